"""A call's options, once checked."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._types import Array

LESS, TWO_SIDED, GREATER = -1, 0, 1
WILCOX, PRATT, ZSPLIT = range(3)

# What a test gets. Up to HAS_NAN it is no result, and AUTO is only ever asked for.
TOO_SMALL, HAS_NAN, EXACT, EXACT_TIES, ASYMPTOTIC, PERMUTATION, SADDLEPOINT = range(7)
AUTO = -1

BH, BY, HOLM, BONFERRONI = range(4)
ADJUSTMENTS = {"bh": BH, "by": BY, "holm": HOLM, "bonferroni": BONFERRONI}

FAMILIES = {"group": (1, 2), "subset": (2,), "feature": (0,), "all": (0, 1, 2)}
"""For each `adjust_within`, how far one family reaches: over comparisons, subsets or features."""

_FEW_OBSERVATIONS = 50

PACKED_OPTIONS = np.dtype(
    [
        ("continuity", "?"),
        ("omit_nans", "?"),
        ("by_distance", "?"),
        ("paired", "?"),
        ("stratified", "?"),
        ("constant_is_null", "?"),
        ("ignore_ties", "?"),
        ("alternative", "i8"),
        ("zero_method", "i8"),
        ("method", "i8"),
        ("resamples", "f8"),
    ],
    align=True,
)


@dataclass(frozen=True)
class Options:
    """A test's checked options."""

    alternative: int
    method: int
    omit_nans: bool
    refuse_nans: bool
    continuity: bool = True
    by_distance: bool = False
    paired: bool = False  # Whether it is the signed-rank test.
    stratified: bool = False  # Whether strata are weighted, even if there is only one.
    constant_is_null: bool = False  # Whether a constant slice has p = 1, even where SciPy has NaN.
    ignore_ties: bool = False  # In the normal approximation, as scanpy does by default.
    zero_method: int = WILCOX
    decimals: int | None = None
    resamples: float = 0
    seed: int = 0

    def pickled(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def unpickled(cls, state: dict[str, Any] | None) -> "Options | None":
        """Return None for the results of formats 1 to 3, which did not keep their options."""
        return None if state is None else cls(**state)

    def is_quick(self, observations: int) -> bool:
        """Whether a test of a slice this long is little work even for plain Python."""
        if self.method in (AUTO, ASYMPTOTIC):
            return True
        if observations > _FEW_OBSERVATIONS or self.stratified:
            return False
        most = 2**observations if self.paired else math.comb(observations, observations // 2)
        lists_them_all = self.method == PERMUTATION and most <= self.resamples
        return lists_them_all or self.method in (EXACT, EXACT_TIES)

    @cached_property
    def packed(self) -> Array:
        """The options as kernels take them."""
        fields = tuple(getattr(self, name) for name in PACKED_OPTIONS.names or ())
        return np.array([fields], PACKED_OPTIONS)

    @cached_property
    def packed_bytes(self) -> Array:
        return self.packed.view(np.uint8)
