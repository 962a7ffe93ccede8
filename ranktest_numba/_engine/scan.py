"""Runs the plan of a scan: tests every comparison and feature, and then adjusts the p-values."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from .._data.axes import EntryAxes
from .._data.labels.factors import presence_of
from .._data.sources.observations import by_subset
from .._data.table import Table
from .._data.values.kinds import DATES, NUMBERS, TIMES_OF_DAY, ZONED_DATES, Kind
from .._data.values.numbers import SECOND
from .._designs.comparisons import positions_among, reverses_of
from .._designs.design import ScanDesign
from .._designs.independent import Independent
from .._inference.adjustment import adjust_over
from .._inference.max_t import Family, are_lopsided
from .._jit.threads import run_interruptibly, thread_count
from .._options import ADJUSTMENTS, BONFERRONI, FAMILIES, TWO_SIDED, Options
from .._types import Array, Outputs
from .combinations import Combination
from .fields import FIELDS, Entries, map_fields, stored_dtypes, with_mirror
from .job import EntryNames, Naming
from .progress import Progress, progress_bar
from .rank_tests import ScanTests
from .run import run
from .study import Study


@dataclass(frozen=True)
class Plan(ABC):
    """Everything about a scan, after its arguments have been checked.

    A subclass says how the tests are made. Its arrays are shaped (comparisons, subsets, features).
    """

    table: Table
    study: Study  # What the result will remember, which includes the adjustment.
    min_nonzero: int
    workers: int | None
    progress: bool | None

    unit: ClassVar[str] = "feature"
    """What the progress bar counts."""

    @property
    @abstractmethod
    def work(self) -> int:
        """Return how many units `test` and any `max_t` will report as done."""

    @abstractmethod
    def test(self, done: Progress) -> Outputs:
        """Return every stored field but the adjusted p-values."""

    @abstractmethod
    def max_t(self, entries: Entries, done: Progress, z: Array) -> Array:
        """Return the p-values adjusted by max-t. A test whose `z` is NaN is left out."""

    @abstractmethod
    def find_lopsided(self, entries: Outputs) -> Array | bool:
        """Return which tests `are_lopsided` in their missing values."""

    def repeated_tests(self, comparisons: int) -> tuple[Array, Array, Array]:
        """Return the comparisons that would put the same two-sided test into a family again.

        Each is the reverse of an earlier one. The three arrays have its position, the position of
        that earlier comparison, and the subset in which this holds. By default there are none.
        """
        return np.arange(0), np.arange(0), np.arange(0)

    @property
    def mirrors(self) -> bool:
        """Return whether the result also has the reverse of its one comparison."""
        return False

    def with_study(self, study: Study) -> Self:
        return replace(self, study=study)


@dataclass(frozen=True)
class ScanPlan(Plan):
    """The plan of a scan in which all the features have the same groups."""

    design: ScanDesign
    combination: Combination

    @property
    def options(self) -> Options:
        return self.combination.options

    @property
    def mirrors(self) -> bool:
        return self.design.comparisons.mirrors

    @property
    def work(self) -> int:
        subsets, comparisons = self.design.shape
        parts = subsets * self.combination.count_tests(comparisons) * (self.study.adjust == "max-t")
        return self.table.samples.geometry.slices * (1 + parts)

    def test(self, done: Progress) -> Outputs:
        dtypes = stored_dtypes(self.combination.kinds, self.study)
        del dtypes["adjusted_pvalue"]
        job = ScanTests(self.design, self.combination, dtypes, self.study.estimation)
        table, (subsets, comparisons) = self.table, self.design.shape
        tests, features = self.combination.count_tests(comparisons), table.samples.geometry.slices
        labels = self.design.comparisons.names if tests == comparisons else None
        naming = Naming(entries=EntryNames(labels, table.axes, table.features.places))
        # In memory the entries still go feature by feature, as the job fills them.
        entries = map_fields(
            lambda values: values.reshape(features, subsets, *values.shape[1:] or [tests]).T,
            run(job, table.samples, naming, self.workers, done),
        )
        _convert_units(entries, self.table.samples.kinds)
        return entries

    def max_t(self, entries: Entries, done: Progress, z: Array) -> Array:
        """Relabel each comparison in each subset, as one part of a family."""
        samples, threads = self.table.samples, thread_count(self.workers)
        (whole,), codes = samples.open(threads), self.design.subsets.codes
        comparisons, subsets, features = z.shape
        # Parts are numbered by comparison and then by subset. Every family has consecutive ones.
        size = math.prod(z.shape[axis] for axis in FAMILIES[self.study.adjust_within][:-1])
        by_family = z.reshape(comparisons * subsets // size, size, features)
        families = [Family(parts, self.options) for parts in by_family]
        for subset, source, held in by_subset(whole, np.arange(len(codes)), codes, range(subsets)):
            for row in range(comparisons):
                family, part = divmod(row * subsets + subset, size)
                relabeller = self.combination.relabeller(self.design, subset, row, held, entries)
                relabel = partial(families[family].add_part, part, source, relabeller, threads)
                run_interruptibly(relabel, samples.are_huge)
                done(features)
        return np.array([family.adjusted() for family in families]).reshape(z.shape)

    def find_lopsided(self, entries: Outputs) -> Array | bool:
        if not isinstance(self.design, Independent):  # Subjects keep their own missing values.
            return False
        whole = self.design.sizes_of_sides()[..., np.newaxis]
        if "group_size" in entries:  # The first sides are the groups, which make one test.
            return are_lopsided(entries["group_size"], whole[0])
        return are_lopsided(np.stack([entries["n1"], entries["n2"]]), whole)

    def repeated_tests(self, comparisons: int) -> tuple[Array, Array, Array]:
        design, is_two_sided = self.design, self.options.alternative == TWO_SIDED
        spans_comparisons = comparisons > 1 and self.study.adjust_within in ("feature", "all")
        # Only a subset can have fewer groups than the scan, and so reverses that were not mirrored.
        if not (spans_comparisons and is_two_sided and self.table.has_subsets):
            return super().repeated_tests(comparisons)
        groups, contrasts = design.comparisons.groups, design.comparisons.contrasts
        reverses = positions_among(
            contrasts, reverses_of(contrasts, presence_of(groups, design.subsets))
        )
        are_repeats = (reverses >= 0) & (reverses < np.arange(len(reverses))[:, None])
        repeated, subsets = np.nonzero(are_repeats)
        return repeated, reverses[repeated, subsets], subsets


def run_scan(plan: Plan) -> tuple[Study, EntryAxes, Entries]:
    """Run a scan, and return the three things that its result is made of."""
    table, study = plan.table, plan.study
    with progress_bar(plan.progress, plan.work, plan.unit) as done:
        entries = plan.test(done)
        if study.adjust != "max-t":  # Free any transposed copy before the adjustment takes memory.
            table.samples.close()
        counted = _adjust(entries, plan, done)
    table.samples.close()
    study = study._replace(family_sizes=family_sizes(counted, study.adjust_within))
    if study.estimation.names:
        study = study._replace(are_in_seconds=_are_in_seconds(table))
    if study.estimation.is_by_group:
        study = study._replace(scales=_scales_of(table))
    for name in ("nonzero", "is_lopsided"):  # These served only the adjustment.
        entries.pop(name, None)
    entries = map_fields(table.arrange, entries)
    return study, table.axes, with_mirror(entries) if plan.mirrors else entries


def _convert_units(entries: Outputs, kinds: list[Kind]) -> None:
    """Turn nanoseconds into seconds, and blank the fields that dates and categories cannot have.

    `kinds` has one kind of value for all the features, or else one for each. Since the fractions of
    non-zeros may be blanked, the count that `min_nonzero` needs is first saved as "nonzero".
    """
    if kinds == [NUMBERS]:
        return
    are_times = np.array([kind.is_time for kind in kinds])
    have_differences = np.array([kind.has_differences for kind in kinds])
    have_zero = np.array([kind.has_zero for kind in kinds])
    if "mean" in entries:
        sizes = entries["n1"] + entries["n2"]
        entries["nonzero"] = np.where(have_zero, _count_nonzero(entries), sizes)
    for name, values in entries.items():
        if FIELDS[name].has_data_units:
            np.divide(values, SECOND, out=values, where=are_times)
            np.copyto(values, np.nan, where=~have_differences)
        if FIELDS[name].needs_zero:
            np.copyto(values, np.nan, where=~have_zero)


def _are_in_seconds(table: Table) -> Array | None:
    """Return whether each feature of the result holds times, or None if none does."""
    are_times = np.array([kind.is_time for kind in table.samples.kinds])
    if not are_times.any():
        return None
    return table.features.arrange(np.resize(are_times, table.samples.geometry.slices)).ravel()


def _scales_of(table: Table) -> Array | None:
    """Return `Study.scales`, or None if every feature has a zero."""
    kinds = table.samples.kinds
    if all(kind.has_zero for kind in kinds):
        return None
    words: dict[Kind, object] = {DATES: "date", ZONED_DATES: "UTC", TIMES_OF_DAY: "time"}
    scales = np.fromiter((kind.categories or words.get(kind, 0) for kind in kinds), object)
    return table.features.arrange(np.resize(scales, table.samples.geometry.slices)).ravel()


def _count_nonzero(entries: Entries) -> Array:
    """Return the number of non-zero values on the two sides of each test together."""
    if "nonzero" in entries:
        return entries["nonzero"]
    in_group = entries["fraction_nonzero"] * entries["n1"]
    return np.asarray(np.rint(in_group + entries["fraction_nonzero_other"] * entries["n2"]))


def _adjust(entries: Outputs, plan: Plan, done: Progress) -> Array:
    """Add the adjusted p-values. Return the p-values that counted, or for max-t the z-scores.

    The others are NaN. They are those that `min_nonzero` leaves out, and any test that is a repeat,
    which takes the adjusted p-value of its original.
    """
    name, family = plan.study.adjust, FAMILIES[plan.study.adjust_within]
    counted = entries["plain_z" if name == "max-t" else "pvalue"]
    if plan.min_nonzero:
        counted = np.where(_count_nonzero(entries) >= plan.min_nonzero, counted, np.nan)
    if name is None:
        entries["adjusted_pvalue"] = counted.copy()
        return counted
    repeated, originals, subsets = plan.repeated_tests(len(counted))
    if len(repeated):
        counted = counted.copy()
        counted[repeated, subsets] = np.nan
    if name == "max-t":
        adjusted = plan.max_t(entries, done, counted)
        pvalues = np.where(np.isnan(counted), np.nan, entries["pvalue"])
        bonferroni = adjust_over(pvalues, family, BONFERRONI, plan.workers)
        adjusted = np.where(plan.find_lopsided(entries), np.maximum(adjusted, bonferroni), adjusted)
    else:
        adjusted = adjust_over(counted, family, ADJUSTMENTS[name], plan.workers)
    adjusted[repeated, subsets] = adjusted[originals, subsets]
    entries["adjusted_pvalue"] = adjusted
    return counted


def family_sizes(pvalues: Array, family: str) -> tuple[int, int] | None:
    """Return the fewest and the most tests in a family that has any. NaNs do not count."""
    axes, are_left_out = FAMILIES[family], np.isnan(pvalues)
    sizes = np.array([math.prod(pvalues.shape[axis] for axis in axes)])
    if are_left_out.any():
        sizes = sizes - np.count_nonzero(are_left_out, axis=axes)
    sizes = sizes[sizes > 0]
    return (int(sizes.min()), int(sizes.max())) if len(sizes) else None
