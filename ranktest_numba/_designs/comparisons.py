"""Lists the comparisons of a scan.

A scan compares each group with the rest, each group with a reference, some or all of the pairs of
groups, or all the values with zero.
"""

from typing import NamedTuple

import numpy as np

from .. import _limits as limits
from .._data.labels.arguments import GroupChoice
from .._data.labels.factors import Factor, renumbered
from .._data.labels.matching import to_python_scalar
from .._data.table import Table
from .._ranking.ranks import REST, ZERO, Contrasts
from .._types import Array


class Comparisons(NamedTuple):
    """The comparisons that a scan makes for each feature, in each subset."""

    groups: Factor  # The groups on any side. A pooled reference is one group, named by a list.
    contrasts: Contrasts  # The two sides of each comparison, as positions in `groups.names`.
    names: Array  # The name of each comparison, for error messages.
    mirrors: bool = False  # Whether the result also has the reverse of its one comparison.

    @property
    def are_with_zero(self) -> bool:
        return bool(self.contrasts.second[0] == ZERO)


def check_groups(table: Table, function: str) -> None:
    """Raise a ValueError if every group has one observation. `function` is the one called.

    The caller has then almost surely passed samples, as SciPy takes them, in place of a table.
    """
    names, codes = table.factors["groups"]
    if len(names) < 2 or len(names) < np.count_nonzero(codes >= 0):
        return
    raise ValueError(
        f"Each of the {len(names):,} groups has only one observation. `groups` takes the label of "
        "each observation in `data`, and not ids, a second sample or the names of samples. To "
        "compare samples `a` and `b`, or more, join them and label each value: "
        f'`{function}(np.concatenate([a, b]), ["a"] * len(a) + ["b"] * len(b))`.'
    )


def of_each_group(table: Table, choice: GroupChoice, may_mirror: bool) -> Comparisons:
    """Return the comparisons of each tested group with the reference, or with the rest.

    If two groups are each tested against the rest and there is no third, the second comparison is
    the reverse of the first. With `may_mirror` it is not made, and `mirrors` is set instead.
    """
    (names, codes), (tested, reference) = table.factors["groups"], choice
    _check_size(len(tested), "groups" if len(tested) > 1 else "group", len(names), table)
    if not len(reference):
        mirrors = may_mirror and are_each_others_reverse(tested, len(names))
        first = tested[:1] if mirrors else tested
        return Comparisons(Factor(names, codes), Contrasts.of(first, REST), names[first], mirrors)
    code_of = np.full(len(names) + 1, -1, np.int32)
    code_of[tested], code_of[reference] = np.arange(len(tested)), len(tested)
    pooled = names[reference[0]] if len(reference) == 1 else list(names[reference])
    groups = Factor(np.fromiter([*names[tested], pooled], object), code_of.take(codes))
    return Comparisons(groups, Contrasts.of(np.arange(len(tested)), len(tested)), names[tested])


def among_themselves(table: Table, tested: Array) -> Comparisons:
    """Return the comparisons of each group at the positions `tested` with the rest of those."""
    names, codes = table.factors["groups"]
    if len(tested) < 2:
        raise ValueError("`only` must name at least two groups, to compare them.")
    _check_size(len(tested), "groups", len(tested), table)
    groups = Factor(names[tested], renumbered(codes, len(names), tested))
    return Comparisons(groups, Contrasts.of(np.arange(len(tested)), REST), groups.names)


def with_zero(table: Table) -> Comparisons:
    """Return the one comparison of a scan without groups, which tests the values against zero."""
    groups = table.factors["groups"]
    _check_size(1, None, 1, table)
    return Comparisons(groups, Contrasts.of(np.array([0]), ZERO), groups.names)


