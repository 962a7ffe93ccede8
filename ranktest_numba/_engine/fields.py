"""The table of the fields that a scan's result has.

Allocation, the swapping of sides, pickles, attributes, frames and views all read `FIELDS`. To add a
field, add a row. If the field is stored, also fill it in `ScanTests.run`, or in its `Combination`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from .._inference.pvalues import names_of_codes
from .._types import Array
from .study import Study

Entries: TypeAlias = Mapping[str, Array]
"""The stored fields of a scan, by name. Each array has a row for each comparison, and then the
axes of the subsets and the features. An entry, which is one test, has one element in each array.
A test of several groups has one row, or for a field that is by group a row for each group.
"""
Condition: TypeAlias = Callable[[Study], bool]

TWO_SIDES, SEVERAL_GROUPS = "two sides", "several groups"
"""The kinds of test that compare two sides, and that compare all the groups at once."""

WITH_STATISTIC = "with a statistic"
"""The further kind of a test of several groups that has the field `statistic`."""

MARKERS = "markers"
"""The kind of the tests of many markers, each of which has two sides or is a trend."""

_OF_GROUPS = (TWO_SIDES, SEVERAL_GROUPS)
_EVERY_KIND = (*_OF_GROUPS, MARKERS)


def _always(study: Study) -> bool:
    return True


def _never(study: Study) -> bool:
    return False


def _if_paired(study: Study) -> bool:
    return study.is_paired


def _if_stratified(study: Study) -> bool:
    return study.is_stratified


class Shown(NamedTuple):
    """How a field appears as a column of a printed result."""

    heading: str
    style: str  # A format specification, as in `format(value, style)`.
    condition: Condition = _always


class Field(NamedTuple):
    """One quantity that a scan has for every test.

    Attributes
    ----------
    name, meaning
        The name of its attribute, of its column in a frame and of its array in a pickle; and the
        attribute's docstring.
    kinds
        The kinds of test that have it. A test may also have a kind to itself, such as "omnibus".
    is_public
        Whether results have it as an attribute and in their frames.
    is_by_group
        Whether a test of several groups has a value for each group. Frames then leave it out.
    rows
        How many values such a field has for each test, if that is not the number of groups.
    is_stored, dtype
        Whether a scan allocates and fills an array for it, and of which dtype. Keep float64 for
        anything that can be missing, even a count, since only a float can be NaN.
    read
        Computes what the user sees from the stored arrays. By default that is the stored array.
    swapped
        Computes the stored array for the same tests with their two sides swapped. By default it
        does not change. A field that is not stored needs no rule, as it is read from the others.
    is_stored_both_ways
        Whether, in a one-sided scan, the swapped value is unknown and must be stored as well.
    needs_zero, has_data_units
        Whether it is NaN for dates and categories, which have no zero; and whether it is measured
        in the data's own units, which for times are seconds and which categories lack. Both act
        only on a stored array. A field that is not stored follows the fields that it is read from.
    estimate
        The name in a scan's `estimates` that asks for it, or None if every scan has it.
    shown
        Its column in a printed result. Sample sizes and p-values are always shown, and have none.
    """

    name: str
    meaning: str
    kinds: tuple[str, ...] = (TWO_SIDES,)
    is_public: bool = True
    is_by_group: bool = False
    rows: Callable[[Study], int] = lambda study: len(study.tested)
    is_stored: Condition = _always
    dtype: type = np.float64
    read: Callable[[Entries, Study], Array] | None = None
    swapped: Callable[[Entries], Array] | None = None
    is_stored_both_ways: Condition = _never
    needs_zero: bool = False
    has_data_units: bool = False
    estimate: str | None = None
    shown: Shown | None = None


def log_pvalue_of(stored: Entries) -> Array:
    """Return log(p). A stored 0 stands for log(pvalue), which is then accurate."""
    kept = stored["log_pvalue"]
    return np.where(kept != 0, kept, np.log(np.where(kept != 0, 1.0, stored["pvalue"])))[()]


def auc_of(stored: Entries) -> Array:
    """Return U / (n1·n2), or for the signed-rank test (1 + the rank-biserial correlation) / 2."""
    if "auc" in stored:
        return stored["auc"]
    if "rank_biserial" in stored:
        return cast(Array, (1 + stored["rank_biserial"]) / 2)
    largest = _largest_statistic(stored)
    # The statistic of a test with an empty sample is NaN already.
    return cast(Array, stored["statistic"] / np.where(largest > 0, largest, 1))


def rank_biserial_of(stored: Entries) -> Array:
    return stored["rank_biserial"] if "rank_biserial" in stored else 2 * auc_of(stored) - 1


def method_names(codes: Array) -> Array:
    """Return the name of each test's method, or "" for a test with no result."""
    known = names_of_codes()
    names = np.array([known.get(code, "") for code in range(max(known) + 1)])
    if hasattr(codes, "map_blocks"):  # The graph of a lazy result must name nothing private.
        lazy: Array = codes.map_blocks(partial(np.take, names), dtype=names.dtype)
        return lazy
    return names[codes]


