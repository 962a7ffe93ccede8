"""Ranks the groups within each subject, as Friedman's test does, for eight features at a time.

See "Tests of several groups" in docs/derivations.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, aligned_empty, lane, load, prefetch_row, read, repeat, store
from ..._types import Array, Lanes
from ..sorting.in_lanes import Matrix
from ..sorting.in_place import sort_in_place

_MOST_COMPARED = 128
"""A subject with more values is sorted. Up to here, comparing them all in lanes is quicker."""


class Subjects(NamedTuple):
    """The observations of each subject, which is one id in one subset.

    Subject i has the observations `rows[starts[i]:starts[i + 1]]`, in the groups that the same
    range of `groups` gives. Subset s has the subjects from `firsts[s]` up to `firsts[s + 1]`.
    """

    firsts: Annotated[Array, "subsets_and_end"]
    starts: Annotated[Array, "subjects_and_end"]
    rows: Annotated[Array, "members"]
    groups: Annotated[Array, "members"]


@gufunc("matrix, matrix, subjects -> (rows, groups), (rows, groups)")
def rank_within_subjects(
    values: Matrix, presence: Matrix, subjects: Subjects, ranks: Array, tallies: Array
) -> None:
    """Fill `ranks` with each group's ranks against the rest, added up over the complete subjects.

    A row is one feature in one subset. A value counts as absent where `presence` is NaN. Any
    other NaN in `values` is counted in `nans`, if its subject is used. A group without values has
    an `n1` of 0. The `tallies` must be zero. Their `present` becomes 1 for a group that has any
    values.
    """
    subsets, group_count = len(subjects.firsts) - 1, ranks.shape[1]
    have_values = aligned_empty(group_count * WIDTH, np.int64)
    deviations = aligned_empty(group_count * WIDTH, np.int64)
    held = aligned_empty(group_count * WIDTH, np.float64)
    scores = aligned_empty(group_count * WIDTH, np.int64)
    keys, places = np.empty(group_count), np.empty(group_count, np.int64)
    for first in range(0, len(values.values), WIDTH):
        for subset in range(subsets):
            starts = subjects.starts[subjects.firsts[subset] : subjects.firsts[subset + 1] + 1]
            groups = _find_groups(presence.values.T, first, subjects, starts, have_values)
            used, spoiled, spread = _rank_subjects(
                values.values.T,
                presence.values.T,
                first,
                subjects,
                starts,
                groups,
                (held, scores, keys, places),
                deviations,
            )
            for i in range(min(WIDTH, len(values.values) - first)):
                row, k, n = (first + i) * subsets + subset, lane(groups, i), lane(used, i)
                for group in range(group_count):
                    record, has_values = ranks[row, group], have_values[group * WIDTH + i] != 0
                    record.n1, record.n2 = n * has_values, n * (k - has_values)
                    record.rank_sum = record.n1 * (k + 1) + deviations[group * WIDTH + i]
                    record.spread, record.nans = lane(spread, i), lane(spoiled, i) != 0
                    tallies[row, group].present = has_values


@inlined
def _find_groups(
    presence: Array, first: int, subjects: Subjects, starts: Array, have_values: Array
) -> Lanes:
    """Mark in `have_values` the groups that have a value among some subjects, and count them."""
    have_values[:] = 0
    for member in range(starts[0], starts[-1]):
        prefetch_row(presence, subjects.rows, member, first)
        present, place = (
            read(presence, subjects.rows[member], first),
            subjects.groups[member] * WIDTH,
        )
        store(have_values, place, load(have_values, place) | (present == present))
    groups = repeat(0)
    for place in range(0, len(have_values), WIDTH):
        groups -= load(have_values, place)  # A comparison of lanes gives -1 where it holds.
    return groups


@inlined
def _rank_subjects(
    values: Array,
    presence: Array,
    first: int,
    subjects: Subjects,
    starts: Array,
    groups: Lanes,
    scratch: tuple[Array, Array, Array, Array],
    deviations: Array,
) -> tuple[Lanes, Lanes, Lanes]:
    """Fill `deviations` with each group's sum of centred scores, over the complete subjects.

    A centred score is the number of the subject's values below a value, less the number above it.
    Return the number of complete subjects, whether any had a NaN, and the sum of the squares of
    their scores. `scratch` has room for the arguments of `_score_by_sorting`.
    """
    deviations[:] = 0
    held, scores, keys, places = scratch
    used = spoiled = spread = repeat(0)
    for subject in range(len(starts) - 1):
        start, size = starts[subject], starts[subject + 1] - starts[subject]
        present = numbers = repeat(0)
        for i in range(size):
            prefetch_row(values, subjects.rows, start + i, first)
            value = read(values, subjects.rows[start + i], first)
            mark = read(presence, subjects.rows[start + i], first)
            store(held, i * WIDTH, value)
            present, numbers = present - (mark == mark), numbers - (value == value)
        is_complete = (numbers == groups) & (groups > 0)
        used, spoiled = used - is_complete, spoiled | ((present == groups) & (numbers < groups))
        is_sorted = size > _MOST_COMPARED
        for feature in range(min(WIDTH, values.shape[1] - first) if is_sorted else 0):
            if lane(is_complete, feature):
                _score_by_sorting(held[feature : size * WIDTH], scores[feature:], keys, places)
        for i in range(size):
            value, score = load(held, i * WIDTH), repeat(0)
            if is_sorted:
                score = load(scores, i * WIDTH) & (value == value)
            else:
                for j in range(size):
                    other = load(held, j * WIDTH)
                    score += (value < other) - (value > other)
            score, place = score & is_complete, subjects.groups[start + i] * WIDTH
            store(deviations, place, load(deviations, place) + score)
            spread += score * score
    return used, spoiled, spread


@inlined
def _score_by_sorting(held: Array, scores: Array, keys: Array, places: Array) -> None:
    """Put into `scores` the centred score of each value in the first lane of `held` but the NaNs.

    `keys` and `places` are scratch space, with room for that lane.
    """
    count = start = 0
    for place in range(0, len(held), WIDTH):
        keys[count], places[count] = held[place], place
        count += held[place] == held[place]
    sort_in_place(keys[:count], places)
    for end in range(1, count + 1):
        if end == count or keys[end] != keys[start]:
            for i in range(start, end):
                scores[places[i]] = start - (count - end)
            start = end
