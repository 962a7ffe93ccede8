"""The result of `trend_scan`."""

import numpy as np

from .._engine.combinations import Trend
from .._pickling import public
from .._types import Floats
from .scan import ScanResult
from .several_groups import SeveralGroupsResult
from .shared_text import other_text_from
from .views.rank_tests import alternative_text
from .views.several_groups import Wording
from .views.wording import listed


@public
@other_text_from(ScanResult)
class TrendResult(SeveralGroupsResult):
    """The result of `trend_scan`: Cuzick's test, or Page's test, of each feature.

    Print it to read the findings. `to_frame` gives all the numbers as a table, and `summary` gives
    the table for a paper.

    Each field is also an array with one value for each feature. With `by`, an axis of subsets comes
    before the features.

    Attributes
    ----------
    groups : ndarray
        The labels of the groups that took part, in the order of `only`, or else of their scores.
    subsets, features
    zstatistic : ndarray
        The sum of each midrank times its group's score, standardised with no continuity correction.
        It is positive if values rise with the scores. A constant feature has 0, or with
        ``method="asymptotic"`` NaN.
    correlation : ndarray
        Pearson's correlation of the midranks and the scores. With `strata` or `paired_by`, both are
        centred within each stratum or subject, and a stratum's midranks are divided by its size
        plus 1.
    pvalue, log_pvalue, adjusted_pvalue, method
    n : ndarray
        The number of observations that the test used, or for Page's test of subjects.
    mean_rank : ndarray
        Each group's mean rank, along a further first axis of groups. Page's test takes the ranks
        within each subject. With `strata` they are taken within each stratum, and stretched to the
        scale of all `n` observations. A group that took no part in a test has NaN.
    median, q1, q3 : ndarray
        Each group's median and quartiles, along a further first axis of groups. They need
        ``estimates="median"``.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> response = [1.2, 0.4, 2.1, 1.7, 1.5, 2.4, 0.7, 2.8, 4.2, 3.1, 1.9, 3.6]
    >>> result = rt.trend_scan(response, [0] * 4 + [10] * 4 + [50] * 4)
    >>> print(result.zstatistic.round(2), result.correlation.round(2), result.mean_rank)
    2.26 0.68 [4.   5.75 9.75]
    """

    _kinds = Trend.kinds

    zstatistic: Floats
    correlation: Floats

    def _wording(self) -> Wording:
        study = self._study
        assert study.options is not None
        title = "Page's test for trend" if study.is_paired else "Cuzick's test for trend"
        within = " within each id" * study.is_paired + " within strata" * study.is_stratified
        questions = "rise with the scores", "fall as the scores rise"
        return Wording(
            title + " within strata" * study.is_stratified,
            "normal approximation without continuity correction",
            {"zstatistic": ("z", "z,.2f"), "correlation": ("correlation", "z.3f")},
            [
                f"The correlation is that of the ranks with the groups' scores{within}. It is "
                "positive if values rise with the scores, and 0 means no trend."
            ],
            facts=(
                ("Scores", listed(np.fromiter(study.scores, object))),
                ("Alternative", alternative_text(study.options.alternative, *questions)),
            ),
            has_direction=True,
        )
