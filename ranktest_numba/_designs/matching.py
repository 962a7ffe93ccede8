"""Finds the pairs of observations that the tests of a paired scan use.

An observation's partner is the observation of the other group that has the same id, in the same
subset. In a scan without groups, every observation's partner is zero. Every pair of many groups has
far more pairs than observations, so the pairs are listed for a few comparisons at a time.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .. import _limits as limits
from .._data.labels.factors import Factor, combinations_of, renumbered
from .._data.labels.matching import to_python_scalar
from .._jit.ranges import count_codes, positions_by_code, starts_from_lengths
from .._ranking.ranks import REST
from .._types import Array
from .comparisons import Comparisons

_PAIRS_AT_ONCE = 2**19
"""About how many pairs are listed at once. It only bounds the memory in use."""


class EqualSizedTests(NamedTuple):
    """Tests, from any subsets, that have the same number of pairs and so can be ranked at once."""

    tests: Array  # The number of each test, which is subset·comparisons + comparison.
    rows: Array  # The observations on the first side, of the shape (tests, pairs).
    partners: Array | None  # The observations on the second side, or None against zero.


class Matching(ABC):
    """The pairs of every test of a feature. A test's pairs are in the order of their ids."""

    pieces: list[slice]  # Consecutive ranges of comparisons, whose pairs are listed together.
    are_matched: Array  # Whether each observation is in any pair.

    @abstractmethod
    def tests_in(self, comparisons: slice) -> list[EqualSizedTests]:
        """Return the tests of a range of comparisons, in all the subsets, grouped by their size."""

    @abstractmethod
    def pairs_of(self, subset: int, comparison: int) -> tuple[Array, Array | None]:
        """Return the observations on the first side of one test, and their partners."""


class WithZero(Matching):
    """The pairs of a scan without groups, in the order of the observations."""

    def __init__(self, subsets: Factor) -> None:
        self._starts, self._rows = positions_by_code(subsets.codes, len(subsets.names))
        self.pieces, self.are_matched = [slice(0, 1)], subsets.codes >= 0

    def tests_in(self, comparisons: slice) -> list[EqualSizedTests]:
        return _by_size(np.arange(len(self._starts) - 1), self._starts, self._rows, None)

    def pairs_of(self, subset: int, comparison: int) -> tuple[Array, Array | None]:
        return self._rows[self._starts[subset] : self._starts[subset + 1]], None


