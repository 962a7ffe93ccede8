"""Finds whether a matrix of an AnnData holds log(1 + x), which fold changes must undo.

`scanpy.pp.log1p` leaves a note in `uns`. Before scanpy 1.13 the note may be about any matrix, and
from then on only `X` gets one. It also outlives the values that it was about. So the values of the
first cells are asked first, and the note only if they do not tell.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .containers.anndata import matrices_of_first_cells
from .containers.container import Container, Origin
from .values.numbers import as_numbers

_VALUES_READ = 2**18
"""About how many values are read from each matrix. That is 8 cells of a whole transcriptome."""

_LARGEST_LOGARITHM = 100
"""No measurement has a larger logarithm: even to base 2 it would stand for 1e30."""

_USUAL_BASES = (math.e, 2.0, 10.0)

_ROUNDING = 1e-4
"""The relative error within which values agree. Undoing a float32 logarithm loses up to 1e-6."""


class Scale(NamedTuple):
    """The scale of a matrix's values."""

    log1p_base: float | None  # The base if they are log(1 + x), and None if they are no logarithms.


PLAIN = Scale(None)


class _Cells(NamedTuple):
    """The first cells of one matrix."""

    values: Array  # Of shape (cells, genes), with 0 for any value that is not finite.
    genes: Any  # A pandas Index.


def scale_of(adata: Any, origin: Origin) -> Scale | None:
    """Return the scale of the matrix that `origin` names, or None if it cannot be known."""
    matrices, noted = matrices_of_first_cells(adata, _VALUES_READ), origin.log1p_base
    wanted = origin.use_raw, origin.layer
    if wanted not in matrices:  # A `raw` may have been taken out of its AnnData.
        return None
    own = _read(matrices.pop(wanted))
    if (own.values < 0).any():  # They were centred, or are logarithms of another sort.
        return None
    if _are_counts(own.values) or own.values.max(initial=0) > _LARGEST_LOGARITHM:
        return PLAIN
    bases, is_noted = [noted, *_USUAL_BASES] if noted else _USUAL_BASES, origin.layer is None
    for (_, layer), matrix in matrices.items():
        try:
            ours, theirs = _shared_genes(own, _read(matrix))
        except ValueError:  # A layer need not be a matrix of numbers.
            continue
        if _are_multiples(ours, theirs):
            if _are_counts(theirs):
                return PLAIN
            is_noted |= layer is None and np.allclose(ours, theirs, _ROUNDING, 0)
            continue
        for base in bases:
            if _are_multiples(_unlogged(ours, base), theirs):
                return Scale(base)
            if _are_multiples(ours, _unlogged(theirs, base)):
                return PLAIN
    if noted and is_noted:
        return Scale(noted)
    return PLAIN if (own.values == np.floor(own.values)).all() and own.values.any() else None


def _are_counts(values: Array) -> bool:
    """Return whether all are whole numbers. Zeros and ones alone might be their own logarithms."""
    return bool((values == np.floor(values)).all() and values.max(initial=0) > 1)


def _unlogged(values: Array, base: float) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(np.expm1(values * math.log(base)))


def _are_multiples(first: Array, second: Array) -> bool:
    """Return whether the matrices differ only by a factor for each cell, as after normalising.

    That shows nothing unless some cell has two values that differ, and are not zero.
    """
    with np.errstate(all="ignore"):
        shares = [
            values / values.max(1, keepdims=True, initial=1e-300) for values in (first, second)
        ]
        is_telling = ((shares[0] > 0.01) & (shares[0] < 0.99)).any()
        return bool(is_telling and np.allclose(shares[0], shares[1], _ROUNDING, 0))


def _read(matrix: Container) -> _Cells:
    values = np.ma.filled(as_numbers(matrix.load(), matrix.name).astype(float), 0)
    return _Cells(np.where(np.isfinite(values), values, 0), matrix.labels(1))


def _shared_genes(first: _Cells, second: _Cells) -> tuple[Array, Array]:
    """Return the values of the genes that both have. `raw` may have more than the others."""
    if first.genes.equals(second.genes):
        return first.values, second.values
    (unique,) = np.nonzero(~second.genes.duplicated(keep=False))
    hits = second.genes[unique].get_indexer(first.genes)
    return first.values[:, hits >= 0], second.values[:, unique[hits[hits >= 0]]]
