"""Runs a call over batches, threads, files and Dask, and fills the fields of its result."""
