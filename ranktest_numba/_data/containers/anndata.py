"""Reads an AnnData or its `raw`: in memory, backed by a file, lazy, or a view."""

import importlib.metadata
import math
import re
from typing import Any

import numpy as np

from ..._errors import UnknownKeyError, is_instance
from ..._types import Array, Index
from ..labels.matching import format_labels
from ..sources.backed import ByObservation, BySlice
from ..sources.compressed import check_indptr
from ..sources.source import Columns, Source
from .container import Container, Origin, Wrapper, recognise, recognised
from .files import OnFile
from .tables import NamedColumns, column_position

# What a lazy AnnData calls an index without a name: before version 0.14, and from it on.
_NO_NAME = ("_index", "_anndata_unnamed_index")


@recognised
class AnnDataMatrix(Wrapper):
    """One matrix of an AnnData or of its `raw`, labelled by `obs` and `var`.

    `layer` names the matrix, or is None for `X`.
    """

    def __init__(self, data: Any, name: str, layer: str | None = None) -> None:
        self._is_raw = is_instance(data, "anndata", "Raw")
        self._parent = data._adata if self._is_raw else data  # A Raw has no `obs` of its own.
        super().__init__(data, name)
        if self._is_raw and self._parent._raw is not data and _forgets_rows_of_raw():
            raise ValueError(
                f"{name} was sliced from an AnnData's `raw`. Before version 0.12.11, AnnData does "
                "not record which cells such a slice has, so they cannot be matched to `obs`. "
                "Upgrade AnnData, or pass `adata[cells].raw` and choose genes with `features`."
            )
        self._layer = layer
        self.origin = Origin(self._is_raw, layer, scanpys_log_base(self._parent), is_known=True)

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "anndata", "AnnData", "Raw")

    @property
    def adata(self) -> Any:
        """Return the AnnData that the matrix belongs to."""
        return self._parent

    def labels(self, axis: int) -> Index:
        return _index_of(self.data.var if axis else self._parent.obs)

    def layer(self, name: str) -> Container:
        if self._is_raw:
            return super().layer(name)
        if name not in self.data.layers:
            layers = [layer for layer in self.data.layers if layer is not None]  # None is `X`.
            raise UnknownKeyError(f"`layer` must be one of {format_labels(layers)}; got {name!r}.")
        return AnnDataMatrix(self.data, self.name, name)

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        """Return the column, or the index, that `key` names in `obs` (axis 0) or `var` (axis 1)."""
        if not np.isscalar(key):
            return self, key
        annotations = self.data.var if axis else self._parent.obs
        if key == annotations.index.name and key not in annotations.columns:
            return self, self.labels(axis)
        column_position(annotations.columns, key, argument)
        return self, annotations[key]

    def _unwrap(self) -> Container:
        """Return the container of the matrix. That of a view on a file stays unread."""
        layer = self._layer
        # AnnData would read a view's matrix into memory. So we take the matrix of the whole
        # AnnData, and select the view's positions from that.
        whole = getattr(self._parent, "_adata_ref", None) if self._parent.is_view else None
        if whole is not None and (whole.isbacked or not self._is_raw):
            holder = whole.raw if self._is_raw else whole
            matrix = recognise(holder.X if layer is None else holder.layers[layer], self.name)
            if isinstance(matrix, OnFile):
                rows = _positions(self._parent._oidx, whole.n_obs)
                if self._is_raw:
                    return matrix.select(rows, self._gene_positions_in(holder))
                return matrix.select(rows, _positions(self._parent._vidx, whole.n_vars))
        matrix = recognise(self.data.X if layer is None else self.data.layers[layer], self.name)
        if matrix.shape != self.shape:
            raise ValueError(
                f"{self.name} has the names for shape {self.shape}, but a matrix of shape "
                f"{matrix.shape}. Read it into memory first, with `to_memory()`."
            )
        return matrix

    def _gene_positions_in(self, raw: Any) -> Array | None:
        """Return the positions in `raw` of this slice's genes, or None if it has all, in order.

        They are found by name, since a slice of a backed `raw` does not keep their positions.
        """
        chosen, names = self.data.var_names, raw.var_names
        if chosen.equals(names) and self.data.var.equals(raw.var):
            return None
        repeated = names.duplicated(keep=False)
        hits = names[~repeated].get_indexer(chosen)
        if (hits < 0).any():
            raise ValueError(
                f"{self.name} was chosen from a backed `raw`, in which {chosen[hits.argmin()]!r} "
                "does not name exactly one gene. Read it into memory first, with `to_memory()`."
            )
        positions: Array = np.flatnonzero(~repeated)[hits]
        return positions


