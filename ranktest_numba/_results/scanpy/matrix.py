"""Which matrix of an AnnData a scan was of. scanpy's filter and plots read it again."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._containers.container import Origin
from ..._containers.recognise import recognise
from ..._runtime.types import Array
from ..study import Study
from .cells import Cells

if TYPE_CHECKING:
    from ..scan import ScanResult

_PROBES = 8
"""Features whose means are worked out again, to see whether a matrix is the one."""

_FLOAT32_ROUNDING = 1e-5


class Matrix(NamedTuple):
    use_raw: bool
    layer: str | None
    features: Array  # The scan's features, by this matrix's names.
    positions: Array


def find_matrix(result: "ScanResult", study: Study, cells: Cells, adata: Any) -> Matrix:
    unnamed = np.array_equal(result.features, np.arange(len(result.features)))
    candidates = _matrices_with(result.features, unnamed, adata)
    candidates.sort(key=lambda matrix: not _is_stated(matrix, study.origin))
    strength = np.nan_to_num(np.abs(result.zstatistic)).max(axis=0)
    probes = np.argsort(-strength)[:_PROBES]
    reordered = False
    for matrix in candidates:
        values = _read(adata, matrix, probes)
        if values is None:
            continue
        means = [_mean(values[cells.codes == group]) for group in range(len(result.groups))]
        if _agree(np.array(means), result.mean[:, probes]).all():
            return matrix
        if unnamed or cells.by_position:
            reordered |= _are_among(_mean(values[cells.codes >= 0]), _overall_means(result, study))
    if reordered:
        raise ValueError(
            "`adata` holds the scanned values with its cells or genes in another order, and the "
            "scan has no names to match them by. Scan `adata` itself."
        )
    plain = [matrix for matrix in candidates if matrix.layer is None]
    if _is_stated(candidates[0], study.origin) or len(plain) == 1:
        return candidates[0]
    raise ValueError(
        "scanpy needs to know whether the scan was of `adata.X` or of `adata.raw`, and its values "
        "are those of neither. Scan `adata` or `adata.raw`, or store the values as a layer."
    )


def _is_stated(matrix: Matrix, origin: Origin) -> bool:
    says = origin.is_known or origin.use_raw or origin.layer is not None
    return says and (matrix.use_raw, matrix.layer) == (origin.use_raw, origin.layer)


def _matrices_with(features: Array, unnamed: bool, adata: Any) -> list[Matrix]:
    matrices: list[Matrix] = []
    for use_raw, holder in ((False, adata), (True, adata.raw)):
        if holder is None:
            continue
        names: Any = recognise(holder, "`adata`").labels(1)
        own = np.array(list(names if unnamed else map(str, features)), object)
        if len(own) != len(features):
            continue
        if np.array_equal(own, names):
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
    return np.asarray(container.open((0,), 1).take(wanted).dense(slice(None))[places].T, float)


def _mean(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.nansum(values, axis=0) / np.sum(~np.isnan(values), axis=0))


def _overall_means(result: "ScanResult", study: Study) -> Array:
    sizes = np.bincount(study.codes[study.codes >= 0])
    means = np.vstack([result.mean, result.mean_other[: int(study.has_reference)]])
    with np.errstate(all="ignore"):
        return np.asarray(sizes @ means / sizes.sum())


def _agree(found: Array, scanned: Array) -> Array:
    """A NaN in the scan says nothing."""
    with np.errstate(all="ignore"):
        return np.asarray(np.isclose(found, scanned, _FLOAT32_ROUNDING, 1e-12) | np.isnan(scanned))


def _are_among(found: Array, scanned: Array) -> bool:
    return bool(_agree(found[:, np.newaxis], scanned[~np.isnan(scanned)]).any(axis=1).all())
