"""The report of a scan whose tests each have two sides."""

from typing import NamedTuple, Self

import numpy as np

from ..._data.axes import EntryAxes
from ..._designs.comparisons import are_each_others_reverse
from ..._engine.fields import FIELDS, Entries, has_field, map_fields, read_field
from ..._engine.study import Study
from ..._options import TWO_SIDED
from ..._ranking.ranks import REST, Contrasts
from ..._types import Array
from . import estimates, rank_tests
from .layout import Column
from .left_out import OBSERVATIONS, Usage, usage_of_ids
from .outcomes import Outcomes
from .rank_tests import Sides
from .report import Report, name_of
from .wording import counted, listed, number_column

_LONGEST_REPEATED_NAME = 25
_MIRROR_NOTE = (
    "In a subset with only two groups, each is the other's rest. Their two rows then show the same "
    "test from either side, and are not two findings."
)


class _Compared(NamedTuple):
    """The groups of each comparison, as positions among the names of all the groups."""

    first: Array
    second: Array | None  # None if all have the same other side: the reference, the rest or zero.


class SidesReport(Report):
    """The comparisons that a view, a summary or a plot shows. The entries have a row for each."""

    why_filtered = "too few non-zero values for min_nonzero"

    def __init__(
        self, study: Study, axes: EntryAxes, entries: Entries, compared: _Compared, further: str
    ) -> None:
        """`further` is the last note of the view."""
        super().__init__(study, axes, entries)
        self.compared, self._further, self.sides = compared, further, _sides_of(study, compared)
        self.outcomes = Outcomes(entries, self.requested)
        self.title, self.directions = self.sides.title, self.sides.directions
        self.comparisons = len(compared.first)
        self.each = "group" if compared.second is None else "pair"
        self._ids = usage_of_ids(study, axes, entries["n1"], self.outcomes.were_made)

    @classmethod
    def of_scan(cls, study: Study, axes: EntryAxes, entries: Entries) -> Self:
        """Return a scan's comparisons. Two groups that mirror each other are one comparison."""
        further = "See .to_frame() for all the numbers, and .top(n) for the smallest p-values."
        if len(study.names) == 2 and not len(study.reference):  # Each group is the other's rest.
            if _is_two_sided(study) and are_each_others_reverse(study.tested, 2):
                study = study._replace(tested=study.tested[:1])
                entries = map_fields(lambda own: own[:1], entries)
                further = f"The result also lists each test with the two groups swapped. {further}"
            if len(study.tested) == 2:
                return cls(study, axes, entries, _Compared(study.tested, 1 - study.tested), further)
            study = study._replace(reference=1 - study.tested)
        return cls(study, axes, entries, _Compared(study.tested, None), further)

    @classmethod
    def of_pairs(cls, study: Study, axes: EntryAxes, pairs: Contrasts, entries: Entries) -> Self:
        """Return these `pairs`, whose sides are positions among the tested groups."""
        further = "See .to_frame() for all the numbers, and .against(group) for one reference."
        return cls(study, axes, entries, _Compared(*(study.tested[own] for own in pairs)), further)

    def group_labels(self, positions: Array) -> dict[str, Array]:
        """Return the columns "group" and "reference" of these tests, where they are needed."""
        (first, second), rows = self.compared, positions // max(self.axes.size, 1)
        labels = {}
        if len(first) > 1 or second is not None:
            labels["group"] = self.study.names[first[rows]]
        if second is not None:
            labels["reference"] = self.study.names[second[rows]]
        return labels

    def _comparison(self) -> str:
        study, sides, count = self.study, self.sides, self.comparisons
        first = sides.first if count == 1 else f"each of {count:,} groups"
        text, are_pairs = f"{first} against {sides.second}", self.compared.second is not None
        if study.is_one_sample:
            text = "the values against zero"
        elif are_pairs and count > 1:
            groups = len(study.tested)
            text = f"{counted(groups * (groups - 1) // 2, 'pair')} among {groups:,} groups"
            text += ", each in both directions" if count == groups * (groups - 1) else ""
            text = text if study.pairs is None else f"{count:,} planned pairs of groups"
        elif len(study.reference) > 1:
            text += f" ({listed(study.names[study.reference])}, pooled)"
        elif not are_pairs and not len(study.reference):
            text += " (all the other groups, pooled)"
        return text

    def _facts(self) -> dict[str, str]:
        sizes = rank_tests.sample_sizes(*self.outcomes.sizes, self.outcomes.were_made, self.sides)
        request = rank_tests.request_facts(self.sides, self.study.options)
        return {"Sample sizes": sizes + self._ids.out_of} | request

    def _columns(self, positions: Array) -> list[Column]:
        outcomes, shown = self.outcomes, self.outcomes.at(positions)
        return [
            *rank_tests.size_columns(*outcomes.sizes, outcomes.were_made, positions, self.sides),
            *self._ids.columns(positions),
            *estimates.location_columns(self.study, shown, positions, self.sides),
            *_field_columns(self.study, shown),
        ]

    def _summary_columns(self, positions: Array) -> list[Column]:
        """Name in the headings any side that is the same in every row."""
        study, sides, shown = self.study, self.sides, self.outcomes.at(positions)
        first, second = sides.bare_names
        headings = sides.size_headings if study.is_paired else [f"{first}: n", f"{second}: n"]
        minus = "" if study.is_one_sample else f", {first} minus {second}"
        over = f" of {first} over {second}{' within strata' * study.is_stratified}"
        return [
            *map(number_column, headings, (shown["n1"], shown["n2"])),
            *self._ids.columns(positions),
            *estimates.location_columns(study, shown, positions, sides, minus),
            estimates.effect_column(study, shown, minus if study.is_paired else over),
        ]

    def _names(self, positions: Array) -> list[str]:
        """Return, for example, "drug", or for a pair "drug than in placebo"."""
        rows = positions // max(self.axes.size, 1)
        sides = [groups[rows] for groups in self.compared if groups is not None]
        names = [
            " than in ".join(name_of(self.study, group) for group in groups)
            for groups in zip(*sides, strict=True)
        ]
        are_long = max(map(len, names), default=0) > _LONGEST_REPEATED_NAME
        return [self.sides.first] * len(names) if are_long else names

    def _why_untested(self) -> tuple[str, str]:
        return _why_empty(self.study), self.sides.all_equal

    def _notes(self) -> list[str]:
        study, sides = self.study, self.sides
        multiplies = study.adjust not in (None, "max-t")
        family_size = study.family_sizes[1] if study.family_sizes and multiplies else 1
        has_repeats = study.are_present is not None and repeated_tests(study, self.axes).any()
        return [
            *self._usage().notes(_why_unused(study)),
            *([_MIRROR_NOTE] if has_repeats else []),
            *filter(None, [study.why_no_fold_changes]),
            *rank_tests.least_pvalue_notes(self.outcomes, sides, study.options, family_size),
            rank_tests.effect_note(sides, study.options),
            *estimates.estimate_notes(study, self.entries, sides),
            self._further,
        ]

    def _usage(self) -> Usage:
        """Return the ids that each test used, or without ids the observations."""
        study, (n1, n2), axes = self.study, self.outcomes.sizes, len(self.axes.features)
        if study.id_counts is not None:
            return self._ids
        available = _available_to(self.compared, study, self._labelled_sizes())
        available = available.reshape(*n1.shape[: n1.ndim - axes], *[1] * axes)
        used = n1 if study.is_one_sample else n1 + n2
        return Usage(used, available, self.outcomes.were_made, OBSERVATIONS)