def of_every_pair(table: Table, tested: Array, both_ways: bool) -> Comparisons:
    """Return the comparisons of every pair of the groups at the positions `tested`.

    With `both_ways`, each pair is compared in both orders, as a one-sided test needs.
    """
    count = len(tested)
    if count < 2:
        raise ValueError("`only` must name at least two groups, to make a pair.")
    _check_size(count * (count - 1) // (1 if both_ways else 2), "pairs of groups", count, table)
    return _of_pairs(table, tested, every_pair(count, both_ways))


def of_planned_pairs(table: Table, pairs: Array) -> Comparisons:
    """Return the comparisons of these `pairs`, each of which is a row of two groups' positions."""
    involved, sides = np.unique(pairs, return_inverse=True)
    _check_size(len(pairs), "pairs of groups", len(involved), table)
    return _of_pairs(table, involved, Contrasts.of(*sides.reshape(pairs.shape).T))


def _of_pairs(table: Table, groups: Array, contrasts: Contrasts) -> Comparisons:
    """Return the comparisons among the groups at these positions, which `contrasts` index."""
    names, codes = table.factors["groups"]
    labels = np.fromiter(map(to_python_scalar, names[groups]), object)
    pairs = np.fromiter(zip(labels[contrasts.first], labels[contrasts.second], strict=True), object)
    return Comparisons(
        Factor(names[groups], renumbered(codes, len(names), groups)), contrasts, pairs
    )


def every_pair(groups: int, both_ways: bool) -> Contrasts:
    """Return each group against each later one. With `both_ways`, all their reverses follow."""
    first, second = np.triu_indices(groups, 1)
    if both_ways:
        first, second = np.r_[first, second], np.r_[second, first]
    return Contrasts.of(first, second)


def reverses_of(contrasts: Contrasts, are_present: Array) -> Contrasts:
    """Return the reverse of each comparison: the one that has the same two sides, swapped.

    `are_present` says, by group and subset, which groups occur. The arrays that come back go by
    comparison and subset. A group against the rest has a reverse only in a subset with exactly two
    groups, where it is the other group against the rest. Elsewhere the reverse's first group is -1.
    """
    groups, subsets = are_present.shape
    first, second = (np.broadcast_to(side[:, None], (len(side), subsets)) for side in contrasts)
    if contrasts.second[0] != REST:
        return Contrasts(second, first)
    has_reverse = are_present[contrasts.first] & (are_present.sum(axis=0) == 2)
    other = np.arange(groups) @ are_present - first  # The sum of two positions, less one of them.
    return Contrasts(np.where(has_reverse, other, -1), second)


def positions_among(made: Contrasts, wanted: Contrasts) -> Array:
    """Return the position of each wanted comparison among those that were made, or else -1."""
    keys, wanted_keys = (contrasts.first * 2**32 + contrasts.second for contrasts in (made, wanted))
    order = np.argsort(keys)
    nearest = order[np.searchsorted(keys, wanted_keys, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[nearest] == wanted_keys, nearest, -1)


def are_each_others_reverse(tested: Array, groups: int) -> bool:
    """Return whether the tested groups, each against the rest, are one comparison in both orders.

    `groups` is the number of all the groups, tested or not.
    """
    return len(tested) == groups == 2


def _check_size(count: int, noun: str | None, groups: int, table: Table) -> None:
    """Raise a ValueError if a scan of `count` comparisons among `groups` groups is beyond a limit.

    `noun` is what the message calls the comparisons. It is None for a scan against zero.
    """
    subsets, features = len(table.factors["by"].names), table.feature_count
    in_subsets, advice = "", "Check that `groups` is the column that you meant"
    if noun is None:
        advice = "Check that `axis` is the one with the observations"
    if table.has_subsets:
        in_subsets = f" in {subsets:,} subsets"
        advice = "Check that `by` is no column of ids, which makes a subset of each observation"
    if count * subsets * features > limits.SCAN_ENTRIES:
        compared = "against zero" if noun is None else f"for {count:,} {noun}"
        raise ValueError(
            f"A scan of {features:,} features{in_subsets} {compared} is beyond the limit of "
            f"{limits.SCAN_ENTRIES:,} entries. {advice}, or scan fewer features at a time."
        )
    strata = table.factors.get("strata")
    count, noun = (count, noun or "sample") if count >= groups else (groups, "groups")
    stratum_count = 1 if strata is None else len(strata.names)
    in_strata = "" if strata is None else f" in {stratum_count:,} strata"
    if stratum_count * count > limits.STRATUM_COMPARISONS and (
        strata is not None or count > groups
    ):
        raise ValueError(
            f"{count:,} {noun}{in_strata} are beyond the limit of {limits.STRATUM_COMPARISONS:,} "
            "comparisons for one feature. Check that the labels are the columns that you meant."
        )
    if subsets > 1 and subsets * stratum_count * count > limits.SUBSET_COMPARISONS:
        raise ValueError(
            f"{count:,} {noun}{in_strata}{in_subsets} are beyond the limit of "
            f"{limits.SUBSET_COMPARISONS:,} comparisons for one feature. {advice}."
        )
