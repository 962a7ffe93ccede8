"""Holds what a step is given, to find the p-values of tests of several groups."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..._distributions.groups.tables import Tables
from ..._types import Array


class GroupBatch(NamedTuple):
    """Tests of several groups that lack only their p-values. Each array has a row for each test.

    A step is given the ascending positions of some tests, all of which have a finite statistic.
    """

    statistic: Array  # The quadratic form, or for a weighted sum its z-score.
    df: Array  # The rank of the quadratic form, as int32. A weighted sum ignores it.
    scores: Array | None  # The groups' float64 weights in a weighted sum, or else None.
    # The next two have an axis of strata, and `sizes` then has one of groups. All the subjects of
    # `paired_by` count as one stratum here, in which each group has one value for each subject.
    sizes: Array  # The number of each group's values, as int32.
    tie_correction: Array  # The scores' variance over what it would be without ties, or 0.
    iter_tables: Callable[[Array], Iterator[tuple[Array, Tables]]]
    """Yields runs of the chosen positions with their tables, a bounded amount at a time."""
    pvalue: Array
    log_pvalue: Array  # The p-value's logarithm, or 0 if log(pvalue) is accurate.
    method: Array  # The code of the method that gave the p-value.
