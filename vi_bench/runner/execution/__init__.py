"""Running cells, in local worker processes or on a Dask cluster."""
