"""Holds the checked options of a call, and the integer codes by which kernels know the choices."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ._checks import check_choice
from ._types import Array

# The codes of `alternative` and of `zero_method`.
LESS, TWO_SIDED, GREATER = -1, 0, 1
WILCOX, PRATT, ZSPLIT = range(3)

# The codes of the p-value methods. TOO_SMALL and HAS_NAN say why a test has no result, so a test
# has one if its code is above HAS_NAN. A caller may ask for AUTO or CALIBRATED, but each of them
# only chooses among the others, so no test ends with their codes.
TOO_SMALL, HAS_NAN, EXACT, EXACT_TIES, ASYMPTOTIC, PERMUTATION, SADDLEPOINT, CALIBRATED = range(8)
AUTO = -1
# These serve only the quadratic form of several groups, and a caller cannot ask for them.
MIXTURE, THINNED = 8, 9

# The codes of the adjustments. BH is Benjamini-Hochberg, and BY is Benjamini-Yekutieli.
BH, BY, HOLM, BONFERRONI = range(4)
ADJUSTMENTS = {"bh": BH, "by": BY, "holm": HOLM, "bonferroni": BONFERRONI}

FAMILIES = {"group": (1, 2), "marker": (1, 2), "subset": (2,), "feature": (0,), "all": (0, 1, 2)}
"""For each choice of `adjust_within`, the axes of a scan's p-values that one family covers.

Axis 0 is the comparisons or the markers, axis 1 the subsets and axis 2 the features.
"""

PACKED_OPTIONS = np.dtype(
    [
        ("continuity", "?"),
        ("omit_nans", "?"),
        ("by_distance", "?"),
        ("paired", "?"),
        ("stratified", "?"),
        ("constant_is_null", "?"),
        ("ignore_ties", "?"),
        ("checks_normal", "?"),
        ("alternative", "i8"),
        ("zero_method", "i8"),
        ("method", "i8"),
        ("resamples", "f8"),
    ],
    align=True,
)
"""The fields of `Options` that kernels can read, as the dtype of a record."""


@dataclass(frozen=True)
class Options:
    """The checked options of a test. The names of these fields are part of the pickle format."""

    alternative: int  # LESS, TWO_SIDED or GREATER.
    method: int  # The code of the p-value method that was asked for, or AUTO.
    omit_nans: bool  # Whether NaNs are left out of their slices.
    refuse_nans: bool  # Whether a NaN raises an error.
    continuity: bool = True  # Whether the normal approximation has a continuity correction.
    # Whether a two-sided p-value adds both tails at the observed distance from the mean, rather
    # than doubling the smaller tail.
    by_distance: bool = False
    paired: bool = False  # Whether the test is the signed-rank test.
    stratified: bool = False  # Whether strata are weighted, even if there is only one.
    constant_is_null: bool = False  # Whether a constant slice has p = 1, even where SciPy has NaN.
    # Whether the normal approximation leaves out the tie correction, as scanpy does by default.
    ignore_ties: bool = False
    # Whether AUTO replaces a normal approximation that is far too small. A stored lazy result that
    # lacks this field keeps the plain approximation with which it was made.
    checks_normal: bool = False
    zero_method: int = WILCOX  # How zero differences are treated: WILCOX, PRATT or ZSPLIT.
    decimals: int | None = None  # The decimal places that differences are rounded to, if any.
    resamples: float = 0  # The `n_resamples` of a permutation method, which may be infinite.
    seed: int = 0  # The seed of the random relabellings.

    def pickled(self) -> dict[str, Any]:
        """Return the options as plain data, so that a pickle need not name this class."""
        return asdict(self)

    @classmethod
    def unpickled(cls, state: dict[str, Any] | None) -> "Options | None":
        """Rebuild the options from what `pickled` returned.

        `state` is None for results of formats 1 to 3, which did not keep their options, and then so
        is the result.
        """
        return None if state is None else cls(**state)

    @property
    def is_light(self) -> bool:
        """Return whether the p-values mostly cost little beside the ranking."""
        return self.method in (AUTO, ASYMPTOTIC, CALIBRATED)

    @cached_property
    def packed(self) -> Array:
        """Return the options as kernels take them: an array of one `PACKED_OPTIONS` record."""
        fields = tuple(getattr(self, name) for name in PACKED_OPTIONS.names or ())
        return np.array([fields], PACKED_OPTIONS)

    @cached_property
    def packed_bytes(self) -> Array:
        """Return `packed` as bytes, which NumPy passes to a gufunc more quickly than a record."""
        return self.packed.view(np.uint8)


def check_adjustment(adjust: object, *further: str) -> str | None:
    """Return the name of an adjustment in lower case, or None. `further` names are allowed too."""
    names = {name: name for name in (*ADJUSTMENTS, *further)}
    return None if adjust is None else check_choice("adjust", adjust, names, also=" or None")


ESTIMATES = ("median", "shift", "auc")
"""The names that a scan's `estimates` may have."""


class Estimation(NamedTuple):
    """The estimates that a scan was asked for. The names of these fields are part of pickles."""

    names: tuple[str, ...] = ()  # Some of `ESTIMATES`, in that order.
    level: float = 0.95  # The confidence level of the intervals.
    is_delong: bool = (
        False  # Whether the AUC gets DeLong's interval rather than the score interval.
    )
    is_by_group: bool = False  # Whether they describe each of several groups, and not two sides.


NO_ESTIMATES = Estimation()
