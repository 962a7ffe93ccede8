"""What a scan was of, as far as its result must remember.

Fold changes from means.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._data.axes import EntryAxes
from .._data.containers.container import Origin
from .._jit.ranges import count_codes
from .._options import Options
from .._types import Array

_SCANPY_PSEUDOCOUNT = 1e-9


class Study(NamedTuple):
    names: Array  # Of all the groups.
    codes: Array  # Each observation's group, or -1 if it took no part.
    tested: Array  # Positions among the names,
    reference: Array  # likewise; empty for the rest.
    ids: Array | None  # Of the observations.
    groupby: str | None  # The column that the groups came from.
    unnamed: int | None  # How many features the data had, if they had only positions.
    adjust: str | None
    log1p: bool
    origin: Origin
    continuity: bool = True
    log_base: float | None = None
    is_stratified: bool = False
    is_paired: bool = False
    is_one_sample: bool = False
    is_of_every_pair: bool = False
    adjust_within: str = "group"
    subset_codes: Array | None = None  # Each observation's subset, with `by`.
    are_present: Array | None = None  # Whether each group is in each subset, likewise.
    subset: str | None = None  # The one that is left of them, after `within`.
    # Formats 1 to 3 lack the rest.
    options: Options | None = None
    family_sizes: tuple[int, int] | None = None  # The fewest and the most tests in a family.
    labelled_codes: Array | None = (
        None  # With `paired_by`: `codes`, unmatched observations included.
    )

    @classmethod
    def unpickled(cls, state: dict[str, Any]) -> "Study":
        adjust = state["adjust"] and state["adjust"].lower()  # Formats 1 to 3 kept any spelling.
        origin, options = Origin(**state["origin"]), Options.unpickled(state.get("options"))
        return cls(**state)._replace(origin=origin, adjust=adjust, options=options)

    def pickled(self) -> dict[str, Any]:
        return self._asdict() | {
            "origin": self.origin._asdict(),
            "options": self.options and self.options.pickled(),
        }

    def within(self, subset: int, label: object) -> "Study":
        assert self.are_present is not None
        rows = self.subset_codes == subset
        return self._replace(
            codes=self.codes[rows],
            ids=None if self.ids is None else self.ids[rows],
            labelled_codes=None if self.labelled_codes is None else self.labelled_codes[rows],
            subset_codes=None,
            are_present=self.are_present[:, subset],
            subset=str(label),
        )

    def presence(self, axes: EntryAxes) -> Array:
        """Whether each tested group is in each subset, to broadcast against (groups, *axes)."""
        known = np.ones(len(self.names), bool) if self.are_present is None else self.are_present
        return known[self.tested].reshape(-1, *known.shape[1:], *[1] * len(axes.features))

    def have_usable_values(self, axes: EntryAxes) -> Array:
        """Return the same, counting only the observations that the design could use."""
        used = self.sizes(self.codes, axes)[self.tested] > 0
        return used.reshape(
            len(used), *axes.shape[: axes.subsets is not None], *[1] * len(axes.features)
        )

    def sizes(self, codes: Array, axes: EntryAxes) -> Array:
        """Count the observations with each of these codes of groups, by group and subset."""
        subsets = axes.counts[0]
        if self.subset_codes is not None:
            are_left_out = (codes < 0) | (self.subset_codes < 0)
            codes = np.where(are_left_out, -1, codes * np.int64(subsets) + self.subset_codes)
        return count_codes(codes, len(self.names) * subsets).reshape(-1, subsets)

    @property
    def against(self) -> str:
        if len(self.reference):
            return " + ".join(map(str, self.names[self.reference]))
        return "zero" if self.is_one_sample else "rest"

    @property
    def is_of_logarithms(self) -> bool:
        """Whether the caller said that the data are logarithms."""
        return bool(self.log1p or self.log_base)

    @property
    def why_no_kruskal(self) -> str | None:
        """Why the scan does not give the Kruskal-Wallis test, to follow "this one"; or None."""
        if len(self.reference) or self.is_one_sample:
            return f"was against {self.against}"
        if self.is_of_every_pair:
            return "was of every pair of groups"
        if len(self.tested) < len(self.names):
            return "left some groups out, with `only`"
        return "was within strata" if self.is_stratified else None

    def log2_fold_change(self, mean: Array, mean_other: Array) -> Array:
        if self.is_one_sample:
            return np.full(mean.shape, np.nan)
        if self.log1p:
            base = self.log_base or self.origin.log1p_base or math.e
            return log2_fold_change(mean, mean_other, base)
        if self.log_base:
            return log2_fold_change_of_logs(mean, mean_other, self.log_base)
        return log2_fold_change(mean, mean_other, None)


def log2_fold_change(mean: Array, mean_other: Array, log1p_base: float | None) -> Array:
    """A ratio with a negative mean in it would not say which side is larger, so it is NaN."""
    with np.errstate(all="ignore"):
        if log1p_base is None:
            change = np.log2(mean / mean_other)
        else:
            change = scanpys_fold_change(mean, mean_other, log1p_base)
        return np.where((mean < 0) | (mean_other < 0), np.nan, change)


def scanpys_fold_change(mean: Array, mean_other: Array, base: float) -> Array:
    """For means of logarithms of 1 + x."""
    with np.errstate(all="ignore"):
        own, other = (np.expm1(m * math.log(base)) for m in (mean, mean_other))
    return scanpys_log2_ratio(own, other)


def scanpys_log2_ratio(mean: Array, mean_other: Array) -> Array:
    with np.errstate(all="ignore"):
        own, other = mean + _SCANPY_PSEUDOCOUNT, mean_other + _SCANPY_PSEUDOCOUNT
        return np.asarray(np.log2(own / other))


def log2_fold_change_of_logs(mean: Array, mean_other: Array, base: float) -> Array:
    """The ratio of the geometric means."""
    with np.errstate(all="ignore"):
        return np.asarray((mean - mean_other) * math.log2(base))
