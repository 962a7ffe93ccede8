"""The design that ranks all the groups within each subject, which is one id in one subset."""

from functools import partial

import numpy as np

from .._data.labels.factors import Factor, combinations_of, presence_of
from .._data.sources.batches import MOST_SLICES, dense_batches
from .._data.sources.source import Source
from .._data.values.order import as_rankable, split_mask
from .._inference.groups.max_t import GroupShuffle
from .._jit.ranges import count_codes, positions_by_code
from .._options import NO_ESTIMATES, Estimation, Options
from .._ranking.groups.subject_patterns import count_patterns
from .._ranking.groups.tallies import TALLY
from .._ranking.groups.within_subjects import Subjects, rank_within_subjects
from .._ranking.ranks import Patterns, Ranked, allocate_ranks
from .._ranking.sorting.in_lanes import Matrix
from .._types import Array, Outputs
from .comparisons import Comparisons
from .design import ScanDesign
from .estimates import estimate_subjects
from .matching import check_no_repeated_ids


class WithinSubjects(ScanDesign):
    """A design in which the groups are exchangeable within each subject that has them all.

    Its comparisons must be those of every group with the rest. Their ranks are added up over the
    subjects, so they have one stratum, and each subject has a tie pattern of its own.
    """

    def __init__(self, comparisons: Comparisons, subsets: Factor, ids: Factor) -> None:
        super().__init__(comparisons, subsets)
        self.sides, self.left_out = comparisons.contrasts, (subsets.codes < 0) | (ids.codes < 0)
        self._subjects = _subjects_of(comparisons.groups, subsets, ids)

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        subsets, groups = self.shape
        return dense_batches(*sources[0].shape, threads, max(MOST_SLICES // (subsets * groups), 1))

    def rank_and_tally(
        self, source: Source, batch: slice, options: Options, estimation: Estimation = NO_ESTIMATES
    ) -> tuple[Ranked, Array, Outputs]:
        given, estimates = source.dense(batch), {}
        if estimation.names:
            estimates = estimate_subjects(
                given, self._subjects, self.comparisons.groups, self.subsets, options
            )
        values, mask = split_mask(given)
        values = as_rankable(values)
        presence = np.broadcast_to(np.zeros((len(values), 1)), values.shape)
        if mask is not None:
            values, presence = np.where(mask, np.nan, values), np.where(mask, np.nan, 0.0)
        presence = values if options.omit_nans else presence
        subsets, groups = self.shape
        ranks = allocate_ranks(len(values) * subsets, 1, groups)
        tallies = np.zeros(ranks.shape, TALLY)
        rank_within_subjects(
            Matrix(values), Matrix(presence), self._subjects, ranks[:, 0], tallies[:, 0]
        )
        counter = partial(count_patterns, values, self._subjects, ranks[:, 0])
        return Ranked(ranks, _no_patterns, counter), tallies, estimates

    def shuffle_groups(self, subset: int, held: Array) -> GroupShuffle:
        firsts, starts, rows, groups = self._subjects
        starts = starts[firsts[subset] : firsts[subset + 1] + 1]
        members, subjects = slice(starts[0], starts[-1]), np.arange(len(starts) - 1)
        return GroupShuffle(
            np.searchsorted(held, rows[members]), subjects.repeat(np.diff(starts)), groups[members]
        )


def _no_patterns(chosen: Array) -> Patterns:
    raise NotImplementedError("Ranks that are added up over subjects have no single tie pattern.")


def count_ids(groups: Factor, subsets: Factor, ids: Factor) -> Array:
    """Return the number of ids in each subset that have an observation in any of the groups."""
    in_groups = ids._replace(codes=np.where(groups.codes < 0, -1, ids.codes))
    return count_codes(combinations_of(subsets, in_groups).names[:, 0], len(subsets.names))


def _subjects_of(groups: Factor, subsets: Factor, ids: Factor) -> Subjects:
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
            "No id of `paired_by` occurs in every group, so no subject is complete and there is "
            "nothing to rank. It must name the subject, and not the sample. To leave a group out, "
            "use `only`. To compare each two groups on the subjects that have both, use "
            "pairwise_scan(paired_by=...)."
        )
    firsts = np.searchsorted(subset_of, np.arange(len(subsets.names) + 1))
    return Subjects(firsts, starts, rows, groups.codes[rows].astype(np.int64))
