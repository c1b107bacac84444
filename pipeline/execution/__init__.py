"""This package runs batches of scenes on Dask workers, and commits their results to a store. Start at run.py."""
