"""Finds which matrix of an AnnData was scanned, since scanpy's filter and plots read it again."""

from typing import Any, NamedTuple

import numpy as np

from .._data.containers.container import Origin, recognise
from .._engine.arrays import ScanArrays
from .._engine.study import Study
from .._types import Array
from .cells import CellMatching, cannot_match

_PROBES = 8
"""How many features are read from a matrix to see whether it was the one scanned.

These features are called probes. Their number is empirical, and guarded by
`test_scanpy_is_pointed_at_the_matrix_that_was_scanned`.
"""

_FLOAT32_ROUNDING = 1e-5
"""The relative error within which values count as equal: about 100 times float32's precision."""

_SAMPLING_ERROR = 0.2
"""The relative error allowed in the means when the AnnData has more or fewer cells than the scan.

It is empirical, and guarded by `test_the_matrix_is_found_when_some_cells_are_gone`.
"""


class Matrix(NamedTuple):
    """A matrix of an AnnData with all the scan's features: `X`, a layer, or the `X` of `raw`."""

    use_raw: bool
    layer: str | None
    features: Array  # The names that this matrix has for the scan's features.
    positions: Array  # The column of this matrix for each of the scan's features.
    was_scanned: bool = False  # Whether its values were found to reproduce the scan's means.


def find_matrix(
    result: ScanArrays, study: Study, matchings: list[CellMatching], adata: Any
) -> tuple[Matrix, CellMatching]:
    """Return the matrix, and the one of `matchings`, that reproduce the scan's group means.

    The first pair that reproduces the probes' means up to rounding is taken. Failing that, the
    nearest pair within `_SAMPLING_ERROR` is taken, if its number of cells differs from the scan's.
    The last resort is the matrix that the scan recorded, or else the only candidate that is not a
    layer. A ValueError is raised if the cells or genes seem to be in another order, or if the
    choice stays open.
    """
    candidates = _matrices_with(result.features, study.unnamed, adata)
    candidates.sort(key=lambda matrix: not _is_named_by(matrix, study.origin))
    probes = _probes_of(result)
    nearest, least_error, may_be_reordered = None, _SAMPLING_ERROR, False
    scanned_means = result._entries.get("pooled_mean", result.mean)
    for matrix in candidates:
        values = _read_probes(adata, matrix, probes)
        if values is None:
            continue
        for cells in matchings:
            means = [_mean(values[cells.codes == group]) for group in study.tested]
            error = _relative_error(np.array(means), scanned_means[:, probes])
            match = matrix._replace(was_scanned=True), cells
            if error < _FLOAT32_ROUNDING:
                return match
            if error < least_error and (cells.codes >= 0).sum() != (study.codes >= 0).sum():
                nearest, least_error = match, error
            # Matching by position may have gone wrong. Overall means do not depend on the order.
            if study.unnamed or not cells.is_certain:
                overall, matrix_overall = (
                    _overall_means(result, study),
                    _mean(values[cells.codes >= 0]),
                )
                may_be_reordered |= overall is None or _are_among(matrix_overall, overall)
    if nearest:
        return nearest
    if may_be_reordered or any(
        not np.array_equal(matchings[0].codes, other.codes) for other in matchings
    ):
        raise cannot_match("their values, or those of its genes, stand in another order there")
    non_layers = [matrix for matrix in candidates if matrix.layer is None]
    if _is_named_by(candidates[0], study.origin) or len(non_layers) == 1:
        return candidates[0], matchings[0]
    raise ValueError(
        "scanpy needs to know whether the scan was of `adata.X` or of `adata.raw`, and its values "
        "are those of neither. Scan `adata` or `adata.raw`, or store the values as a layer."
    )


def _probes_of(result: ScanArrays) -> Array:
    """Return the positions of the probes, which are the features with the largest |z|."""
    return np.argsort(-np.nan_to_num(np.abs(result.zstatistic)).max(axis=0))[:_PROBES]


