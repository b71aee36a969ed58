"""Processes that own devices and run tasks, on this machine or on a Dask cluster."""
