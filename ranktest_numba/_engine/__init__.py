"""Runs any job over blocks, threads, files and Dask."""
