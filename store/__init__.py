"""This private package plans, writes and reads a store: the labelled Zarr dataset that holds a sweep's results.

docs/store-format.md specifies the format, and schema.py defines its terms. A run goes through these modules:

1. plan.py compares a sweep with what the store holds, and work.py finds the cells that are still to compute.
2. builder.py makes or extends the store's folder, with all new cells pending.
3. writer.py adds the results as they arrive.

reader.py opens a store of any released format, also during a run, and also in a zip file or at a URL (location.py).
merge.py writes a new store from several. kept_sources.py holds the files that a store's sweeps were made from.
"""
