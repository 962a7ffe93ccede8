"""`adjust_pvalues`, which adjusts p-values from any source for their number."""

from numpy.typing import ArrayLike

from .._checks import check_choice
from .._data.geometry import check_axes
from .._inference.adjustment import adjust_over
from .._options import ADJUSTMENTS
from .._types import Adjustment, Floats
from .arguments import read_floats


def adjust_pvalues(
    pvalues: ArrayLike, method: Adjustment = "bh", *, axis: int | None = None
) -> Floats:
    """Adjust p-values for the number of tests.

    Parameters
    ----------
    pvalues : array_like
        Between 0 and 1. NaNs and masked values come back as NaN and do not count as tests.
    method : {"bh", "by", "holm", "bonferroni"}
        Benjamini-Hochberg and Benjamini-Yekutieli control the false discovery rate; Holm and
        Bonferroni, the chance of any false discovery.
    axis : int, optional
        Adjust within each slice along this axis. By default all the values are one family.

    Returns
    -------
    ndarray
        The adjusted p-values, in the shape of the input.

    Examples
    --------
    >>> from ranktest_numba import adjust_pvalues
    >>> adjust_pvalues([0.01, float("nan"), 0.04])
    array([0.02,  nan, 0.04])
    """
    code = check_choice("method", method, ADJUSTMENTS)
    values = read_floats(pvalues, "`pvalues`")
    outside = (values < 0) | (values > 1)
    if outside.any():
        raise ValueError(f"`pvalues` must be between 0 and 1, or NaN; got {values[outside][0]}.")
    axes = tuple(range(values.ndim)) if axis is None else check_axes(axis, values.ndim)
    return adjust_over(values, axes, code, None)[()]
