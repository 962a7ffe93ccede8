"""What a result remembers about how its scan was made, and the fold changes that follow from it."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._data.axes import EntryAxes
from .._data.containers.container import Origin
from .._jit.ranges import count_codes
from .._options import NO_ESTIMATES, Estimation, Options
from .._types import Array

_SCANPY_PSEUDOCOUNT = 1e-9
"""What scanpy adds to both means before it takes their ratio."""

UNKNOWN_SCALE = (
    "The fold changes are NaN, because the AnnData does not show whether these values are "
    "logarithms. Scan with log1p=True if they are log(1 + x), or with log1p=False if they are "
    "not logarithms. Values that were centred have no fold change."
)


class Study(NamedTuple):
    """The groups, design and options of a scan. Its fields are part of the format of pickles."""

    names: Array  # The names of all the groups, tested or not.
    codes: Array  # Each observation's group, or -1 if it has none or the design left it out.
    tested: Array  # The positions of the tested groups in `names`.
    reference: Array  # The positions of the reference groups in `names`; empty if there are none.
    ids: Array | None  # The labels of the observations, such as a table's index.
    groupby: str | None  # The column that the groups came from.
    unnamed: int | None  # How many features the data had, if they had only positions.
    adjust: str | None  # The name of the adjustment, in lower case.
    log1p: bool | None  # Whether the data are log(1 + x), or None if an AnnData did not tell.
    origin: Origin  # Which matrix of an AnnData was scanned.
    continuity: bool = True
    log_base: float | None = None  # The base of the data's logarithm, if the caller gave one.
    is_stratified: bool = False
    is_paired: bool = False  # Whether the test is the signed-rank test, as it is against zero too.
    is_one_sample: bool = False  # Whether there were no groups, so the test was against zero.
    is_of_every_pair: bool = False  # Whether it came from `pairwise_scan`, even with `pairs`.
    adjust_within: str = "group"
    subset_codes: Array | None = None  # With `by`: each observation's subset.
    are_present: Array | None = None  # With `by`: whether each group occurs in each subset.
    subset: str | None = None  # The label of the one subset that `within` has kept.
    # Pickles of formats 1 to 3 lack the fields below.
    options: Options | None = None
    family_sizes: tuple[int, int] | None = None  # The fewest and the most tests in a family.
    labelled_codes: Array | None = None  # With `paired_by`: `codes` before the matching.
    pairs: Array | None = None  # The planned pairs, if any, as rows of two positions in `names`.
    estimation: Estimation = NO_ESTIMATES
    are_in_seconds: Array | None = None  # With estimates of times: which features hold times.
    # Pickles of formats 1 to 4 lack the fields below.
    # Whether the caller or an AnnData settled `log1p`. If not, `to_scanpy` asks its AnnData.
    is_scale_known: bool = False
    id_counts: Array | None = None  # With `paired_by`: each subset's ids, whether used or not.
    scores: tuple[Any, ...] = ()  # For a trend: the score of each tested group.
    outline_width: int = 0  # The segments that each test keeps of its tie pattern, for `dunn`.
    dunn_within: str = "feature"  # The default family of `dunn`.
    # With quartiles by group: for each feature, a tuple of its ordered categories; or "date", "UTC"
    # or "time" for dates without a zone, dates with one and times of day; or else 0.
    scales: Array | None = None
    is_of_markers: bool = False  # Whether `names` are markers, and `codes` tell only who took part.

    @classmethod
    def unpickled(cls, state: dict[str, Any]) -> "Study":
        """Return the study whose state `pickled` gave, in this release or an earlier one."""
        adjust = state["adjust"] and state["adjust"].lower()  # Formats 1 to 3 kept any spelling.
        origin, options = Origin(**state["origin"]), Options.unpickled(state.get("options"))
        estimation = Estimation(**state.get("estimation", {}))
        return cls(**state)._replace(
            origin=origin, adjust=adjust, options=options, estimation=estimation
        )

    def pickled(self) -> dict[str, Any]:
        """Return the fields as a dict that names no private class."""
        return self._asdict() | {
            "origin": self.origin._asdict(),
            "options": self.options and self.options.pickled(),
            "estimation": self.estimation._asdict(),
        }

    def within(self, subset: int, label: object) -> "Study":
        """Return the study of only the subset at position `subset`, whose label is `label`."""
        rows = self.subset_codes == subset
        return self._replace(
            codes=self.codes[rows],
            ids=None if self.ids is None else self.ids[rows],
            labelled_codes=None if self.labelled_codes is None else self.labelled_codes[rows],
            id_counts=None if self.id_counts is None else self.id_counts[[subset]],
            subset_codes=None,
            are_present=None if self.are_present is None else self.are_present[:, subset],
            subset=str(label),
        )

    def presence(self, axes: EntryAxes) -> Array:
        """Return whether each tested group occurs in each subset.

        The array broadcasts against the shape (tested groups, *axes.shape).
        """
        are_present = (
            np.ones(len(self.names), bool) if self.are_present is None else self.are_present
        )
        return are_present[self.tested].reshape(
            -1, *are_present.shape[1:], *[1] * len(axes.features)
        )

    def have_usable_values(self, axes: EntryAxes) -> Array:
        """Return whether each tested group has an observation that the design kept, by subset.

        The array broadcasts against the shape (tested groups, *axes.shape).
        """
        used = self.sizes(self.codes, axes)[self.tested] > 0
        return used.reshape(
            len(used), *axes.shape[: axes.subsets is not None], *[1] * len(axes.features)
        )

    def sizes(self, codes: Array, axes: EntryAxes) -> Array:
        """Return the number of observations of each group in each subset, as (groups, subsets).

        `codes` has each observation's group, or -1 if it is not to be counted.
        """
        subsets = axes.counts[0]
        if self.subset_codes is not None:
            are_left_out = (codes < 0) | (self.subset_codes < 0)
            codes = np.where(are_left_out, -1, codes * np.int64(subsets) + self.subset_codes)
        return count_codes(codes, len(self.names) * subsets).reshape(-1, subsets)

    @property
    def against(self) -> str:
        """Return what the groups were tested against: the reference's names, "rest" or "zero"."""
        if len(self.reference):
            return " + ".join(map(str, self.names[self.reference]))
        return "zero" if self.is_one_sample else "rest"

    @property
    def is_of_logarithms(self) -> bool:
        """Return whether the data are known to be logarithms."""
        return bool(self.log1p or self.log_base)

    @property
    def why_no_fold_changes(self) -> str | None:
        """Return a note on what to pass, if the fold changes are NaN for want of a known scale."""
        return UNKNOWN_SCALE if self.log1p is None else None

    def log2_fold_change(self, mean: Array, mean_other: Array) -> Array:
        """Return the log2 fold change, by the formula that suits the scale of the data."""
        if self.is_one_sample or self.log1p is None:
            return np.full(mean.shape, np.nan)
        if self.log1p:
            base = self.log_base or self.origin.log1p_base or math.e
            return log2_fold_change(mean, mean_other, base)
        if self.log_base:
            return log2_fold_change_of_logs(mean, mean_other, self.log_base)
        return log2_fold_change(mean, mean_other, None)


