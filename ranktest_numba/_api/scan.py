"""`scan`."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np

from .._arguments.geometry import check_axes, check_length
from .._arguments.groups import parse_groups
from .._arguments.options import choose, flag, rank_sum_options, worker_limit
from .._arguments.permutation_method import Method
from .._containers.alignment import as_ids, check_observations
from .._containers.container import Container
from .._containers.recognise import read_labels, recognise
from .._containers.samples import Samples
from .._designs.groups import AgainstReference, AgainstRest
from .._engine.naming import Naming
from .._engine.scanning import run_scan
from .._model import limits
from .._model.options import PERMUTATION
from .._multiplicity.classical import ADJUSTMENTS, MAX_T
from .._results.scan import ScanResult
from .._results.study import Study
from .._runtime.public import Adjustment, Alternative, Data, NanPolicy


def scan(
    data: Data,
    groups: Data | Sequence[Hashable] | str | int,
    *,
    reference: Hashable = None,
    axis: int = 0,
    layer: str | None = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    use_continuity: bool = True,
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | Literal["max-t"] | None = "bh",
    log1p: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
) -> ScanResult:
    """Test every feature of a matrix for every group, with the rank-sum test.

    Each entry equals ``mannwhitneyu(group, other)`` with the same options.

    Parameters
    ----------
    data : matrix
        NumPy, SciPy sparse, DataFrame, AnnData (or its ``raw``), HDF5, Zarr or Dask.
    groups : array_like or str
        One label per observation, or the name of a DataFrame or ``AnnData.obs`` column.
        Observations with a missing label are left out.
    reference : label, optional
        The group that the others are tested against. By default, or with ``"rest"``, each faces
        all the rest.
    axis : int
        Where the observations lie.
    layer : str, optional
        The AnnData layer to use instead of ``X``.
    alternative, method, use_continuity, nan_policy, workers
        As for `mannwhitneyu`. On sparse data prefer ``method="saddlepoint"``: the default's
        normal approximation makes small p-values far too small there.
    adjust : {"bh", "by", "holm", "bonferroni", "max-t"} or None
        How each group's p-values are adjusted over the features. ``"max-t"`` is Westfall and
        Young's step-down method, and needs a `PermutationMethod`.
    log1p : bool
        Whether the data are logarithms of 1 + x, so that fold changes should follow scanpy's.
    progress : bool, optional
        Whether to show a tqdm bar. By default long scans show one when interactive.

    Returns
    -------
    ScanResult
        Arrays of shape (groups, features), with ``to_frame``, ``top``, ``plot_volcano`` and
        ``to_scanpy``.

    Examples
    --------
    >>> from ranktest_numba import scan
    >>> data = [[1, 9], [2, 3], [3, 8], [7, 2], [8, 7], [9, 4]]
    >>> result = scan(data, ["old"] * 3 + ["young"] * 3, reference="old")
    >>> result.groups.tolist(), result.pvalue.round(2)
    (['young'], array([[0.1, 0.4]]))
    """
    options = rank_sum_options(method, use_continuity, alternative, nan_policy, "double")
    options = dataclasses.replace(options, always_z=True)
    adjustments = ADJUSTMENTS | {"max-t": MAX_T}
    adjustment = None if adjust is None else choose("adjust", adjust, adjustments, also=" or None")
    if adjustment == MAX_T and options.method != PERMUTATION:
        raise ValueError(
            "adjust='max-t' relabels the observations, so it needs a PermutationMethod, such as "
            f"method=PermutationMethod(n_resamples=9999, rng=0); got method={method!r}."
        )
    log1p, limit = flag("log1p", log1p), worker_limit(workers)
    progress = None if progress is None else flag("progress", progress)
    table, axis = _matrix(data, axis, layer)
    table, groups = table.split_off(groups, axis, "`groups`")
    labels, ids, names = read_labels(groups, "`groups`"), table.labels(axis), table.labels(1 - axis)
    parsed = parse_groups(labels.values, reference, table.shape[axis])
    check_observations(labels, table, axis, "`groups`")
    features = np.arange(table.shape[1 - axis]) if names is None else np.array(names)
    design = (AgainstReference if parsed.has_reference else AgainstRest)(parsed.grouping)
    _check_size(len(features), design.comparisons)
    samples, naming = (
        Samples([table], axis, False),
        Naming(features, parsed.names[: design.comparisons]),
    )
    fields = run_scan(design, samples, naming, options, adjustment, limit, progress)
    ids = as_ids(ids) if as_ids(ids) is not None else as_ids(labels.ids)
    study = Study(
        parsed.names,
        parsed.grouping.codes,
        parsed.has_reference,
        ids=None if ids is None else np.array(ids),
        groupby=labels.name if isinstance(labels.name, str) else None,
        adjust=adjust,
        log1p=log1p,
        origin=table.origin,
    )
    return ScanResult(study, features, fields)


def _matrix(data: Any, axis: Any, layer: str | None) -> tuple[Container, int]:
    table = recognise(data, "`data`")
    if layer is not None:
        table = table.layer(layer)
    if len(table.shape) != 2:
        raise ValueError(f"`data` must be two-dimensional; got shape {table.shape}.")
    if axis is None or isinstance(axis, tuple | list):
        raise ValueError(f"`axis` must be 0 or 1; got {axis!r}.")
    (axis,) = check_axes(axis, 2)
    check_length(table.shape[axis])
    return table, axis


def _check_size(features: int, groups: int) -> None:
    if groups * features > limits.SCAN_ENTRIES:
        raise ValueError(
            f"{groups:,} groups by {features:,} features are beyond the limit of "
            f"{limits.SCAN_ENTRIES:,} entries. Scan fewer features at a time, or check that "
            "`groups` is the column that you meant."
        )
