"""`adjust_pvalues`, which adjusts p-values from any source for their number."""

from __future__ import annotations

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
    """Adjust p-values for the number of tests that were made.

    Scans adjust their own p-values. Use this for those of `mannwhitneyu` and `wilcoxon`, or of any
    other test.

    Parameters
    ----------
    pvalues : array_like
        The p-values, each between 0 and 1. NaNs and masked values do not count as tests, and come
        back as NaN.
    method : {"bh", "by", "holm", "bonferroni"}, default "bh"
        The adjustment.

        - ``"bh"`` is Benjamini and Hochberg's. It controls the false discovery rate, if the tests
          are independent or positively dependent.
        - ``"by"`` is Benjamini and Yekutieli's. It controls that rate under any dependence.
        - ``"holm"`` controls the chance of any false discovery, under any dependence.
        - ``"bonferroni"`` does the same, and is simpler but never more powerful.
    axis : int, optional
        The axis along which the p-values form a family. Each slice along it is adjusted by itself.
        By default all the values are one family.

    Returns
    -------
    ndarray
        The adjusted p-values, as a plain array in the shape of the input. To keep the labels of a
        DataArray ``p``, write ``p.copy(data=adjust_pvalues(p))``.

    See Also
    --------
    scan : Tests and adjusts in one call, and also has Westfall and Young's max-t.

    Notes
    -----
    The false discovery rate is the expected share of false findings among all your findings.
    Control it when you screen many features for leads. Control the chance of any false discovery
    when each finding has to stand by itself, as the outcomes of a trial do.

    References
    ----------
    - Holm (1979). A simple sequentially rejective multiple test procedure. *Scandinavian Journal of
      Statistics*.
    - Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and powerful
      approach to multiple testing. *Journal of the Royal Statistical Society, Series B*.
    - Benjamini and Yekutieli (2001). The control of the false discovery rate in multiple testing
      under dependency. *Annals of Statistics*.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> pvalues = [0.01, 0.02, 0.03, 0.4]
    >>> rt.adjust_pvalues(pvalues)
    array([0.04, 0.04, 0.04, 0.4 ])
    >>> rt.adjust_pvalues(pvalues, "holm")
    array([0.04, 0.06, 0.06, 0.4 ])
    """
    code = check_choice("method", method, ADJUSTMENTS)
    values = read_floats(pvalues, "`pvalues`")
    outside = (values < 0) | (values > 1)
    if outside.any():
        raise ValueError(f"`pvalues` must be between 0 and 1, or NaN; got {values[outside][0]}.")
    axes = tuple(range(values.ndim)) if axis is None else check_axes(axis, values.ndim)
    return adjust_over(values, axes, code, None)[()]
