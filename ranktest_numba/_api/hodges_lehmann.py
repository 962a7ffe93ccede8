"""`hodges_lehmann`, the estimate and the confidence interval that go with the two tests."""

from __future__ import annotations

from typing import Literal

from .._checks import check_flag
from .._data.samples import Samples, check_differences
from .._engine.dask import DURATIONS_TASK
from .._engine.estimates import Estimates, with_durations
from .._engine.job import Naming
from .._engine.run import run, run_lazily
from .._results.hodges_lehmann import HodgesLehmannResult
from .._results.shared_text import other_text_from
from .._results.views.slices import IntervalRecord
from .._types import Alternative, Axes, Data, NanPolicy
from .arguments import check_level, interval_options, worker_limit
from .two_tests import wilcoxon


@other_text_from(wilcoxon)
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
    """Estimate how far apart two samples lie, with a confidence interval.

    This is the Hodges-Lehmann estimate, which goes with the two rank tests and is in the data's own
    units. For two independent samples it is the shift: the median of all the differences
    ``x[i] - y[j]``. For one sample, or for the differences within pairs, it is the pseudo-median:
    the median of the averages of every two values, counting each value with itself. Every slice
    along `axis` gets its own estimate.

    Parameters
    ----------
    x : array_like
        The first sample. It may be a list, a table, or a NumPy, masked, sparse, Dask or xarray
        array. Its values may be numbers or durations, and with `y` they may also be dates.
    y : array_like, optional
        The second sample. Without it, the estimate is the pseudo-median of `x`.
    paired : bool, default False
        Whether `x` and `y` are matched by position. The estimate is then the pseudo-median of
        ``x - y``.
    confidence_level : float, default 0.95
        The level of the interval, between 0 and 1.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        Which bounds to find. ``"less"`` gives only an upper bound, and ``"greater"`` gives only a
        lower one. The other bound is then infinite.
    method : {"auto", "exact", "asymptotic"}, default "auto"
        Whether the bounds come from the test's exact distribution or from its normal approximation.
        ``"auto"`` is exact if every sample has fewer than 50 values, or if one has at most 8.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        What to do with a NaN. With ``"propagate"`` the result of its slice is NaN. With ``"omit"``
        it is left out, along with any partner, and with ``"raise"`` it is an error. A masked value
        is always left out.

    Returns
    -------
    HodgesLehmannResult
        The named tuple ``(estimate, low, high)``, with one value of each for every slice. For dates
        and durations the values are ``timedelta64``, and NaT stands for an infinite bound.

    Warns
    -----
    RuntimeWarning
        If a sample is too small for the level, as five pairs are at 95%. It gets its estimate and
        infinite bounds, and the call warns once.

    See Also
    --------
    mannwhitneyu : The test that goes with the shift.
    wilcoxon : The test that goes with the pseudo-median.
    scan : With ``estimates="shift"``, the same estimate beside each test of a table.

    Notes
    -----
    The interval holds the shifts that the rank test would not reject. It assumes that the two
    distributions have the same shape, or for pairs that the differences are symmetric. The shift is
    not the difference between the two medians, although it is usually near that.

    Ties and zeros count as values like any other. The bounds are two of the differences or
    averages, chosen by the distribution of untied ranks. With ties, the exact interval therefore
    covers the true value at least as often as its level says, provided that you include its ends.

    The differences are never stored, so the memory needed is in proportion to the input.

    References
    ----------
    - Hodges and Lehmann (1963). Estimates of location based on rank tests. *Annals of Mathematical
      Statistics*.
    - Bauer (1972). Constructing confidence sets using rank statistics. *Journal of the American
      Statistical Association*.

    Examples
    --------
    Five treated patients recovered about a week sooner than six controls.

    >>> import ranktest_numba as rt
    >>> treated, controls = [4, 6, 7, 9, 12], [8, 11, 13, 15, 16, 21]
    >>> estimate, low, high = rt.hodges_lehmann(treated, controls)
    >>> print(estimate, low, high)
    -6.5 -12.0 -1.0

    For the same patients before and after a treatment, pass ``paired=True``.

    >>> before = [142, 150, 138, 161, 147, 155, 149, 158]
    >>> after = [135, 141, 140, 146, 143, 144, 148, 145]
    >>> print(*rt.hodges_lehmann(after, before, paired=True))
    -7.25 -13.0 -1.0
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
    n1, n2, has_nan, unbounded = (outputs[name] for name in ("n1", "n2", "has_nan", "unbounded"))
    length = samples.geometry.length
    record = IntervalRecord(
        level, options, paired, y is not None, n1, n2, has_nan, unbounded, length
    )
    fields = with_durations(outputs, samples.kinds, DURATIONS_TASK)
    return HodgesLehmannResult._of(fields, samples.grid or samples.labels, record)