def _largest_statistic(stored: Entries) -> Array:
    """Return the largest value that U can take: n1·n2, or within strata its weighted sum."""
    return (
        stored["max_statistic"]
        if "max_statistic" in stored
        else stored["n1"].astype(np.float64) * stored["n2"]
    )


def _swapped_statistic(stored: Entries) -> Array:
    """Return the statistic of the same tests with their two sides swapped."""
    if "rank_biserial" in stored:  # Two-sided, it is the smaller of T+ and T- in either order.
        return stored["statistic"]
    return _largest_statistic(stored) - stored["statistic"]


def finite_z(stored: Entries) -> Array:
    """Return z, with 0 for a constant feature, whose stored z is infinite or NaN."""
    z = stored["zstatistic"]
    if "statistic" not in stored:  # A trend test stores what it shows.
        return z
    return np.where(np.isfinite(z) | np.isnan(stored["statistic"]), z, 0.0)


def _effect_size(stored: Entries, study: Study) -> Array:
    """Return H over its upper bound, n less the strata, or for Friedman's test Kendall's W."""
    n = stored["n"].astype(np.float64)
    largest = n * stored["df"] if study.is_paired else n - stored.get("strata_used", 1)
    return np.asarray(stored["statistic"] / np.maximum(largest, 1))


def _negated(name: str) -> Callable[[Entries], Array]:
    return lambda stored: 0.0 - stored[name]  # Unlike a bare minus, this never gives -0.0.


def _as_int64(name: str) -> Callable[[Entries, Study], Array]:
    return lambda stored, _: stored[name].astype(np.int64)


def _quartile(
    name: str, meaning: str, other_side: str, kinds: tuple[str, ...] = (TWO_SIDES,)
) -> Field:
    return Field(
        name,
        meaning,
        kinds,
        is_by_group=SEVERAL_GROUPS in kinds,
        swapped=itemgetter(other_side),
        needs_zero=True,
        has_data_units=True,
        estimate="median",
    )


def _for_the_table(name: str, meaning: str, dtype: type = np.float64) -> Field:
    """Return a field from which the table for a paper describes each of several groups."""
    return Field(
        name,
        meaning,
        (SEVERAL_GROUPS,),
        is_public=False,
        is_by_group=True,
        dtype=dtype,
        estimate="median",
    )


def _shift_bound(name: str, meaning: str, other_bound: str) -> Field:
    return Field(
        name,
        meaning,
        swapped=_negated(other_bound),
        is_stored_both_ways=_always,
        has_data_units=True,
        estimate="shift",
    )


def _auc_bound(name: str, meaning: str, other_bound: str) -> Field:
    return Field(
        name,
        meaning,
        swapped=lambda stored: 1 - stored[other_bound],
        is_stored_both_ways=_always,
        estimate="auc",
    )


