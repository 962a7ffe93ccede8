"""The design of a scan of pairs, which uses the signed-rank test.

An observation's partner is the observation of the other group that has the same id, in the same
subset. In a scan without groups, every observation's partner is zero.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .. import _limits as limits
from .._data.labels.factors import Factor, combinations_of, renumbered
from .._data.labels.matching import to_python_scalar
from .._data.sources.batches import MOST_SLICES, dense_batches
from .._data.sources.source import Source
from .._data.values.numbers import as_float64
from .._inference.max_t_scores import Shuffle, SignShuffle
from .._jit.ranges import count_codes, positions_by_code
from .._options import Estimation, Options
from .._ranking.groups.one_by_one import gather_samples, join_comparisons
from .._ranking.groups.tallies import TALLY, Members, tally_dense
from .._ranking.ranks import REST, Contrasts, Ranked
from .._ranking.routes import rank_differences
from .._types import Array, Outputs
from .comparisons import Comparisons
from .design import ScanDesign
from .estimates import estimate_pairs

_TALLY_OF_ZERO = np.array((1, 0, 0, 0.0), TALLY)
"""The second side of a comparison with zero: a single value of 0, so that its mean is 0."""


class Partners(NamedTuple):
    """The pairs of observations of every test of a feature, laid end to end.

    Test number `subset * comparisons + comparison` has the pairs `starts[test]:starts[test + 1]`.
    They are in the order of their ids, or against zero in the order of the observations.
    """

    starts: Array  # Where each test's pairs start, and then where the last test's pairs end.
    rows: Array  # The position of each pair's observation on the first side.
    partners: Array | None  # The position of each pair's other observation; None against zero.


def each_with_zero(subsets: Factor) -> Partners:
    """Return the pairs of a scan without groups, in which every observation's partner is zero."""
    return Partners(*positions_by_code(subsets.codes, len(subsets.names)), None)


def match(comparisons: Comparisons, subsets: Factor, ids: Factor) -> Partners:
    """Return the pairs of each comparison in each subset: one for each id that both groups have.

    `ids` is the column `paired_by`. A subject is one id in one subset. A ValueError is raised if a
    second side is not a single group, if a group has a subject twice, or if the ids match nothing.
    """
    groups, (first, second) = comparisons.groups, comparisons.contrasts
    if REST in second or isinstance(groups.names[-1], list):
        raise ValueError(
            "`paired_by` matches each group to one other, so `reference` must name one group."
        )
    subjects = combinations_of(subsets, ids)
    check_no_repeated_ids(groups, subjects, ids, subsets)
    by_subject = _rows_by_subject(groups, subjects, len(first))
    first_rows, second_rows = by_subject[first], by_subject[second]
    are_matched = (first_rows >= 0) & (second_rows >= 0)
    rows, partners = (
        first_rows[are_matched].astype(np.int64),
        second_rows[are_matched].astype(np.int64),
    )
    if not len(rows) and not (len(subsets.names) > 1 and _is_any_id_shared(ids, groups)):
        where = (
            f"both in {to_python_scalar(groups.names[second[0]])!r} and in a group that is tested"
        )
        where = where if (second == second[0]).all() else "in two groups"
        raise ValueError(
            f"No id of `paired_by` occurs {where}. It must name the subject, and not the sample."
        )
    tests = subsets.codes[rows] * np.int64(len(first)) + np.nonzero(are_matched)[0]
    starts, order = positions_by_code(tests, len(subsets.names) * len(first))
    return Partners(starts, rows[order], partners[order])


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


