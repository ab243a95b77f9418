"""Any size within a memory budget: overlapping tiles, solved here or on a Dask cluster."""
