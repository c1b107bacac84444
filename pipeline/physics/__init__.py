"""From one scene to its scores, as functions on arrays. Nothing here uses Dask, Zarr or YAML."""
