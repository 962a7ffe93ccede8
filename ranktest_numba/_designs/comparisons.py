"""Who is compared in a scan: each group with the rest or a reference, every pair, or zero."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._arguments.factors import Factor, presence_of, renumbered
from .._arguments.groups import GroupChoice
from .._common.labels import plain
from .._common.types import Array
from .._inputs.table import Table
from .._model import limits
from .._model.columns import REST, ZERO, Contrasts
from .._runtime.ranges import looked_up


class Comparisons(NamedTuple):
    groups: Factor  # Only those that take part. A pooled reference is one, named by a list.
    contrasts: Contrasts  # Positions among them.
    names: Array  # Of the comparisons, for messages.
    mirrors: bool = False  # Whether the result also has the reverse of its one comparison.

    @property
    def are_with_zero(self) -> bool:
        return bool(self.contrasts.second[0] == ZERO)


def of_each_group(table: Table, choice: GroupChoice, may_mirror: bool) -> Comparisons:
    """Against the rest, the second of two groups only mirrors the first if it is two-sided."""
    (names, codes), (tested, reference) = table.factors["groups"], choice
    _check_size(len(tested), "groups" if len(tested) > 1 else "group", len(names), table)
    if not len(reference):
        mirrors = may_mirror and len(tested) == len(names) == 2
        first = tested[:1] if mirrors else tested
        return Comparisons(Factor(names, codes), Contrasts.of(first, REST), names[first], mirrors)
    code_of = np.full(len(names) + 1, -1, np.int32)
    code_of[tested], code_of[reference] = np.arange(len(tested)), len(tested)
    pooled = names[reference[0]] if len(reference) == 1 else list(names[reference])
    groups = Factor(np.fromiter([*names[tested], pooled], object), looked_up(code_of, codes))
    return Comparisons(groups, Contrasts.of(np.arange(len(tested)), len(tested)), names[tested])


def with_zero(table: Table) -> Comparisons:
    groups = table.factors["groups"]
    _check_size(1, None, 1, table)
    return Comparisons(groups, Contrasts.of(np.array([0]), ZERO), groups.names)


def of_every_pair(table: Table, tested: Array, both_ways: bool) -> Comparisons:
    """Each group against each later one. With `both_ways`, the reverse of each pair follows."""
    (names, codes), count = table.factors["groups"], len(tested)
    if count < 2:
        raise ValueError("`only` must name at least two groups, to make a pair.")
    _check_size(count * (count - 1) // (1 if both_ways else 2), "pairs of groups", count, table)
    first, second = np.triu_indices(count, 1)
    pairs = list(combinations(map(plain, names[tested]), 2))
    if both_ways:
        first, second = np.r_[first, second], np.r_[second, first]
        pairs += [pair[::-1] for pair in pairs]
    groups = Factor(names[tested], renumbered(codes, len(names), tested))
    return Comparisons(groups, Contrasts.of(first, second), np.fromiter(pairs, object))


def twins_among(comparisons: Comparisons, subsets: Factor) -> tuple[Array, Array, Array]:
    """Where a subset has only two groups, each is the other's rest. Returns the two comparisons,
    and the subset, wherever both are made.
    """
    groups, (first, second) = comparisons.groups, comparisons.contrasts
    are_present = presence_of(groups, subsets)
    are_made = are_present[first] & (second == REST)[:, np.newaxis]
    (with_twins,) = np.nonzero((are_present.sum(axis=0) == 2) & (are_made.sum(axis=0) == 2))
    twins = np.nonzero(are_made[:, with_twins].T)[1]
    return twins[::2], twins[1::2], with_twins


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