class ById(Matching):
    """The pairs of each comparison in each subset: one for each id that both groups have.

    `ids` is the column `paired_by`. A subject is one id in one subset. A ValueError is raised if a
    second side is not a single group, if a group has a subject twice, or if the ids match nothing.
    """

    def __init__(self, comparisons: Comparisons, subsets: Factor, ids: Factor) -> None:
        groups, (first, second) = comparisons.groups, comparisons.contrasts
        if REST in second or isinstance(groups.names[-1], list):
            raise ValueError(
                "`paired_by` matches each group to one other, so `reference` must name one group."
            )
        subjects = combinations_of(subsets, ids)
        self._first, self._second = first, second
        self._rows, shared = _rows_by_subject(groups, subjects, len(first))
        if np.count_nonzero(self._rows >= 0) < len(groups.codes):  # Else none was overwritten.
            check_no_repeated_ids(groups, subjects, ids, subsets)
        # Subjects are in order of subset, and these are where each subset's begin.
        self._starts = np.searchsorted(subjects.names[shared, 0], np.arange(len(subsets.names) + 1))
        step = max(_PAIRS_AT_ONCE // max(len(shared), 1), 1)
        self.pieces = [slice(i, min(i + step, len(first))) for i in range(0, len(first), step)]
        self.are_matched = self._find_matched(len(groups.codes))
        if not self.are_matched.any() and not (
            len(subsets.names) > 1 and _is_any_shared(ids, groups)
        ):
            reference = to_python_scalar(groups.names[second[0]])
            where = f"both in {reference!r} and in a group that is tested"
            where = where if (second == second[0]).all() else "in two groups"
            raise ValueError(
                f"No id of `paired_by` occurs {where}. It must name the subject, and not the "
                "sample."
            )

    def _find_matched(self, observations: int) -> Array:
        """Return whether each observation has a partner in any comparison."""
        is_present = np.packbits(self._rows >= 0, axis=1)  # As bits, for an eighth of the work.
        has_partner = np.zeros_like(is_present)
        for piece in self.pieces:
            for own, other in ((self._first, self._second), (self._second, self._first)):
                order = np.argsort(own[piece])
                groups, starts = np.unique(own[piece][order], return_index=True)
                has_partner[groups] |= np.bitwise_or.reduceat(
                    is_present[other[piece][order]], starts
                )
        are_matched = np.zeros(observations, bool)
        in_a_pair = np.unpackbits(is_present & has_partner, axis=1, count=self._rows.shape[1])
        are_matched[self._rows[in_a_pair.view(bool)]] = True
        return are_matched

    def tests_in(self, comparisons: slice) -> list[EqualSizedTests]:
        rows, partners = self._rows[self._first[comparisons]], self._rows[self._second[comparisons]]
        are_pairs, subsets = np.minimum(rows, partners) >= 0, len(self._starts) - 1
        chosen = np.arange(comparisons.start, comparisons.stop)
        tests = chosen[:, np.newaxis] + np.arange(subsets) * len(self._first)
        # Each test begins where its subset does, within the row of its comparison.
        firsts = np.arange(len(rows))[:, np.newaxis] * rows.shape[1] + self._starts[:-1]
        starts = np.append(firsts, rows.size)
        if not are_pairs.all():
            starts = starts_from_lengths(are_pairs.ravel())[starts]
            rows, partners = rows[are_pairs], partners[are_pairs]
        return _by_size(tests.ravel(), starts, rows.ravel(), partners.ravel())

    def pairs_of(self, subset: int, comparison: int) -> tuple[Array, Array | None]:
        sides = [self._first[comparison], self._second[comparison]]
        both = self._rows[sides, self._starts[subset] : self._starts[subset + 1]]
        rows, partners = both[:, both.min(axis=0) >= 0]
        return rows, partners


def _by_size(
    tests: Array, starts: Array, rows: Array, partners: Array | None
) -> list[EqualSizedTests]:
    """Group `tests` by their number of pairs. The i-th has the pairs `starts[i]:starts[i + 1]`."""
    lengths, by_size = np.diff(starts), []
    order = np.argsort(lengths, kind="stable")
    for equal in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        shape = len(equal), lengths[equal[0]]
        positions: slice | Array = slice(None)
        if len(equal) < len(tests):
            positions = starts[equal, np.newaxis] + np.arange(shape[1])
        second = None if partners is None else partners[positions].reshape(shape)
        by_size.append(EqualSizedTests(tests[equal], rows[positions].reshape(shape), second))
    return by_size


def check_no_repeated_ids(groups: Factor, subjects: Factor, ids: Factor, subsets: Factor) -> None:
    """Raise a ValueError if any subject has more than one observation in the same group."""
    combinations = combinations_of(groups, subjects)
    is_repeated = count_codes(combinations.codes, len(combinations.names)) > 1
    if not is_repeated.any():
        return
    row = np.argmax(combinations.codes == np.flatnonzero(is_repeated)[-1])
    repeated, group, subset = (
        to_python_scalar(factor.names[factor.codes[row]]) for factor in (ids, groups, subsets)
    )
    where = f" of subset {subset!r}" if len(subsets.names) > 1 else ""
    raise ValueError(
        f"`paired_by` has the id {repeated!r} more than once in group {group!r}{where}. Average "
        "each id's observations first. Passing the ids as `strata` instead would treat every "
        "observation as independent, so that is not a test at the level of subjects."
    )


def _rows_by_subject(groups: Factor, subjects: Factor, comparisons: int) -> tuple[Array, Array]:
    """Return the position of each group's observation of each subject, or -1 if it has none.

    The shape is (groups, subjects), without the subjects that only one group has. Also return
    the codes of the subjects that remain. `comparisons` is the number of comparisons, which serves
    only to check the limit on matches.
    """
    codes = np.where(groups.codes < 0, -1, subjects.codes)
    shared = np.flatnonzero(count_codes(codes, len(subjects.names)) > 1)
    if comparisons * len(shared) > limits.MATCHES:
        raise ValueError(
            f"{comparisons:,} comparisons of {len(shared):,} ids are beyond the limit of "
            f"{limits.MATCHES:,} matches. Choose fewer groups, with `only`."
        )
    codes = renumbered(codes, len(subjects.names), shared)
    rows = np.flatnonzero(codes >= 0)
    by_subject = np.full((len(groups.names), len(shared)), -1, np.int32)
    by_subject[groups.codes[rows], codes[rows]] = rows
    return by_subject, shared


def _is_any_shared(ids: Factor, groups: Factor) -> bool:
    """Return whether any id occurs in more than one group, whatever the subset.

    If so, a lack of pairs is no mistake in the ids: the subsets separate the partners.
    """
    id_codes = combinations_of(ids, groups).names[:, 0]
    return bool((np.diff(id_codes) == 0).any())