def log2_fold_change(mean: Array, mean_other: Array, log1p_base: float | None) -> Array:
    """Return log2(mean / mean_other), or scanpy's fold change if the data are log(1 + x).

    `log1p_base` is the base of that logarithm, or None for data that are not logarithms. A ratio
    with a negative mean in it would not say which side is larger, so it is NaN.
    """
    with np.errstate(all="ignore"):
        if log1p_base is None:
            change = np.log2(mean / mean_other)
        else:
            change = scanpys_fold_change(mean, mean_other, log1p_base)
        return np.where((mean < 0) | (mean_other < 0), np.nan, change)


def scanpys_fold_change(mean: Array, mean_other: Array, base: float) -> Array:
    """Return scanpy's log2 fold change from means of log(1 + x), with logarithms to this base.

    Each mean m is turned back into base^m - 1 before the ratio is taken.
    """
    with np.errstate(all="ignore"):
        unlogged, unlogged_other = (np.expm1(m * math.log(base)) for m in (mean, mean_other))
    return scanpys_log2_ratio(unlogged, unlogged_other)


def scanpys_log2_ratio(mean: Array, mean_other: Array) -> Array:
    """Return log2(mean / mean_other), after adding scanpy's pseudocount to both means."""
    with np.errstate(all="ignore"):
        numerator, denominator = mean + _SCANPY_PSEUDOCOUNT, mean_other + _SCANPY_PSEUDOCOUNT
        return np.asarray(np.log2(numerator / denominator))


def log2_fold_change_of_logs(mean: Array, mean_other: Array, base: float) -> Array:
    """Return log2 of the ratio of the geometric means, from means of logarithms to this base."""
    with np.errstate(all="ignore"):
        return np.asarray((mean - mean_other) * math.log2(base))
