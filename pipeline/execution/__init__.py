"""Running batches of scenes on Dask, and committing them to a store."""
