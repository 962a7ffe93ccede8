"""`hodges_lehmann`."""

import numbers
from functools import partial
from typing import Any

import numpy as np

from .._arguments.geometry import geometry_of
from .._arguments.labels import describe_slice
from .._arguments.options import flag, interval_options, worker_limit
from .._containers.alignment import check_samples, slice_labels
from .._containers.recognise import recognise
from .._containers.samples import open_samples
from .._intervals.estimate import estimate_block, sort_samples
from .._pvalues.methods import nan_error, warn_if_too_small
from .._results.estimate import HodgesLehmannResult
from .._runtime.cores import thread_count
from .._runtime.errors import BadTypeError, warn
from .._runtime.threads import run_tasks
from .._sources.blocks import dense_blocks
from .._sources.source import Source

_COPIES = 4
"""About how many copies of a block are alive at once."""


def hodges_lehmann(
    x: Any,
    y: Any = None,
    *,
    paired: bool = False,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    method: str = "auto",
    axis: int | tuple[int, ...] | None = 0,
    nan_policy: str = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> HodgesLehmannResult:
    """The Hodges-Lehmann estimate and its confidence interval, for every slice along `axis`.

    For two samples it is the shift: the median of all differences ``x[i] - y[j]``. For one sample,
    or for the differences of pairs, it is the pseudo-median: the median of all pairwise averages.

    Parameters
    ----------
    x, y : array_like
        Real numbers, as for the two tests. Dask arrays are computed first.
    paired : bool
        Whether `x` and `y` are matched, so that the estimate is for ``x - y``.
    confidence_level : float
        Between 0 and 1. The exact interval covers at least this often.
    alternative : {"two-sided", "less", "greater"}
        ``"less"`` gives only an upper bound, and ``"greater"`` only a lower one.
    method : {"auto", "exact", "asymptotic"}
        ``"auto"`` is exact if every sample has fewer than 50 values or one has at most 8.
    axis, nan_policy, keepdims, workers
        As for `mannwhitneyu`.

    Returns
    -------
    HodgesLehmannResult
        The named tuple ``(estimate, low, high)``.

    Notes
    -----
    Zeros and ties are values like any other. The bounds come from the tie-free distribution, which
    makes the closed interval conservative under ties. If a sample is too small for the level, the
    bounds are infinite and the call warns once.

    Examples
    --------
    >>> from ranktest_numba import hodges_lehmann
    >>> print(*hodges_lehmann([10, 13, 17, 22], [1, 2, 4, 8]))
    11.5 2.0 21.0
    """
    if flag("paired", paired) and y is None:
        raise ValueError("`paired` is True, but there is no `y` to pair with `x`.")
    options = interval_options(method, bool(paired) or y is None, alternative, nan_policy)
    level, threads = _check_level(confidence_level), thread_count(worker_limit(workers))
    given = (x,) if y is None else (x, y)
    samples = [recognise(data, f"`{name}`") for data, name in zip(given, "xy", strict=False)]
    geometry = geometry_of([sample.shape for sample in samples], axis, options.paired, keepdims)
    check_samples(samples, geometry, options.paired)
    labels = slice_labels(samples, geometry)
    samples = [s if s.lazy is None else recognise(s.lazy.compute(), s.name) for s in samples]
    sources = open_samples(samples, geometry, threads)
    results = np.empty((3, geometry.slices))
    empty, unbounded = [], []

    def process(sources: list[Source], block: slice) -> None:
        x, *y = (source.dense(block) for source in sources)
        ordered = sort_samples(x, y[0] if y else None, options.paired)
        if options.refuse_nans and ordered.has_nan.any():
            position = block.start + int(ordered.has_nan.argmax())
            raise nan_error(describe_slice(position, geometry.batch, labels))
        wanted, filled = options.omit_nans | ~ordered.has_nan, ordered.sizes.all(axis=1)
        results[:, block], bounded = estimate_block(ordered, wanted & filled, level, options)
        empty.append(np.count_nonzero(wanted & ~filled))
        unbounded.append(np.count_nonzero(wanted & filled & ~bounded))

    length = _COPIES * sum(source.shape[1] for source in sources)
    run_tasks(partial(process, sources), dense_blocks(geometry.slices, length, threads), threads)
    if not sum(unbounded):
        warn_if_too_small(int(sum(empty)))
    else:
        warn(
            f"A sample is too small for a confidence level of {level} in "
            f"{sum(unbounded) + sum(empty):,} slice(s). Their bounds are infinite, or NaN if it "
            "has no values."
        )
    return HodgesLehmannResult(*(values.reshape(geometry.result)[()] for values in results))


def _check_level(level: Any) -> float:
    if not (isinstance(level, numbers.Real) and 0 < float(level) < 1):
        raise BadTypeError(f"`confidence_level` must be a number between 0 and 1; got {level!r}.")
    return float(level)
