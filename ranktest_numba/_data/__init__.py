"""Reads the caller's data and labels, from whichever library holds them."""

# Importing a library's module registers its containers.
from .containers import anndata, arrow, dask, files, pandas, polars, sparse, xarray  # noqa: F401