def _rank_biserial_bound(name: str, meaning: str, auc_bound: str) -> Field:
    return Field(
        name,
        meaning,
        is_stored=_never,
        read=lambda stored, _: 2 * stored[auc_bound] - 1,
        estimate="auc",
    )


_ROWS = (
    Field(
        "statistic",
        "The test's statistic, such as U. Within strata it is a weighted sum.",
        (TWO_SIDES, WITH_STATISTIC),
        swapped=_swapped_statistic,
        # One-sided, it is T+, and T- cannot be found from what is stored.
        is_stored_both_ways=_if_paired,
    ),
    Field(
        "pvalue", "The p-value, before any adjustment.", _EVERY_KIND, is_stored_both_ways=_always
    ),
    Field(
        "log_pvalue",
        "The natural logarithm of the p-value, which is accurate where that underflows.",
        _EVERY_KIND,
        read=lambda stored, _: log_pvalue_of(stored),
        is_stored_both_ways=_always,
    ),
    Field(
        "adjusted_pvalue",
        "The p-value, adjusted within its family.",
        _EVERY_KIND,
        is_stored_both_ways=_always,
    ),
    Field(
        "zstatistic",
        "The z-score, with any continuity correction. It is positive if the group is higher.",
        (TWO_SIDES, "trend", MARKERS),
        read=lambda stored, _: finite_z(stored),
        swapped=_negated("zstatistic"),
        is_stored_both_ways=_always,
    ),
    Field(
        "auc",
        "The chance that a value of the group exceeds one of the other side; ties count half.",
        (TWO_SIDES, MARKERS),
        is_stored=lambda study: study.is_of_markers,
        read=lambda stored, _: auc_of(stored),
        shown=Shown("AUC", ".3f", lambda study: not study.is_paired),
    ),
    Field(
        "log2_fold_change",
        "The base-2 logarithm of the ratio of the means.",
        is_stored=_never,
        read=lambda stored, study: study.log2_fold_change(stored["mean"], stored["mean_other"]),
        shown=Shown("log2 fold change", "z.2f", lambda study: study.is_of_logarithms),
    ),
    Field(
        "mean",
        "The mean of the group.",
        swapped=itemgetter("mean_other"),
        needs_zero=True,
        has_data_units=True,
    ),
    Field(
        "mean_other",
        "The mean of the other side.",
        swapped=itemgetter("mean"),
        needs_zero=True,
        has_data_units=True,
    ),
    Field(
        "fraction_nonzero",
        "The share of the group's values that are not zero.",
        swapped=itemgetter("fraction_nonzero_other"),
        needs_zero=True,
    ),
    Field(
        "fraction_nonzero_other",
        "The share of the other side's values that are not zero.",
        swapped=itemgetter("fraction_nonzero"),
        needs_zero=True,
    ),
    Field(
        "method",
        'The name of the method that gave the p-value, or "" if there is none.',
        _EVERY_KIND,
        dtype=np.uint8,
        read=lambda stored, _: method_names(stored["method"]),
        is_stored_both_ways=_always,
    ),
    Field(
        "rank_biserial",
        "The rank-biserial correlation, from -1 to 1. It is positive if the group is higher.",
        is_stored=_if_paired,
        read=lambda stored, _: rank_biserial_of(stored),
        swapped=_negated("rank_biserial"),
        shown=Shown("rank-biserial", "z.3f", _if_paired),
    ),
    Field(
        "n1",
        "The number of the group's observations that the test used, or of its pairs.",
        dtype=np.int32,
        read=_as_int64("n1"),
        swapped=itemgetter("n2"),
    ),
    Field(
        "n2",
        "The number of the other side's observations that the test used, or of its pairs.",
        dtype=np.int32,
        read=_as_int64("n2"),
        swapped=itemgetter("n1"),
    ),
    _quartile("median", "The median of the group.", "median_other", _OF_GROUPS),
    _quartile("q1", "The first quartile of the group.", "q1_other", _OF_GROUPS),
    _quartile("q3", "The third quartile of the group.", "q3_other", _OF_GROUPS),
    _quartile("median_other", "The median of the other side.", "median"),
    _quartile("q1_other", "The first quartile of the other side.", "q1"),
    _quartile("q3_other", "The third quartile of the other side.", "q3"),
    _for_the_table("lower_middle", "The value at or just below the median, as it was ranked."),
    _for_the_table("upper_middle", "The value at or just above the median, as it was ranked."),
    _for_the_table("present_count", "The group's values that are not missing.", np.int32),
    _for_the_table("described_count", "The values that the quartiles describe.", np.int32),
    _for_the_table("ones_count", "The ones among those, or NaN if the feature is not binary."),
    Field(
        "shift",
        "The Hodges-Lehmann estimate of the group less the other side.",
        swapped=_negated("shift"),
        has_data_units=True,
        estimate="shift",
    ),
    _shift_bound("shift_low", "The lower confidence bound of the shift.", "shift_high"),
    _shift_bound("shift_high", "The upper confidence bound of the shift.", "shift_low"),
    _auc_bound("auc_low", "The lower confidence bound of the AUC.", "auc_high"),
    _auc_bound("auc_high", "The upper confidence bound of the AUC.", "auc_low"),
    _rank_biserial_bound(
        "rank_biserial_low", "The lower confidence bound of `rank_biserial`.", "auc_low"
    ),
    _rank_biserial_bound(
        "rank_biserial_high", "The upper confidence bound of `rank_biserial`.", "auc_high"
    ),
    Field(
        "plain_z",
        "The z-score without continuity correction, or the like of a quadratic form, for max-t.",
        _EVERY_KIND,
        is_public=False,
        is_stored=lambda study: study.adjust == "max-t",
        swapped=_negated("plain_z"),
    ),
    Field(
        "max_statistic",
        "The largest possible statistic, which within strata is a weighted sum of n1·n2.",
        is_public=False,
        is_stored=_if_stratified,
    ),
    Field(
        "pooled_mean",
        "The mean of the group over all strata, without their weights.",
        is_public=False,
        is_stored=_if_stratified,
        swapped=itemgetter("pooled_mean_other"),
        needs_zero=True,
        has_data_units=True,
    ),
    Field(
        "pooled_mean_other",
        "The mean of the other side over all strata, without their weights.",
        is_public=False,
        is_stored=_if_stratified,
        swapped=itemgetter("pooled_mean"),
        needs_zero=True,
        has_data_units=True,
    ),
    Field(
        "nonzero",
        "The non-zero values on both sides together. It is dropped after the adjustment.",
        is_public=False,
        is_stored=_if_stratified,
    ),
    Field(
        "correlation",
        "Pearson's correlation of the midranks and the groups' scores, within strata or ids.",
        ("trend", MARKERS),
    ),
    Field(
        "n",
        "The number of observations that the test used, or of ids.",
        (SEVERAL_GROUPS, MARKERS),
        dtype=np.int32,
        read=_as_int64("n"),
    ),
    Field(
        "carriers",
        "How many of the observations that the test used lie above the marker's lowest value.",
        (MARKERS,),
        dtype=np.int32,
        read=_as_int64("carriers"),
    ),
    Field(
        "mean_rank",
        "Each group's mean rank, among all the values or within ids. A group left out has NaN.",
        (SEVERAL_GROUPS,),
        is_by_group=True,
    ),
    Field(
        "group_size",
        "The number of each group's observations that the test used.",
        (SEVERAL_GROUPS,),
        is_public=False,
        is_by_group=True,
        dtype=np.int32,
    ),
    Field(
        "tie_correction",
        "The variance of the ranks, over what it would be without ties.",
        ("omnibus",),
        is_public=False,
        is_stored=lambda study: not study.is_stratified,
    ),
    Field(
        "outline",
        "The tie pattern, as `_inference/groups/outlines.py` keeps it for Dunn's test.",
        ("omnibus",),
        is_public=False,
        is_by_group=True,
        rows=lambda study: study.outline_width,
        is_stored=lambda study: study.outline_width > 0,
        dtype=np.int32,
    ),
    Field(
        "strata_used",
        "The number of strata in which at least two groups have values.",
        ("omnibus",),
        is_public=False,
        is_stored=_if_stratified,
        dtype=np.int32,
    ),
    Field(
        "df",
        "The degrees of freedom, which are the rank of the quadratic form.",
        ("omnibus",),
        dtype=np.int32,
        read=_as_int64("df"),
    ),
    Field(
        "effect_size",
        "Epsilon squared, which is H / (n - 1), or Kendall's W. Either runs from 0 to 1.",
        ("omnibus",),
        is_stored=_never,
        read=_effect_size,
    ),
)
FIELDS = {field.name: field for field in _ROWS}
"""Every field, by name. Frames have their columns in this order."""


