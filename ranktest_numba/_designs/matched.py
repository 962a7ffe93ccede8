"""Finds each observation's partner: the other group's with the same id, or else zero.

Scans of observations that each have a partner, with the signed-rank test.
"""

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
from .._options import Options
from .._ranking.groups.one_by_one import gather_samples, join_comparisons
from .._ranking.groups.tallies import TALLY, Members, tally_dense
from .._ranking.ranks import REST, Contrasts, Ranked
from .._ranking.routes import rank_differences
from .._types import Array
from .comparisons import Comparisons
from .design import ScanDesign

_A_LONE_ZERO = np.array((1, 0, 0, 0.0), TALLY)


class Partners(NamedTuple):
    """Those of each subset and comparison in turn, from its start on, in the order of their ids."""

    starts: Array
    rows: Array
    partners: Array | None  # None for zero.


def each_with_zero(subsets: Factor) -> Partners:
    return Partners(*positions_by_code(subsets.codes, len(subsets.names)), None)


def match(comparisons: Comparisons, subsets: Factor, ids: Factor) -> Partners:
    """Each comparison uses the ids that both its groups have, in each subset."""
    groups, (first, second) = comparisons.groups, comparisons.contrasts
    if REST in second or isinstance(groups.names[-1], list):
        raise ValueError(
            "`paired_by` matches each group to one other, so `reference` must name one group."
        )
    subjects = combinations_of(subsets, ids)
    _check_each_once(groups, subjects, ids, subsets)
    by_subject = _rows_by_subject(groups, subjects, len(first))
    own, other = by_subject[first], by_subject[second]
    are_matched = (own >= 0) & (other >= 0)
    rows, partners = own[are_matched].astype(np.int64), other[are_matched].astype(np.int64)
    if not len(rows) and not (len(subsets.names) > 1 and _is_any_shared(ids, groups)):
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


def _check_each_once(groups: Factor, subjects: Factor, ids: Factor, subsets: Factor) -> None:
    cells = combinations_of(groups, subjects)
    is_repeated = count_codes(cells.codes, len(cells.names)) > 1
    if not is_repeated.any():
        return
    row = np.argmax(cells.codes == np.flatnonzero(is_repeated)[-1])
    repeated, group, subset = (
        to_python_scalar(own.names[own.codes[row]]) for own in (ids, groups, subsets)
    )
    where = f" of subset {subset!r}" if len(subsets.names) > 1 else ""
    raise ValueError(
        f"`paired_by` has the id {repeated!r} more than once in group {group!r}{where}. Average "
        "each id's observations first. Passing the ids as `strata` instead would treat every "
        "observation as independent, so that is not a test at the level of subjects."
    )


def _rows_by_subject(groups: Factor, subjects: Factor, comparisons: int) -> Array:
    """By group and subject, with -1 for none. A subject that only one group has is left out."""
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


def _is_any_shared(ids: Factor, groups: Factor) -> bool:
    """Then the ids are right, and it is the subsets that part them."""
    of_ids = combinations_of(ids, groups).names[:, 0]
    return bool((np.diff(of_ids) == 0).any())


class _Batch(NamedTuple):
    """Comparisons, of any subsets, that have equally many pairs. Each has a row here."""

    tests: Array
    rows: Array
    partners: Array | None


class Matched(ScanDesign):
    def __init__(self, comparisons: Comparisons, subsets: Factor, pairs: Partners) -> None:
        super().__init__(comparisons, subsets)
        self._pairs, self._batches = pairs, _batches_of(pairs)
        self.sides = Contrasts(*np.arange(2 * self.shape[1]).reshape(-1, 2).T.copy())
        self.left_out = np.ones(len(subsets.codes), bool)
        for rows in (pairs.rows, pairs.partners):
            if rows is not None:
                self.left_out[rows] = False

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        (count, length), most = sources[0].shape, max(MOST_SLICES // self.tests_per_slice, 1)
        return dense_batches(count, length + 2 * len(self._pairs.rows), threads, most)

    def rank_and_tally(
        self, source: Source, batch: slice, options: Options
    ) -> tuple[Ranked, Array]:
        values, each = source.dense(batch), []
        for _, rows, partners in self._batches:
            y = None if partners is None else gather_samples(values, partners)
            each.append(rank_differences(gather_samples(values, rows), y, options.decimals))
        ranked = join_comparisons(each, [batch.tests for batch in self._batches], len(values))
        tallies = self._tally(values, ranked.ranks[:, 0], options)
        return ranked.reshaped(1, self.shape[1]), tallies.reshape(-1, 1, 2 * self.shape[1])

    def _tally(self, values: Array, ranks: Array, options: Options) -> Array:
        starts, rows, partners = self._pairs
        is_masked, floats = np.ma.isMaskedArray(values), np.ma.filled(as_float64(values), np.nan)
        sides = [Members(starts, rows, rows), Members(np.zeros_like(starts), rows[:0], rows[:0])]
        if partners is not None:
            sides = [Members(starts, rows, partners), Members(starts, partners, rows)]
        tallies = tally_dense(floats, sides, with_partners=options.omit_nans or is_masked)
        if is_masked:  # It went in as NaN, but only true NaNs spread.
            tallies["nans"] = ranks["nans"][..., np.newaxis]
        if partners is None:
            tallies[..., 1] = _A_LONE_ZERO
        return tallies

    def shuffle(self, subset: int, comparison: int, options: Options) -> Shuffle:
        (starts, rows, partners), test = self._pairs, subset * self.shape[1] + comparison
        own = slice(starts[test], starts[test + 1])
        partners = None if partners is None else partners[own]
        return SignShuffle(rows[own], partners, len(self.left_out), options)


def _batches_of(pairs: Partners) -> list[_Batch]:
    lengths, batches = np.diff(pairs.starts), []
    order = np.argsort(lengths, kind="stable")
    for tests in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        places = pairs.starts[tests, np.newaxis] + np.arange(lengths[tests[0]])
        partners = None if pairs.partners is None else pairs.partners[places]
        batches.append(_Batch(tests, pairs.rows[places], partners))
    return batches
