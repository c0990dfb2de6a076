"""Frames in partitions, on Dask. Only `files` may be imported when Dask is not installed."""
