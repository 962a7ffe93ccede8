"""Who is compared in a scan: each group with the rest or a reference, every pair, or zero."""

from typing import NamedTuple

import numpy as np

from .. import _limits as limits
from .._data.labels.arguments import GroupChoice
from .._data.labels.factors import Factor, renumbered
from .._data.labels.matching import to_python_scalar
from .._data.table import Table
from .._jit.ranges import look_up
from .._ranking.ranks import REST, ZERO, Contrasts
from .._types import Array


class Comparisons(NamedTuple):
    groups: Factor  # Only those that take part. A pooled reference is one, named by a list.
    contrasts: Contrasts  # Positions among them.
    names: Array  # Of the comparisons, for messages.
    mirrors: bool = False  # Whether the result also has the reverse of its one comparison.

    @property
    def are_with_zero(self) -> bool:
        return bool(self.contrasts.second[0] == ZERO)


def of_each_group(table: Table, choice: GroupChoice, may_mirror: bool) -> Comparisons:
    """Return the comparisons of each tested group with the reference, or with the rest.

    With `may_mirror`, a comparison that is only the reverse of the first one is not made.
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
    groups = Factor(np.fromiter([*names[tested], pooled], object), look_up(code_of, codes))
    return Comparisons(groups, Contrasts.of(np.arange(len(tested)), len(tested)), names[tested])


def with_zero(table: Table) -> Comparisons:
    groups = table.factors["groups"]
    _check_size(1, None, 1, table)
    return Comparisons(groups, Contrasts.of(np.array([0]), ZERO), groups.names)


def of_every_pair(table: Table, tested: Array, both_ways: bool) -> Comparisons:
    (names, codes), count = table.factors["groups"], len(tested)
    if count < 2:
        raise ValueError("`only` must name at least two groups, to make a pair.")
    _check_size(count * (count - 1) // (1 if both_ways else 2), "pairs of groups", count, table)
    contrasts, labels = (
        every_pair(count, both_ways),
        np.fromiter(map(to_python_scalar, names[tested]), object),
    )
    pairs = np.fromiter(zip(labels[contrasts.first], labels[contrasts.second], strict=True), object)
    return Comparisons(
        Factor(names[tested], renumbered(codes, len(names), tested)), contrasts, pairs
    )


def every_pair(groups: int, both_ways: bool) -> Contrasts:
    """Return each group against each later one. With `both_ways`, the reverse of each follows."""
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
    keys, wanted_keys = (own.first * 2**32 + own.second for own in (made, wanted))
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted_keys, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted_keys, found, -1)


def are_each_others_reverse(tested: Array, groups: int) -> bool:
    """Return whether these groups, each against the rest, are one comparison in both its orders."""
    if len(tested) != 2:
        return False
    reverses = reverses_of(Contrasts.of(tested, REST), np.ones((groups, 1), bool))
    return bool(reverses.first[0, 0] == tested[1])


def _check_size(count: int, what: str | None, groups: int, table: Table) -> None:
    """Refuse a scan of `count` comparisons if it is beyond a limit. `what` names those."""
    subsets, features = len(table.factors["by"].names), table.feature_count
    in_subsets, advice = "", "Check that `groups` is the column that you meant"
    if what is None:
        advice = "Check that `axis` is the one with the observations"
    if table.has_subsets:
        in_subsets = f" in {subsets:,} subsets"
        advice = "Check that `by` is no column of ids, which makes a subset of each observation"
    if count * subsets * features > limits.SCAN_ENTRIES:
        each = "against zero" if what is None else f"for {count:,} {what}"
        raise ValueError(
            f"A scan of {features:,} features{in_subsets} {each} is beyond the limit of "
            f"{limits.SCAN_ENTRIES:,} entries. {advice}, or scan fewer features at a time."
        )
    strata = table.factors.get("strata")
    count, what = (count, what or "sample") if count >= groups else (groups, "groups")
    layers = 1 if strata is None else len(strata.names)
    within = "" if strata is None else f" in {layers:,} strata"
    if layers * count > limits.STRATUM_COMPARISONS and (strata is not None or count > groups):
        raise ValueError(
            f"{count:,} {what}{within} are beyond the limit of {limits.STRATUM_COMPARISONS:,} "
            "comparisons for one feature. Check that the labels are the columns that you meant."
        )
    if subsets > 1 and subsets * layers * count > limits.SUBSET_COMPARISONS:
        raise ValueError(
            f"{count:,} {what}{within}{in_subsets} are beyond the limit of "
            f"{limits.SUBSET_COMPARISONS:,} comparisons for one feature. {advice}."
        )