def fields_of(kinds: tuple[str, ...]) -> list[Field]:
    """Return the fields that a test of these kinds has."""
    return [field for field in FIELDS.values() if not set(kinds).isdisjoint(field.kinds)]


def is_by_group(name: str, kinds: tuple[str, ...]) -> bool:
    """Return whether one test of these kinds has a value of this field for each group."""
    return FIELDS[name].is_by_group and SEVERAL_GROUPS in kinds


def stored_dtypes(kinds: tuple[str, ...], study: Study) -> dict[str, Any]:
    """Return the dtype of each field that this scan stores. One that is by group is a subarray."""
    return {
        field.name: (field.dtype, (field.rows(study),))
        if is_by_group(field.name, kinds)
        else field.dtype
        for field in fields_of(kinds)
        if field.is_stored(study) and _was_requested(field, study)
    }


def _was_requested(field: Field, study: Study) -> bool:
    return field.estimate is None or field.estimate in study.estimation.names


def public_names(kinds: tuple[str, ...]) -> list[str]:
    return [field.name for field in fields_of(kinds) if field.is_public]


def has_field(name: str, stored: Entries, study: Study) -> bool:
    """Return whether a result has this field. A result stored by an older release may lack it."""
    field = FIELDS[name]
    is_derived = field.read is not None and not field.is_stored(study)
    return name in stored or (is_derived and _was_requested(field, study))


