"""Counts subjects, and groups observations by them. A subject is one id in one subset."""

import numpy as np

from .._data.labels.factors import Factor, combinations_of, presence_of
from .._inference.omnibus import Subjects
from .._jit.ranges import count_codes, positions_by_code
from .._types import Array
from .matching import check_no_repeated_ids


def count_ids(groups: Factor, subsets: Factor, ids: Factor) -> Array:
    """Return the number of ids in each subset that have an observation in any of the groups."""
    in_groups = ids._replace(codes=np.where(groups.codes < 0, -1, ids.codes))
    if len(subsets.names) == 1 and subsets.codes.min() == 0:  # This is quicker on tall tables.
        return np.array([np.count_nonzero(count_codes(in_groups.codes, len(ids.names)))])
    return count_codes(combinations_of(subsets, in_groups).names[:, 0], len(subsets.names))


def subjects_of(groups: Factor, subsets: Factor, ids: Factor) -> Subjects:
    """Return the observations of each subject, leaving out those that lack any of the labels.

    A ValueError is raised if a group has a subject twice, or if no subject is in all its groups.
    """
    subjects = combinations_of(subsets, ids)
    check_no_repeated_ids(groups, subjects, ids, subsets)
    codes, subset_of = np.where(groups.codes < 0, -1, subjects.codes), subjects.names[:, 0]
    starts, rows = positions_by_code(codes, len(subjects.names))
    groups_in_subset = presence_of(groups, subsets).sum(axis=0)
    are_complete = np.diff(starts) == np.maximum(groups_in_subset[subset_of], 2)
    if groups_in_subset.max() > 1 and not are_complete.any():
        raise ValueError(
            "No id of `paired_by` occurs in every group, so Friedman's test has nothing to rank. "
            "It must name the subject, and not the sample. To leave a group out, use `only`."
        )
    firsts = np.searchsorted(subset_of, np.arange(len(subsets.names) + 1))
    return Subjects(firsts, starts, rows, groups.codes[rows].astype(np.int64))
