"""The view of a scan, or of a scan of every pair of groups."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data.axes import EntryAxes
from ..._designs.comparisons import are_each_others_reverse
from ..._engine.fields import FIELDS, Entries, has_field, map_fields, read_field
from ..._engine.study import Study
from ..._options import HAS_NAN, TWO_SIDED
from ..._ranking.ranks import REST, Contrasts
from ..._types import Array
from . import estimates, rank_tests
from .layout import Column, View
from .left_out import OBSERVATIONS, Usage, usage_of_ids
from .outcomes import Outcomes, choose_rows
from .rank_tests import Sides
from .wording import counted, counted_between, joined, label_text, listed

_LONGEST_REPEATED_NAME = 25
ADJUSTMENT_NAMES = {
    "bh": "Benjamini-Hochberg",
    "by": "Benjamini-Yekutieli",
    "holm": "Holm",
    "bonferroni": "Bonferroni",
    "max-t": "Westfall-Young max-t",
}


class _Compared(NamedTuple):
    """The groups of each comparison, as positions among the names of all the groups."""

    first: Array
    second: Array | None  # None if all have the same other side: the reference, the rest or zero.


class ShownScan(NamedTuple):
    """The comparisons that a view, a summary or a plot shows. The entries have a row for each."""

    study: Study
    axes: EntryAxes
    entries: Entries
    compared: _Compared

    @classmethod
    def of_scan(cls, study: Study, axes: EntryAxes, entries: Entries) -> "ShownScan":
        """Return a scan's comparisons. Two groups that mirror each other are one comparison."""
        if len(study.names) != 2 or len(study.reference):
            return cls(study, axes, entries, _Compared(study.tested, None))
        # Each of two groups is the other's rest.
        is_two_sided = study.options is not None and study.options.alternative == TWO_SIDED
        if is_two_sided and are_each_others_reverse(study.tested, 2):
            study = study._replace(tested=study.tested[:1])
            entries = map_fields(lambda own: own[:1], entries)
        if len(study.tested) == 2:
            return cls(study, axes, entries, _Compared(study.tested, 1 - study.tested))
        return cls.of_scan(study._replace(reference=1 - study.tested), axes, entries)

    @classmethod
    def of_pairs(
        cls, study: Study, axes: EntryAxes, pairs: Contrasts, entries: Entries
    ) -> "ShownScan":
        """Return these `pairs`, whose sides are positions among the tested groups."""
        return cls(study, axes, entries, _Compared(*(study.tested[side] for side in pairs)))

    @property
    def outcomes(self) -> Outcomes:
        mask, shape = self.axes.mask, self.entries["pvalue"].shape
        return Outcomes(self.entries, None if mask is None else np.broadcast_to(mask, shape))

    @property
    def sides(self) -> Sides:
        return _sides_of(self.study, self.compared)

    @property
    def ids(self) -> Usage:
        return usage_of_ids(self.study, self.axes, self.entries["n1"], self.outcomes.were_made)

    def group_labels(self, positions: Array) -> dict[str, Array]:
        """Return the columns "group" and "reference" of these tests, where they are needed."""
        (first, second), rows = self.compared, positions // max(self.axes.size, 1)
        labels = {}
        if len(first) > 1 or second is not None:
            labels["group"] = self.study.names[first[rows]]
        if second is not None:
            labels["reference"] = self.study.names[second[rows]]
        return labels


def view_of_scan(study: Study, axes: EntryAxes, entries: Entries) -> View:
    scan = ShownScan.of_scan(study, axes, entries)
    further = "See .to_frame() for all the numbers, and .top(n) for the smallest p-values."
    if len(scan.study.tested) < len(study.tested):
        further = f"The result also lists each test with the two groups swapped. {further}"
    return _view(scan, further)


def view_of_pairs(scan: ShownScan) -> View:
    return _view(
        scan, "See .to_frame() for all the numbers, and .against(group) for one reference."
    )


