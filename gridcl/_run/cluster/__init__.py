"""Samples that are solved by Dask workers."""
