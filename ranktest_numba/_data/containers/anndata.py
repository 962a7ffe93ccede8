"""AnnData and its `raw`: in memory, backed by a file, lazy, or a view of any of these."""

import importlib.metadata
import math
import re
from contextlib import suppress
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
class Annotated(Wrapper):
    def __init__(self, data: Any, name: str, layer: str | None = None) -> None:
        self._is_raw = is_instance(data, "anndata", "Raw")
        self._parent = data._adata if self._is_raw else data  # A Raw's annotations are there.
        super().__init__(data, name)
        if self._is_raw and self._parent._raw is not data and _forgets_rows_of_raw():
            self._check_has_all_rows()
        self._layer = layer
        self.origin = Origin(self._is_raw, layer, scanpys_log_base(self._parent), is_known=True)

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "anndata", "AnnData", "Raw")

    def labels(self, axis: int) -> Index:
        return _names(self.data.var if axis else self._parent.obs)

    def layer(self, name: str) -> Container:
        if self._is_raw:
            return super().layer(name)
        if name not in self.data.layers:
            layers = [layer for layer in self.data.layers if layer is not None]  # None is `X`.
            raise UnknownKeyError(f"`layer` must be one of {format_labels(layers)}; got {name!r}.")
        return Annotated(self.data, self.name, name)

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        if not np.isscalar(key):
            return self, key
        annotations = self.data.var if axis else self._parent.obs
        if key == annotations.index.name and key not in annotations.columns:
            return self, self.labels(axis)
        column_position(annotations.columns, key, argument)
        return self, annotations[key]

    def _unwrap(self) -> Container:
        layer = self._layer
        # AnnData reads a view's matrix into memory, so the positions are taken from the view.
        whole = getattr(self._parent, "_adata_ref", None) if self._parent.is_view else None
        if whole is not None and (whole.isbacked or not self._is_raw):
            holder = whole.raw if self._is_raw else whole
            matrix = recognise(holder.X if layer is None else holder.layers[layer], self.name)
            if isinstance(matrix, OnFile):
                rows = _positions(self._parent._oidx, whole.n_obs)
                if self._is_raw:
                    return matrix.subset(rows, self._chosen_from(holder))
                return matrix.subset(rows, _positions(self._parent._vidx, whole.n_vars))
        matrix = recognise(self.data.X if layer is None else self.data.layers[layer], self.name)
        if matrix.shape != self.shape:
            raise ValueError(
                f"{self.name} has the names for shape {self.shape}, but a matrix of shape "
                f"{matrix.shape}. Read it into memory first, with `to_memory()`."
            )
        return matrix

    def _check_has_all_rows(self) -> None:
        """Refuse a slice of `raw` unless its values show that it has the parent's rows in order."""
        whole = self._parent._raw
        if whole is not None and not self._parent.isbacked:
            with suppress(ValueError):  # The genes that were chosen may have ambiguous names.
                genes = self._chosen_from(whole)
                if _are_equal(self.data.X, whole.X if genes is None else whole.X[:, genes]):
                    return
        raise ValueError(
            f"{self.name} was sliced from an AnnData's `raw`. Before version 0.12.11, AnnData does "
            "not record which cells such a slice has, so they cannot be matched to `obs`. Upgrade "
            "AnnData, or pass `adata[cells].raw` and choose genes with `features`."
        )

    def _chosen_from(self, raw: Any) -> Array | None:
        """Choosing genes from a backed `raw` keeps their names, but not their positions."""
        chosen, names = self.data.var_names, raw.var_names
        if chosen.equals(names) and self.data.var.equals(raw.var):
            return None
        repeated = names.duplicated(keep=False)
        found = names[~repeated].get_indexer(chosen)
        if (found < 0).any():
            raise ValueError(
                f"{self.name} was chosen from a backed `raw`, in which {chosen[found.argmin()]!r} "
                "does not name exactly one gene. Read it into memory first, with `to_memory()`."
            )
        positions: Array = np.flatnonzero(~repeated)[found]
        return positions


def _forgets_rows_of_raw() -> bool:
    """Return whether `adata.raw[rows]` keeps the `obs` of all the cells in this AnnData."""
    numbers = re.findall(r"\d+", importlib.metadata.version("anndata"))
    return tuple(map(int, numbers[:3])) < (0, 12, 11)


def _are_equal(first: Any, second: Any) -> bool:
    """Return whether two matrices, dense or sparse, have the same values and the same NaNs."""
    if first.shape != second.shape:
        return False
    nans = first != first
    return not (nans != (second != second)).sum() and (first != second).sum() == nans.sum()


def scanpys_log_base(adata: Any) -> float | None:
    """None unless `scanpy.pp.log1p` has left its note."""
    note = adata.uns.get("log1p")
    return None if note is None else float(note.get("base") or math.e)


def _names(annotations: Any) -> Index:
    names = getattr(annotations, "true_index", annotations.index)  # A lazy one may have a stand-in.
    return names.rename(None) if names.name in _NO_NAME else names


def _positions(index: Any, length: int) -> Array | None:
    everything = np.arange(length)
    chosen: Array = everything[index].ravel()
    return None if np.array_equal(chosen, everything) else chosen


@recognised
class LazyAnnotations(NamedColumns):
    """The `obs` or `var` of a lazy AnnData. Each column is a DataArray."""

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
        return super().labels(axis) if axis else _names(self.data)


@recognised
class BackedSparse(OnFile):
    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "anndata.abc", "CSRDataset", "CSCDataset")

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        group, major = self.data.group, 0 if self.data.format == "csr" else 1
        indices, values = group["indices"], group["data"]
        starts = check_indptr(
            group["indptr"][:], self.data.shape[major], indices.shape[0], values.shape[0]
        )
        file, picks = Columns(starts, indices, values), (self.picks[major], self.picks[1 - major])
        return ByObservation(file, *picks, threads) if major == axes[0] else BySlice(file, *picks)
