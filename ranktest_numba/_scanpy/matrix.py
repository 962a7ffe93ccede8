"""Which matrix of an AnnData a scan was of. scanpy's filter and plots read it again."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._data.containers.container import Origin, recognise
from .._engine.arrays import ScanArrays
from .._engine.study import Study
from .._types import Array
from .cells import Cells, cannot_match

_PROBES = 8
"""Features whose means are worked out again, to see whether a matrix is the one."""

_FLOAT32_ROUNDING = 1e-5


_SAMPLING_ERROR = 0.2
"""How far means may stray, as a share, when the AnnData has more or fewer of the cells."""


class Matrix(NamedTuple):
    use_raw: bool
    layer: str | None
    features: Array  # The scan's features, by this matrix's names.
    positions: Array
    was_scanned: bool = False  # Whether its values are seen to be the scan's.
    holds_counts: bool = False


def find_matrix(
    result: ScanArrays, study: Study, ways: list[Cells], adata: Any
) -> tuple[Matrix, Cells]:
    """The matrix, and the way to match cells, that give the scan's means again."""
    candidates = _matrices_with(result.features, study.unnamed, adata)
    candidates.sort(key=lambda matrix: not _is_stated(matrix, study.origin))
    probes = _probes_of(result)
    nearest, least, reordered = None, _SAMPLING_ERROR, False
    scanned = result._entries.get("pooled_mean", result.mean)
    for matrix in candidates:
        values = _read(adata, matrix, probes)
        if values is None:
            continue
        counts = bool((values == np.floor(values)).all() and values.max(initial=0) > 1)
        for cells in ways:
            means = [_mean(values[cells.codes == group]) for group in study.tested]
            error = _relative_error(np.array(means), scanned[:, probes])
            found = matrix._replace(was_scanned=True, holds_counts=counts), cells
            if error < _FLOAT32_ROUNDING:
                return found
            if error < least and (cells.codes >= 0).sum() != (study.codes >= 0).sum():
                nearest, least = found, error
            if study.unnamed or not cells.is_certain:
                overall, found_overall = (
                    _overall_means(result, study),
                    _mean(values[cells.codes >= 0]),
                )
                reordered |= overall is None or _are_among(found_overall, overall)
    if nearest:
        return nearest
    if reordered or any(not np.array_equal(ways[0].codes, other.codes) for other in ways):
        raise cannot_match("their values, or those of its genes, stand in another order there")
    plain = [matrix for matrix in candidates if matrix.layer is None]
    if _is_stated(candidates[0], study.origin) or len(plain) == 1:
        return candidates[0], ways[0]
    raise ValueError(
        "scanpy needs to know whether the scan was of `adata.X` or of `adata.raw`, and its values "
        "are those of neither. Scan `adata` or `adata.raw`, or store the values as a layer."
    )


def is_in_logarithms(result: ScanArrays, matrix: Matrix, adata: Any, base: float) -> bool | None:
    """Return whether the scanned matrix holds log(1 + x), as far as the others show.

    It does if it is the logarithm of another matrix of the AnnData, and it does not if another is
    its logarithm. Otherwise the answer is None.
    """
    probes = _probes_of(result)
    values = _read(adata, matrix, probes)
    assert values is not None

    def logarithm(of: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.log1p(of) / math.log(base))

    if _are_close(values, logarithm(values)):  # Zeros would pass for their own logarithms.
        return None
    verdict = None
    for other in _matrices_with(result.features, result._study.unnamed, adata):
        is_the_same = (other.use_raw, other.layer) == (matrix.use_raw, matrix.layer)
        if is_the_same or (others := _read(adata, other, probes)) is None:
            continue
        if _are_close(values, logarithm(others)):
            return True
        verdict = False if _are_close(others, logarithm(values)) else verdict
    return verdict


def _are_close(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, _FLOAT32_ROUNDING, 0, equal_nan=True))


def _probes_of(result: ScanArrays) -> Array:
    """Return the positions of the features that differ most between the groups."""
    return np.argsort(-np.nan_to_num(np.abs(result.zstatistic)).max(axis=0))[:_PROBES]


def _is_stated(matrix: Matrix, origin: Origin) -> bool:
    says = origin.is_known or origin.use_raw or origin.layer is not None
    return says and (matrix.use_raw, matrix.layer) == (origin.use_raw, origin.layer)


def _matrices_with(features: Array, unnamed: int | None, adata: Any) -> list[Matrix]:
    matrices: list[Matrix] = []
    for use_raw, holder in ((False, adata), (True, adata.raw)):
        if holder is None:
            continue
        names: Any = recognise(holder, "`adata`").labels(1)
        if unnamed is not None and unnamed != len(names):
            continue
        own = np.array(list(map(str, features) if unnamed is None else names[features]), object)
        if unnamed is not None:
            positions = features
        elif np.array_equal(own, names):
            positions = np.arange(len(own))
        else:
            position_of = {name: position for position, name in enumerate(names)}
            positions = np.array([position_of.get(name, -1) for name in own], int)
        if (positions >= 0).all():
            layers = [None] if use_raw else dict.fromkeys([None, *adata.layers])
            matrices += [Matrix(use_raw, layer, own, positions) for layer in layers]
    if not matrices:
        raise ValueError(
            f"The scan's {len(features):,} features are not among the {adata.n_vars:,} variables "
            "of `adata`, nor among those of its `raw`."
        )
    return matrices


def _read(adata: Any, matrix: Matrix, probes: Array) -> Array | None:
    """Those features of the matrix, or None if the AnnData has no `X`."""
    holder = adata.raw if matrix.use_raw else adata
    if matrix.layer is None and not adata.isbacked and holder.X is None:
        return None
    container = recognise(holder, "`adata`")
    container = container if matrix.layer is None else container.layer(matrix.layer)
    wanted, places = np.unique(matrix.positions[probes], return_inverse=True)
    values = container.open((0,), 1).take(wanted).dense(slice(None))[places].T
    return np.asarray(np.ma.filled(values.astype(float), np.nan))


def _mean(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.nansum(values, axis=0) / np.sum(~np.isnan(values), axis=0))


def _overall_means(result: ScanArrays, study: Study) -> Array | None:
    """Over all the observations, whatever their order; None if the scan does not tell them."""
    others = len(study.names) - len(study.tested) - len(study.reference)
    if study.is_stratified or study.is_paired or (others and len(study.reference)):
        return None
    sizes = np.bincount(study.codes[study.codes >= 0], minlength=len(study.names))
    rows = slice(None) if len(study.reference) else slice(1)
    own = sizes[study.tested[rows]]
    with np.errstate(all="ignore"):
        total = own @ result.mean[rows] + (sizes.sum() - own.sum()) * result.mean_other[0]
    return np.asarray(total / sizes.sum())


def _relative_error(found: Array, scanned: Array) -> float:
    """A NaN in the scan says nothing, nor does a group that has no cells in the AnnData."""
    known = np.isfinite(scanned) & ~np.isnan(found)
    size = np.abs(scanned[known]).sum()
    with np.errstate(all="ignore"):
        return float(np.abs(found[known] - scanned[known]).sum() / max(size, np.finfo(float).tiny))


def _are_among(found: Array, scanned: Array) -> bool:
    same = np.isclose(found[:, np.newaxis], scanned, _FLOAT32_ROUNDING, 1e-12)
    return bool(same.any(axis=1).all())