def _view(scan: ShownScan, further: str) -> View:
    """Return the view of a scan's comparisons. `further` is the last note."""
    (study, axes, entries, compared), outcomes, sides = scan, scan.outcomes, scan.sides
    rows, is_adjusted = choose_rows(outcomes, len(compared.first)), study.adjust is not None
    firsts = compared.first[rows.positions // max(axes.size, 1)]
    names = [name_of(study, group) for group in firsts]
    if compared.second is not None:
        seconds = compared.second[rows.positions // max(axes.size, 1)]
        names = [
            f"{own} than in {name_of(study, other)}"
            for own, other in zip(names, seconds, strict=True)
        ]
    if max(map(len, names), default=0) > _LONGEST_REPEATED_NAME:
        names = [sides.first] * len(names)
    columns = [
        *label_columns(scan.group_labels(rows.positions), axes, rows.positions),
        *rank_tests.size_columns(
            entries["n1"], entries["n2"], outcomes.were_made, rows.positions, sides
        ),
        *scan.ids.columns(rows.positions),
        *estimates.location_columns(study, outcomes.at(rows.positions), rows.positions, sides),
        *_field_columns(study, outcomes.at(rows.positions)),
        *rank_tests.pvalue_columns(outcomes, rows.positions, is_adjusted),
        rank_tests.verdict_column(outcomes, rows.positions, None if study.is_one_sample else names),
    ]
    facts = {"Comparison": _comparison_text(study, axes, compared, sides)}
    facts |= rank_tests.facts_about(outcomes, sides, study.options)
    facts["Sample sizes"] += scan.ids.out_of
    # A part of a result keeps the adjustment of the whole, so what it hides still counts.
    is_part = study.is_of_every_pair and compared.second is None
    facts["Adjustment"] = adjustment_text(study, axes, len(compared.first) > 1 or is_part)
    multiplies = is_adjusted and study.adjust != "max-t"
    family_size = study.family_sizes[1] if study.family_sizes and multiplies else 1
    each = "group" if compared.second is None else "pair"
    notes = [
        *rank_tests.significance_notes(outcomes, rows, is_adjusted, each),
        *rank_tests.untested_notes(
            outcomes, _why_empty(study), sides.all_equal, partial(where_text, axes)
        ),
        *_mirror_notes(study),
        *filter_notes(outcomes, "too few non-zero values for min_nonzero"),
        *filter(None, [study.why_no_fold_changes]),
        *max_t_notes(study, entries),
        *_observation_notes(scan),
        *rank_tests.least_pvalue_notes(outcomes, sides, study.options, family_size),
        rank_tests.effect_note(sides, study.options),
        *estimates.estimate_notes(study, entries, sides),
        further,
    ]
    return View(_title_of(study), facts, columns if len(rows.positions) else [], notes)


def _title_of(study: Study) -> str:
    if study.is_paired:
        return f"{rank_tests.SIGNED_RANK}, {'one sample' if study.is_one_sample else 'paired'}"
    if study.is_stratified:
        return "Van Elteren's test (Wilcoxon rank-sum test within strata)"
    return rank_tests.RANK_SUM


def name_of(study: Study, group: int) -> str:
    """Return a group's name for a sentence, where a bare number would read as a count."""
    text = label_text(study.names[group])
    is_bare = text in ("True", "False") or text.lstrip("-").replace(".", "", 1).isdigit()
    return f"{label_text(study.groupby or 'group')} {text}" if is_bare else text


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


def _comparison_text(study: Study, axes: EntryAxes, compared: _Compared, sides: Sides) -> str:
    """Return which groups were compared with which, for how many features and subsets."""
    count = len(compared.first)
    text = f"{sides.first if count == 1 else f'each of {count:,} groups'} against {sides.second}"
    if study.is_one_sample:
        text = "the values against zero"
    elif compared.second is not None and count > 1:
        groups = len(study.tested)
        text = f"{counted(groups * (groups - 1) // 2, 'pair')} among {groups:,} groups"
        text += ", each in both directions" if count == groups * (groups - 1) else ""
        text = text if study.pairs is None else f"{count:,} planned pairs of groups"
    elif len(study.reference) > 1:
        text += f" ({listed(study.names[study.reference])}, pooled)"
    elif compared.second is None and not len(study.reference):
        text += " (all the other groups, pooled)"
    text += ", within each stratum" * study.is_stratified
    return text + extent_text(study, axes)


def extent_text(study: Study, axes: EntryAxes) -> str:
    """Return for how many features and subsets the tests were made, to end a sentence."""
    text = ""
    if axes.features:
        size = " x ".join(f"{length:,}" for length in axes.feature_shape)
        text += f", for {size} feature{'' if size == '1' else 's'}"
    if axes.mask is not None:
        text += f" (of which the mask chose {np.count_nonzero(axes.mask):,})"
    if axes.subsets is not None:
        text += f", separately in {counted(len(axes.subsets), 'subset')}"
    return text if study.subset is None else f"{text}, in the subset {label_text(study.subset)}"


def adjustment_text(study: Study, axes: EntryAxes, are_several: bool) -> str:
    """Return the method, the number of tests in a family, and what they have in common.

    `are_several` says whether the scan made several comparisons.
    """
    if study.adjust is None:
        return "none"
    name = ADJUSTMENT_NAMES[study.adjust]
    comparison = "marker" if study.is_of_markers else "pair" if study.is_of_every_pair else "group"
    varying = {
        comparison: are_several,
        "subset": axes.counts[0] > 1 or study.subset is not None,
        "feature": axes.counts[1] > 1,
    }
    within = {"feature": ["subset", "feature"], "subset": [comparison, "subset"], "all": []}.get(
        study.adjust_within, [comparison]
    )
    fixed = [noun for noun, varies in varying.items() if varies and noun in within]
    pooled = [f"{noun}s" for noun, varies in varying.items() if varies and noun not in within]
    text = name
    if study.family_sizes is not None:
        text += f", over {counted_between(*study.family_sizes, 'test')}"
    if pooled:
        is_part = (study.is_of_every_pair and len(study.reference) > 0) or study.subset is not None
        text += f" (all {joined(pooled)}{' of the whole scan' * is_part})"
    if fixed:
        text += f", separately for each {joined(fixed)}"
    if study.family_sizes == (1, 1) and study.adjust != "max-t":
        text += ", which changes nothing"
    return text


def label_columns(groups: dict[str, Array], axes: EntryAxes, positions: Array) -> list[Column]:
    """Return the columns of `groups`, and then those of these tests' subsets and features."""
    labels = groups | axes.columns_at(positions % axes.size, groups) if len(positions) else groups
    return [Column(label_text(name), list(map(label_text, own))) for name, own in labels.items()]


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


def where_text(axes: EntryAxes, tests: Array) -> str:
    """Return which features and subsets these tests are in, for the middle of a sentence."""
    occur, phrases = np.reshape(tests.any(axis=0), axes.counts), []
    if axes.features:
        found = np.flatnonzero(occur.any(axis=0))
        names = f" ({listed(axes.features[0][found])})" if len(axes.features) == 1 else ""
        phrases.append(counted(len(found), "feature") + names)
    if axes.subsets is not None:
        found = np.flatnonzero(occur.any(axis=1))
        phrases.append(f"{counted(len(found), 'subset')} ({listed(axes.subsets[found])})")
    return f", in {joined(phrases)}" if phrases else ""


def _mirror_notes(study: Study) -> list[str]:
    """Return a note if a subset has just two groups, whose tests against the rest are one test."""
    is_two_sided = study.options is not None and study.options.alternative == TWO_SIDED
    is_against_rest = not (len(study.reference) or study.is_of_every_pair)
    if study.are_present is None or not (is_two_sided and is_against_rest):
        return []
    present, tested = study.are_present.sum(axis=0), study.are_present[study.tested].sum(axis=0)
    if not np.any((present == 2) & (tested == 2)):
        return []
    return [
        "In a subset with only two groups, each is the other's rest. Their two rows then show the "
        "same test from either side, and are not two findings."
    ]


def filter_notes(outcomes: Outcomes, lack: str) -> list[str]:
    count = int(np.count_nonzero(np.isnan(outcomes.adjusted) & ~np.isnan(outcomes.pvalue)))
    note = (
        f"{counted(count, 'test')} {'has' if count == 1 else 'have'} {lack}. Such a test is "
        "filtered out before the adjustment, and is never significant."
    )
    return [note] if count else []


def max_t_notes(study: Study, entries: Entries) -> list[str]:
    note = (
        "Max-t draws permutations of its own, and counts both tails together, so an adjusted "
        "p-value can be below the p-value."
    )
    return (
        [note]
        if study.adjust == "max-t" and (entries["adjusted_pvalue"] < entries["pvalue"]).any()
        else []
    )


def _observation_notes(scan: ShownScan) -> list[str]:
    """Return notes on the observations that have no label, and on those that tests did not use."""
    study, axes, entries, compared = scan
    codes = study.codes if study.labelled_codes is None else study.labelled_codes
    sizes = study.sizes(codes, axes)
    notes = unlabelled_notes(study, codes, sizes)
    if study.id_counts is not None:
        return notes + scan.ids.notes(_why_unused(study))
    available = _available_to(compared, study, sizes).reshape(
        len(compared.first), *axes.shape[: axes.subsets is not None], *[1] * len(axes.features)
    )
    used = entries["n1"] if study.is_one_sample else entries["n1"] + entries["n2"]
    usage = Usage(used, available, entries["method"] > HAS_NAN, OBSERVATIONS)
    return notes + usage.notes(_why_unused(study))


def unlabelled_notes(study: Study, codes: Array, sizes: Array) -> list[str]:
    """Return a note if the groups' `sizes` do not cover all the observations in `codes`."""
    if not (unlabelled := len(codes) - int(sizes.sum())):
        return []
    # Older results of paired scans do not tell a missing label from a missing partner.
    why = "a label is missing" if study.options or not study.is_paired else "of their labels"
    return [
        f"{unlabelled:,} of the {len(codes):,} observations "
        f"{'was' if unlabelled == 1 else 'were'} left out, because {why}."
    ]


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