def read_field(name: str, stored: Entries, study: Study) -> Array:
    """Return a field as the user sees it."""
    if not has_field(name, stored, study):
        estimate = FIELDS[name].estimate
        advice = f' To compute it, scan with estimates="{estimate}".' if estimate else ""
        raise AttributeError(f"This result was made without the field `{name}`.{advice}")
    read = FIELDS[name].read
    return stored[name] if read is None else read(stored, study)


def swapped_field(name: str, stored: Entries) -> Array:
    """Return a stored field as it is when the two sides of each test are swapped."""
    swapped = FIELDS[name].swapped
    return stored[name] if swapped is None else swapped(stored)


def map_fields(change: Callable[[Array], Array], stored: Entries) -> dict[str, Array]:
    return {name: change(values) for name, values in stored.items()}


class OnDemand(Mapping[str, Array]):
    """Entries whose arrays are made only when they are asked for, and are not kept."""

    def __init__(self, names: Iterable[str], array_for: Callable[[str], Array]) -> None:
        self._names, self._array_for = list(names), array_for

    def __getitem__(self, name: str) -> Array:
        return self._array_for(name)

    def __contains__(self, name: Any) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def with_mirror(stored: Entries) -> Entries:
    """Return the entries of one comparison and of its reverse, which is made when it is read."""
    return OnDemand(
        stored, lambda name: np.concatenate([stored[name], swapped_field(name, stored)])
    )