def _is_named_by(matrix: Matrix, origin: Origin) -> bool:
    """Return whether this is the matrix that the scan recorded as its origin."""
    is_known = origin.is_known or origin.use_raw or origin.layer is not None
    return is_known and (matrix.use_raw, matrix.layer) == (origin.use_raw, origin.layer)


def _matrices_with(features: Array, unnamed: int | None, adata: Any) -> list[Matrix]:
    """Return every matrix of the AnnData that has all the features, or raise a ValueError.

    If the scanned data had no names for their features, `features` are positions and `unnamed` is
    how many columns the data had. A matrix must then have as many.
    """
    matrices: list[Matrix] = []
    for use_raw, holder in ((False, adata), (True, adata.raw)):
        if holder is None:
            continue
        names: Any = recognise(holder, "`adata`").labels(1)
        if unnamed is not None and unnamed != len(names):
            continue
        wanted = np.array(list(map(str, features) if unnamed is None else names[features]), object)
        if unnamed is not None:
            positions = features
        elif np.array_equal(wanted, names):
            positions = np.arange(len(wanted))
        else:
            position_of = {name: position for position, name in enumerate(names)}
            positions = np.array([position_of.get(name, -1) for name in wanted], int)
        if (positions >= 0).all():
            layers = [None] if use_raw else dict.fromkeys([None, *adata.layers])
            matrices += [Matrix(use_raw, layer, wanted, positions) for layer in layers]
    if not matrices:
        raise ValueError(
            f"The scan's {len(features):,} features are not among the {adata.n_vars:,} variables "
            "of `adata`, nor among those of its `raw`."
        )
    return matrices


def _read_probes(adata: Any, matrix: Matrix, probes: Array) -> Array | None:
    """Return the probes' values as floats, shaped (cells, probes), or None for a missing `X`."""
    holder = adata.raw if matrix.use_raw else adata
    if matrix.layer is None and not adata.isbacked and holder.X is None:
        return None
    container = recognise(holder, "`adata`")
    container = container if matrix.layer is None else container.layer(matrix.layer)
    wanted, places = np.unique(matrix.positions[probes], return_inverse=True)
    values = container.open((0,), 1).take(wanted).dense(slice(None))[places].T
    return np.asarray(np.ma.filled(values.astype(float), np.nan))


def _mean(values: Array) -> Array:
    """Return the mean of each column without its NaNs. Unlike `np.nanmean`, it never warns."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nansum(values, axis=0) / np.sum(~np.isnan(values), axis=0))


def _overall_means(result: ScanArrays, study: Study) -> Array | None:
    """Return each feature's mean over all the groups, or None if the result cannot give it."""
    others = len(study.names) - len(study.tested) - len(study.reference)
    if study.is_stratified or study.is_paired or (others and len(study.reference)):
        return None
    sizes = np.bincount(study.codes[study.codes >= 0], minlength=len(study.names))
    rows = slice(None) if len(study.reference) else slice(1)
    tested_sizes = sizes[study.tested[rows]]
    with np.errstate(all="ignore"):
        total = (
            tested_sizes @ result.mean[rows]
            + (sizes.sum() - tested_sizes.sum()) * result.mean_other[0]
        )
    return np.asarray(total / sizes.sum())


def _relative_error(means: Array, scanned: Array) -> float:
    """Return Σ|means - scanned| / Σ|scanned|, over the elements that are known in both.

    A scanned mean that is not finite is no evidence, and nor is the NaN of a group that has no
    cells in the AnnData.
    """
    known = np.isfinite(scanned) & ~np.isnan(means)
    size = np.abs(scanned[known]).sum()
    with np.errstate(all="ignore"):
        return float(np.abs(means[known] - scanned[known]).sum() / max(size, np.finfo(float).tiny))


def _are_among(means: Array, scanned: Array) -> bool:
    """Return whether each of `means` equals some element of `scanned`, up to rounding."""
    same = np.isclose(means[:, np.newaxis], scanned, _FLOAT32_ROUNDING, 1e-12)
    return bool(same.any(axis=1).all())