def _sides_of(study: Study, compared: _Compared) -> Sides:
    if study.is_one_sample:
        return Sides("each value", None, are_paired=True)
    firsts, seconds = (
        compared.first,
        study.reference if compared.second is None else compared.second,
    )
    first = name_of(study, firsts[0]) if len(firsts) == 1 else "the group"
    second = "the reference" if len(seconds) else "the rest"
    if len(seconds) == 1:
        second = name_of(study, seconds[0])
    are_placeholders = len(firsts) != 1, len(seconds) != 1
    return Sides(first, second, study.is_paired, study.is_stratified, are_placeholders)


def _field_columns(study: Study, shown: Entries) -> list[Column]:
    """Return a column for each field that this kind of scan shows, unless it has no numbers."""
    names = [name for name, own in FIELDS.items() if own.shown and own.shown.condition(study)]
    fields = {
        name: read_field(name, shown, study) for name in names if has_field(name, shown, study)
    }
    return [
        estimates.effect_column(study, shown)
        if name == estimates.effect_field(study)
        else rank_tests.field_column(name, values)
        for name, values in fields.items()
        if np.isfinite(values).any()
    ]


def _why_empty(study: Study) -> str:
    if study.is_one_sample:
        return "there are no values"
    if study.is_paired:
        return "no id has a value in both groups"
    return (
        "no stratum has values on both sides"
        if study.is_stratified
        else "one of the two groups has no values"
    )


def repeated_tests(study: Study, axes: EntryAxes) -> Array:
    """Mark the second of two groups that are each other's rest in a subset, in a two-sided scan.

    The array broadcasts against the entries.
    """
    if len(study.reference) or study.is_of_every_pair or not _is_two_sided(study):
        return np.array(False)
    all_groups = study._replace(tested=np.arange(len(study.names)))
    have_two_groups = all_groups.presence(axes).sum(axis=0) == 2
    return np.asarray(have_two_groups & (study.presence(axes).cumsum(axis=0) == 2))


def _is_two_sided(study: Study) -> bool:
    return study.options is not None and study.options.alternative == TWO_SIDED


def _available_to(compared: _Compared, study: Study, sizes: Array) -> Array:
    """Count the observations in the groups of each comparison, by comparison and subset."""
    second = REST if compared.second is None else compared.second
    if compared.second is None and len(study.reference):  # It is pooled into one more group.
        sizes, second = np.vstack([sizes, sizes[study.reference].sum(axis=0)]), len(sizes)
    return np.asarray(np.add(*Contrasts.of(compared.first, second).sizes_among(sizes.T)).T)


def _why_unused(study: Study) -> str:
    rules = []
    if study.is_stratified:
        rules.append("A stratum is used only if it has values on both sides.")
    if study.is_paired and not study.is_one_sample:
        rules.append("An id is used only if it has a value in both groups.")
    if rules and study.options is not None and study.options.omit_nans:
        rules.append("If any values are missing, they are left out too.")
    return " ".join(rules) or "Missing values are left out."
