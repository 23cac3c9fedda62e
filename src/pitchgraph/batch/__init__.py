"""Many files, on one machine or a Dask cluster."""
