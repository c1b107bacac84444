"""`physics` scores one scene, `execution` runs many on Dask, and `aggregation` makes tables. Private."""
