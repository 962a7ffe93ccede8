"""Describes the null hypothesis of a test of several groups.

Each stratum is a contingency table, with a row for each tie block and a column for each group. The
null hypothesis fixes both its margins, and relabels its observations at random. A value's score is
its midrank over n + 1, where n is the size of its stratum, which is van Elteren's (1960) choice.
"""

from typing import Annotated, NamedTuple

from ..._types import Array


class Tables(NamedTuple):
    """The margins of the strata of some tests. All the arrays are int64.

    Test i has the strata from `first_stratum[i]` up to `first_stratum[i + 1]`. Every one of them
    has at least two tie blocks, and at least two groups with values. With `paired_by`, a subject is
    a stratum with one value in each group, and the subjects with one tie pattern are listed once.
    """

    first_stratum: Annotated[Array, "tests_and_end"]
    first_block: Annotated[Array, "strata_and_end"]  # Where each stratum begins in `blocks`.
    blocks: Annotated[Array, "blocks"]  # The sizes of the tie blocks, in ascending order of value.
    sizes: Annotated[Array, "strata, groups"]  # The sizes of the groups, which may be 0.
    repeats: Annotated[Array, "strata"]  # How many strata have these very margins.
