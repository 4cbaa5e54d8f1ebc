"""Resumable runs from files to Zarr stores, block by block, on dask.distributed."""
