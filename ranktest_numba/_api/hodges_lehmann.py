"""`hodges_lehmann`, the estimate and the confidence interval that go with the two tests."""

from typing import Literal

from .._checks import check_flag
from .._data.samples import Samples, check_differences
from .._engine.dask import DURATIONS_TASK
from .._engine.estimates import Estimates, with_durations
from .._engine.job import Naming
from .._engine.run import run, run_lazily
from .._results.hodges_lehmann import HodgesLehmannResult
from .._results.views.slices import IntervalRecord
from .._types import Alternative, Axes, Data, NanPolicy
from .arguments import check_level, interval_options, worker_limit


def hodges_lehmann(
    x: Data,
    y: Data | None = None,
    *,
    paired: bool = False,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    method: Literal["auto", "exact", "asymptotic"] = "auto",
    axis: Axes = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> HodgesLehmannResult:
    """Return the Hodges-Lehmann estimate and its confidence interval for every slice along `axis`.

    For two samples it is the shift: the median of all differences ``x[i] - y[j]``. For one sample,
    or for the differences of pairs, it is the pseudo-median: the median of all pairwise averages.

    Parameters
    ----------
    x, y : array_like
        Numbers, durations or dates, as for the two tests. Dask arrays are computed chunk by chunk.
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
        The named tuple ``(estimate, low, high)``, with ``to_frame()``. For times these are
        ``timedelta64``, with NaT for no bound.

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
    if check_flag("paired", paired) and y is None:
        raise ValueError("`paired` is True, but there is no `y` to pair with `x`.")
    options = interval_options(method, alternative, nan_policy)
    level, paired = check_level(confidence_level), bool(paired) or y is None
    samples = Samples.of(x, y, axis, paired, keepdims)
    check_differences(samples.kinds, are_from_zero=y is None)
    job = Estimates(paired, level, options, any(kind.is_time for kind in samples.kinds))
    runner = run_lazily if samples.grid and samples.are_lazy else run
    outputs = runner(job, samples, Naming(samples.labels), worker_limit(workers))
    outputs = samples.geometry.arrange(outputs)
    details = (outputs[name] for name in ("n1", "n2", "has_nan", "unbounded"))
    record = IntervalRecord(level, options, paired, y is not None, *details)
    fields = with_durations(outputs, samples.kinds, DURATIONS_TASK)
    return HodgesLehmannResult._of(fields, samples.grid or samples.labels, record)
