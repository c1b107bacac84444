"""Propagation, beams, search and evaluation; their execution on Dask; aggregation. Private."""
