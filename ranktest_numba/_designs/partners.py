"""Finds each observation's partner: the other group's with the same id, or else zero."""

from typing import NamedTuple

import numpy as np

from .._arguments.factors import Factor, combinations_of, renumbered
from .._common.labels import plain
from .._common.types import Array
from .._model import limits
from .._model.columns import REST
from .._runtime.ranges import counts_of, members_of
from .comparisons import Comparisons


class Pairs(NamedTuple):
    """Those of each subset and comparison in turn, from its start on, in the order of their ids."""

    starts: Array
    rows: Array
    partners: Array | None  # None for zero.


def each_with_zero(subsets: Factor) -> Pairs:
    return Pairs(*members_of(subsets.codes, len(subsets.names)), None)


def match(comparisons: Comparisons, subsets: Factor, ids: Factor) -> Pairs:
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
        where = f"both in {plain(groups.names[second[0]])!r} and in a group that is tested"
        where = where if (second == second[0]).all() else "in two groups"
        raise ValueError(
            f"No id of `paired_by` occurs {where}. It must name the subject, and not the sample."
        )
    tests = subsets.codes[rows] * np.int64(len(first)) + np.nonzero(are_matched)[0]
    starts, order = members_of(tests, len(subsets.names) * len(first))
    return Pairs(starts, rows[order], partners[order])


def _check_each_once(groups: Factor, subjects: Factor, ids: Factor, subsets: Factor) -> None:
    cells = combinations_of(groups, subjects)
    is_repeated = counts_of(cells.codes, len(cells.names)) > 1
    if not is_repeated.any():
        return
    row = np.argmax(cells.codes == np.flatnonzero(is_repeated)[-1])
    repeated, group, subset = (plain(own.names[own.codes[row]]) for own in (ids, groups, subsets))
    where = f" of subset {subset!r}" if len(subsets.names) > 1 else ""
    raise ValueError(
        f"`paired_by` has the id {repeated!r} more than once in group {group!r}{where}. Average "
        "each id's observations first. Passing the ids as `strata` instead would treat every "
        "observation as independent, so that is not a test at the level of subjects."
    )


def _rows_by_subject(groups: Factor, subjects: Factor, comparisons: int) -> Array:
    """By group and subject, with -1 for none. A subject that only one group has is left out."""
    codes = np.where(groups.codes < 0, -1, subjects.codes)
    shared = np.flatnonzero(counts_of(codes, len(subjects.names)) > 1)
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
