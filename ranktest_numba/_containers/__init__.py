"""One module for each library whose objects can be input. Importing it has them recognised."""

from . import anndata, arrow, dask, files, mistakes, pandas, polars, records, sparse, xarray  # noqa: F401
