"""Finds the tie patterns within subjects, and counts the subjects that have each."""

import numpy as np

from ..._jit.gufunc import gufunc
from ..._jit.ranges import starts_from_lengths
from ..._types import Array
from ..ranks import CountedPatterns
from ..sorting.in_lanes import Matrix
from ..sorting.in_place import sort_in_place
from .within_subjects import Subjects


def count_patterns(
    values: Array, subjects: Subjects, ranks: Array, chosen: Array
) -> CountedPatterns:
    """Return the patterns of the complete subjects that are not constant, for the `chosen` rows.

    `ranks` is what `rank_within_subjects` made of `values`. The patterns of a row are sorted, so
    they do not depend on the order of the subjects.
    """
    sizes = ranks["n1"][chosen]
    used = sizes.max(axis=1)
    rises = np.zeros((used.sum(), sizes.shape[1]), bool)
    groups = np.count_nonzero(sizes, axis=1).astype(np.int64)
    _mark_rises(Matrix(values), subjects, chosen, groups, rises)
    owners, keys = np.arange(len(chosen)).repeat(used), np.packbits(rises, axis=1)
    varying = np.flatnonzero(keys.any(axis=1))
    order = varying[np.lexsort([*keys[varying].T, owners[varying]])]
    owners, keys, are_new = owners[order], keys[order], np.ones(len(order), bool)
    are_new[1:] = (owners[1:] != owners[:-1]) | (keys[1:] != keys[:-1]).any(axis=1)
    firsts = np.flatnonzero(are_new)
    owners, ends = owners[firsts], rises[order[firsts]]
    ends[np.arange(len(ends)), groups[owners] - 1] = True
    first_block, stops = starts_from_lengths(ends.sum(axis=1)), np.nonzero(ends)[1] + 1
    blocks = np.diff(stops, prepend=0)
    blocks[first_block[:-1]] = stops[first_block[:-1]]
    first_pattern = np.searchsorted(owners, np.arange(len(chosen) + 1))
    return CountedPatterns(first_pattern, first_block, blocks, np.diff(firsts, append=len(order)))


@gufunc("matrix, subjects, (chosen), (chosen) -> (complete, groups)")
def _mark_rises(
    values: Matrix, subjects: Subjects, chosen: Array, groups: Array, rises: Array
) -> None:
    """Give each complete subject a row of `rises`, which marks the sorted values below the next.

    A subject is complete if it has as many values as its test has `groups`.
    """
    keys, unused = np.empty(rises.shape[1]), np.zeros(rises.shape[1], np.int64)
    subsets, done = len(subjects.firsts) - 1, 0
    for i, row in enumerate(chosen):
        feature, subset = row // subsets, row % subsets
        for subject in range(subjects.firsts[subset], subjects.firsts[subset + 1]):
            count = 0
            for member in range(subjects.starts[subject], subjects.starts[subject + 1]):
                keys[count] = value = values.values[feature, subjects.rows[member]]
                count += value == value
            if count == groups[i]:
                sort_in_place(keys[:count], unused)
                for place in range(count - 1):
                    rises[done, place] = keys[place] < keys[place + 1]
                done += 1
