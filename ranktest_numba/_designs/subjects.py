"""Groups the observations of Friedman's test by subject, which is one id in one subset."""

import numpy as np

from .._data.labels.factors import Factor, combinations_of, presence_of
from .._inference.omnibus import Subjects
from .._jit.ranges import positions_by_code
from .matching import check_no_repeated_ids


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
