"""What the printed view and the table for a paper are made of, for every kind of scan."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

from ..._data.axes import EntryAxes, claim_name
from ..._data.labels.matching import is_missing_label
from ..._engine.fields import Entries
from ..._engine.study import Study
from ..._options import GREATER, LESS, TWO_SIDED
from ..._types import Array
from ..frames import without_repeats
from . import rank_tests
from .layout import Column, View
from .outcomes import Outcomes, choose_rows
from .wording import counted, counted_between, extent, joined, label_columns, label_text, listed

_ADJUSTMENT_NAMES = {
    "bh": "Benjamini-Hochberg",
    "by": "Benjamini-Yekutieli",
    "holm": "Holm",
    "bonferroni": "Bonferroni",
    "max-t": "Westfall-Young max-t",
}


class Report(ABC):
    """Describes the tests of a scan. A subclass adds what is peculiar to its kind of test.

    Positions count through the rows of the entries, and then through the `axes`.
    """

    outcomes: Outcomes
    title: str
    directions: tuple[str, str] | None  # What a positive and a negative effect are called.
    approximation = ""  # What the method "asymptotic" is called, if it is not the normal curve.
    why_filtered = ""  # What a test has if it is left out of the adjustment, where it can be.
    each = "test"  # What one of the `comparisons` is called.
    comparisons = 1  # So many share the rows of a long table equally.

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        self.study, self.axes, self.entries = study, axes, entries
        shape = entries["pvalue"].shape
        self.requested = None if axes.mask is None else np.broadcast_to(axes.mask, shape)

    @abstractmethod
    def _comparison(self) -> str:
        """Return what was compared."""

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """Return the lines between those on the comparison and on the p-values."""

    @abstractmethod
    def _columns(self, positions: Array) -> list[Column]:
        """Return the printed columns between the labels and the p-values."""

    @abstractmethod
    def _summary_columns(self, positions: Array) -> list[Column]:
        """Return the same for the table for a paper."""

    @abstractmethod
    def _why_untested(self) -> tuple[str, str]:
        """Return the words for a test with too few values, and for one with only equal values."""

    @abstractmethod
    def _notes(self) -> list[str]:
        """Return the last notes: what the tests left out, and how to read the table."""

    def group_labels(self, positions: Array) -> dict[str, Array]:
        """Return any columns that name the comparison of each of these tests."""
        return {}

    def view(self) -> View:
        study, outcomes, is_adjusted = self.study, self.outcomes, self.study.adjust is not None
        rows = choose_rows(outcomes, self.comparisons)
        positions, shown = rows.positions, outcomes.at(rows.positions)
        facts = {
            "Comparison": self._comparison() + self._extent(),
            **self._facts(),
            "P-values": rank_tests.methods_text(outcomes, study.options, self.approximation),
            "Adjustment": self._adjustment(),
        }
        columns = [
            *label_columns(self._labels(positions)),
            *self._columns(positions),
            *rank_tests.pvalue_columns(shown, "p-value", "adjusted p" if is_adjusted else None),
            rank_tests.verdict_column(outcomes, positions, self.directions, self._names(positions)),
        ]
        notes = [
            *rank_tests.significance_notes(outcomes, rows, is_adjusted, self.each),
            *rank_tests.untested_notes(outcomes, *self._why_untested(), self._where),
            *self._adjustment_notes(),
            *self._unlabelled_notes(),
            *self._notes(),
        ]
        return View(self.title, facts, columns if len(positions) else [], notes)

    def summary(self) -> dict[Any, Array]:
        """Return the table for a paper, as columns of text under distinct names."""
        positions = self.outcomes.requested_positions()
        columns = [
            *self._summary_columns(positions),
            *rank_tests.pvalue_columns(self.outcomes.at(positions), *self._pvalue_headings()),
        ]
        used: set[object] = {*self.group_labels(positions[:0])}
        numbers = {claim_name(None, own.heading, used): np.array(own.cells, str) for own in columns}
        labels = self._labels(positions, used)
        return {name: _label_texts(values) for name, values in labels.items()} | numbers

    def _labels(self, positions: Array, taken: Iterable[object] = ()) -> dict[Any, Array]:
        """Return all the columns that name these tests, under names that are not `taken`."""
        groups, places = self.group_labels(positions), positions % max(self.axes.size, 1)
        return groups | self.axes.columns_at(places, [*groups, *taken])

    def _names(self, positions: Array) -> Iterable[str]:
        """Return the name that completes each of these tests' `directions`, if those take one."""
        return repeat("")

    def _pvalue_headings(self) -> tuple[str, str | None]:
        """Return headings that say how the p-values, and any adjusted ones, were made."""
        study = self.study
        alternative = TWO_SIDED if study.options is None else study.options.alternative
        heading = {LESS: "p (one-sided, less)", GREATER: "p (one-sided, greater)"}.get(
            alternative, "p"
        )
        return heading, study.adjust and f"adjusted p ({self._adjustment_name()})"

    def _extent(self) -> str:
        """Return within what, and for how many features and subsets, the tests were made."""
        study, axes = self.study, self.axes
        text = ", within each stratum" * study.is_stratified + extent(axes.feature_shape, "feature")
        if axes.mask is not None:
            text += f" (of which the mask chose {np.count_nonzero(axes.mask):,})"
        if axes.subsets is not None:
            text += f", separately in {counted(len(axes.subsets), 'subset')}"
        return text if study.subset is None else f"{text}, in the subset {label_text(study.subset)}"

    def _adjustment_name(self) -> str:
        name, sizes = _ADJUSTMENT_NAMES[str(self.study.adjust)], self.study.family_sizes
        return f"{name}, over {counted_between(*sizes, 'test')}" if sizes else name

    def _adjustment(self) -> str:
        """Return the method, the number of tests in a family, and what they have in common."""
        study, axes = self.study, self.axes
        if study.adjust is None:
            return "none"
        # A part of a result keeps the adjustment of the whole, so what it hides still counts.
        is_part = study.is_of_every_pair and len(study.reference) > 0
        comparison = (
            "marker" if study.is_of_markers else "pair" if study.is_of_every_pair else "group"
        )
        varying = {
            comparison: len(self.outcomes.pvalue) > 1 or is_part,
            "subset": axes.counts[0] > 1 or study.subset is not None,
            "feature": axes.counts[1] > 1,
        }
        within = {
            "feature": ["subset", "feature"],
            "subset": [comparison, "subset"],
            "all": [],
        }.get(study.adjust_within, [comparison])
        fixed = [noun for noun, varies in varying.items() if varies and noun in within]
        pooled = [f"{noun}s" for noun, varies in varying.items() if varies and noun not in within]
        text = self._adjustment_name()
        if pooled:
            whole = " of the whole scan" * (is_part or study.subset is not None)
            text += f" (all {joined(pooled)}{whole})"
        if fixed:
            text += f", separately for each {joined(fixed)}"
        if study.family_sizes == (1, 1) and study.adjust != "max-t":
            text += ", which changes nothing"
        return text

    def _where(self, tests: Array) -> str:
        """Return which features and subsets these tests are in, for the middle of a sentence."""
        axes = self.axes
        occur, phrases = np.reshape(tests.any(axis=0), axes.counts), []
        if axes.features:
            found = np.flatnonzero(occur.any(axis=0))
            names = f" ({listed(axes.features[0][found])})" if len(axes.features) == 1 else ""
            phrases.append(counted(len(found), "feature") + names)
        if axes.subsets is not None:
            found = np.flatnonzero(occur.any(axis=1))
            phrases.append(f"{counted(len(found), 'subset')} ({listed(axes.subsets[found])})")
        return f", in {joined(phrases)}" if phrases else ""

    def _adjustment_notes(self) -> list[str]:
        """Return notes on adjusted p-values that are missing, or that are below their p-values."""
        pvalues, adjusted, notes = self.outcomes.pvalue, self.outcomes.adjusted, []
        count = int(np.count_nonzero(np.isnan(adjusted) & ~np.isnan(pvalues)))
        if count and self.why_filtered:
            notes.append(
                f"{counted(count, 'test')} {'has' if count == 1 else 'have'} {self.why_filtered}. "
                "Such a test is filtered out before the adjustment, and is never significant."
            )
        if self.study.adjust == "max-t" and (adjusted < pvalues).any():
            tails = " and counts both tails together," if self.directions else ""
            notes.append(
                f"Max-t draws permutations of its own,{tails} so an adjusted p-value can be below "
                "the p-value."
            )
        return notes

    def _labelled_sizes(self) -> Array:
        """Count the observations that have all their labels, by group and subset."""
        study = self.study
        codes = study.codes if study.labelled_codes is None else study.labelled_codes
        return study.sizes(codes, self.axes)

    def _unlabelled_notes(self) -> list[str]:
        study, total = self.study, len(self.study.codes)
        if not (unlabelled := total - int(self._labelled_sizes().sum())):
            return []
        # Older results of paired scans do not tell a missing label from a missing partner.
        why = "a label is missing" if study.options or not study.is_paired else "of their labels"
        return [
            f"{unlabelled:,} of the {total:,} observations "
            f"{'was' if unlabelled == 1 else 'were'} left out, because {why}."
        ]


def name_of(study: Study, group: int) -> str:
    """Return a group's name for a sentence, where a bare number would read as a count."""
    text = label_text(study.names[group])
    is_bare = text in ("True", "False") or text.lstrip("-").replace(".", "", 1).isdigit()
    return f"{label_text(study.groupby or 'group')} {text}" if is_bare else text


def _label_texts(values: Array) -> Array:
    """Return a column of labels as text, which rows share. A missing label is None."""
    labels, positions = without_repeats(values)
    texts = [None if is_missing_label(label) else label_text(label) for label in labels]
    return np.array(texts, object)[positions]