def _forgets_rows_of_raw() -> bool:
    """Return whether, in the installed AnnData, `adata.raw[rows]` keeps the `obs` of all cells."""
    numbers = re.findall(r"\d+", importlib.metadata.version("anndata"))
    return tuple(map(int, numbers[:3])) < (0, 12, 11)


def matrices_of_first_cells(adata: Any, values: int) -> dict[tuple[bool, str | None], Container]:
    """Return the first cells of every matrix of an AnnData, keyed by `use_raw` and `layer`.

    Each has about this many `values`. Those of a view have all the genes of the whole AnnData,
    since AnnData cannot make a view of a view of a file.
    """
    whole = adata._adata_ref if adata.is_view else adata
    count = max(1, values // max(1, whole.n_vars, 0 if whole.raw is None else whole.raw.n_vars))
    rows = _positions(adata._oidx, whole.n_obs) if adata.is_view else None
    head = whole[slice(count) if rows is None else rows[:count]]
    has_x = "X" in whole.file if whole.isbacked else whole.X is not None
    layers = dict.fromkeys([None, *whole.layers] if has_x else whole.layers)
    matrices: dict[tuple[bool, str | None], Container] = {
        (False, layer): AnnDataMatrix(head, "`data`", layer) for layer in layers
    }
    if head.raw is not None:
        matrices[True, None] = AnnDataMatrix(head.raw, "`data`")
    return matrices


def scanpys_log_base(adata: Any) -> float | None:
    """Return the base of the logarithm that `scanpy.pp.log1p` recorded, or None if it did not."""
    note = adata.uns.get("log1p")
    return None if note is None else float(note.get("base") or math.e)


def _index_of(annotations: Any) -> Index:
    """Return the index of an `obs` or `var`, without any name that AnnData made up for it."""
    # The `index` of a lazy table may be a stand-in for the true one.
    names = getattr(annotations, "true_index", annotations.index)
    return names.rename(None) if names.name in _NO_NAME else names


def _positions(index: Any, length: int) -> Array | None:
    """Return the positions that a view's `index` selects, or None if they are all, in order."""
    everything = np.arange(length)
    chosen: Array = everything[index].ravel()
    return None if np.array_equal(chosen, everything) else chosen


@recognised
class LazyAnnotations(NamedColumns):
    """The `obs` or `var` of a lazy AnnData, as a table whose columns are DataArrays."""

    def __init__(self, data: Any, name: str) -> None:
        # Its `columns` come from a set, so their order differs from one process to the next.
        columns = set(data.columns)
        names = np.array([name for name in data.ds.variables if name in columns], object)
        super().__init__(data, name, names, data.shape[0], np.arange(len(names)))

    @staticmethod
    def holds(data: object) -> bool:
        return type(data).__name__ == "Dataset2D"  # Its public module is imported only on request.

    def column(self, position: int) -> Any:
        return self.data[self._names[position]]

    def labels(self, axis: int) -> Index | None:
        return super().labels(axis) if axis else _index_of(self.data)


@recognised
class BackedSparse(OnFile):
    """A CSR or CSC matrix that AnnData keeps in an HDF5 or Zarr file."""

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "anndata.abc", "CSRDataset", "CSCDataset")

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        group, major = self.data.group, 0 if self.data.format == "csr" else 1
        indices, values = group["indices"], group["data"]
        starts = check_indptr(
            group["indptr"][:], self.data.shape[major], indices.shape[0], values.shape[0]
        )
        file, chosen = (
            Columns(starts, indices, values),
            (self.selections[major], self.selections[1 - major]),
        )
        return ByObservation(file, *chosen, threads) if major == axes[0] else BySlice(file, *chosen)
