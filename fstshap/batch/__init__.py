"""Solving many inputs: in chunks and in order, here, on the cores or on a Dask cluster."""