def _rows_by_subject(groups: Factor, subjects: Factor, comparisons: int) -> Array:
    """Return the position of each group's observation of each subject, or -1 if it has none.

    The shape is (groups, subjects), without the subjects that only one group has. `comparisons` is
    the number of comparisons, which serves only to check the limit on matches.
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
    return by_subject


def _is_any_id_shared(ids: Factor, groups: Factor) -> bool:
    """Return whether any id occurs in more than one group, whatever the subset.

    If so, a lack of pairs is no mistake in the ids: the subsets separate the partners.
    """
    id_codes = combinations_of(ids, groups).names[:, 0]
    return bool((np.diff(id_codes) == 0).any())


class _EqualSizedTests(NamedTuple):
    """Tests, from any subsets, that have the same number of pairs and so can be ranked at once."""

    tests: Array  # The number of each test, as `Partners` counts them.
    rows: Array  # The observations on the first side, of the shape (tests, pairs).
    partners: Array | None  # The observations on the second side, or None against zero.

    def samples(self, values: Array) -> tuple[Array, Array | None]:
        """Return the two sides of these tests, with a row for each test and feature."""
        y = None if self.partners is None else gather_samples(values, self.partners)
        return gather_samples(values, self.rows), y


class Matched(ScanDesign):
    """A design in which the sign of each pair's difference is flipped under the null hypothesis.

    There is one stratum. A group may have different pairs in each comparison, so the tallies have
    two cells for each comparison: its first side, and then its second.
    """

    def __init__(self, comparisons: Comparisons, subsets: Factor, pairs: Partners) -> None:
        super().__init__(comparisons, subsets)
        self._pairs, self._by_size = pairs, _group_by_size(pairs)
        self.sides = Contrasts(*np.arange(2 * self.shape[1]).reshape(-1, 2).T.copy())
        self.left_out = np.ones(len(subsets.codes), bool)
        for rows in (pairs.rows, pairs.partners):
            if rows is not None:
                self.left_out[rows] = False

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        (count, length), most_features = (
            sources[0].shape,
            max(MOST_SLICES // self.tests_per_slice, 1),
        )
        # A feature takes memory for its own values, and for a copy of both sides of every pair.
        return dense_batches(count, length + 2 * len(self._pairs.rows), threads, most_features)

    def rank_and_tally(
        self, source: Source, batch: slice, options: Options
    ) -> tuple[Ranked, Array]:
        return self._rank_and_tally(source.dense(batch), options)

    def rank_and_estimate(
        self, source: Source, batch: slice, options: Options, estimation: Estimation
    ) -> tuple[Ranked, Array, Outputs]:
        values = source.dense(batch)
        estimates: Outputs = defaultdict(lambda: np.empty((len(values), self.tests_per_slice)))
        for sized in self._by_size:
            for name, own in estimate_pairs(*sized.samples(values), estimation, options).items():
                estimates[name][:, sized.tests] = own.reshape(len(sized.tests), -1).T
        return *self._rank_and_tally(values, options), estimates

    def _rank_and_tally(self, values: Array, options: Options) -> tuple[Ranked, Array]:
        ranked_by_size = [
            rank_differences(*sized.samples(values), options.decimals) for sized in self._by_size
        ]
        ranked = join_comparisons(
            ranked_by_size, [sized.tests for sized in self._by_size], len(values)
        )
        tallies = self._tally(values, ranked.ranks[:, 0], options)
        return ranked.reshaped(1, self.shape[1]), tallies.reshape(-1, 1, 2 * self.shape[1])

    def _tally(self, values: Array, ranks: Array, options: Options) -> Array:
        """Return the tallies of both sides of every test, of the shape (features, tests, 2).

        `values` has the shape (features, observations), and `ranks` the shape (features, tests).
        When NaNs are omitted or values are masked, a value counts only if its partner is present
        too.
        """
        starts, rows, partners = self._pairs
        is_masked, floats = np.ma.isMaskedArray(values), np.ma.filled(as_float64(values), np.nan)
        sides = [Members(starts, rows, rows), Members(np.zeros_like(starts), rows[:0], rows[:0])]
        if partners is not None:
            sides = [Members(starts, rows, partners), Members(starts, partners, rows)]
        tallies = tally_dense(floats, sides, with_partners=options.omit_nans or is_masked)
        if is_masked:  # Masked values were tallied as NaN, but only true NaNs propagate.
            tallies["nans"] = ranks["nans"][..., np.newaxis]
        if partners is None:
            tallies[..., 1] = _TALLY_OF_ZERO
        return tallies

    def shuffle(self, subset: int, comparison: int, options: Options) -> Shuffle:
        (starts, rows, partners), test = self._pairs, subset * self.shape[1] + comparison
        pairs = slice(starts[test], starts[test + 1])
        partners = None if partners is None else partners[pairs]
        return SignShuffle(rows[pairs], partners, len(self.left_out), options)


def _group_by_size(pairs: Partners) -> list[_EqualSizedTests]:
    """Return the tests grouped by their number of pairs, from the fewest pairs up."""
    lengths, by_size = np.diff(pairs.starts), []
    order = np.argsort(lengths, kind="stable")
    for tests in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        positions = pairs.starts[tests, np.newaxis] + np.arange(lengths[tests[0]])
        partners = None if pairs.partners is None else pairs.partners[positions]
        by_size.append(_EqualSizedTests(tests, pairs.rows[positions], partners))
    return by_size
