"""Defines the type aliases that the package shares, including those of the public signatures."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, Protocol, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

Outputs: TypeAlias = dict[str, Array]
"""The arrays that a job fills, by name."""

Index: TypeAlias = Any
"""The labels along one axis: a pandas Index, or an array of a table's column names."""

Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads its fields as attributes."""

Lanes: TypeAlias = Any
"""A SIMD vector of `_jit/lanes.py`, which only kernels use."""

Probability: TypeAlias = tuple[float, float]
"""A probability and its natural logarithm, which stays finite when the probability underflows."""


# The types below annotate the public functions and their results.


class Shaped(Protocol):
    """Any input with a shape, such as a sparse matrix, a table, an AnnData or an array on disk."""

    @property
    def shape(self) -> object: ...


Data: TypeAlias = ArrayLike | Shaped
Column: TypeAlias = Data | Sequence[Hashable | Data] | str | int
"""One label for each observation, or the name of the column that has them, or a list of these."""

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Strings: TypeAlias = NDArray[np.str_]

Axes: TypeAlias = SupportsIndex | str | tuple[SupportsIndex | str, ...] | None
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
ZeroMethod: TypeAlias = Literal["wilcox", "pratt", "zsplit"]
Adjustment: TypeAlias = Literal["bh", "by", "holm", "bonferroni"]
Family: TypeAlias = Literal["group", "subset", "feature", "all"]
Estimate: TypeAlias = Literal["median", "shift", "auc"]
EstimateNames: TypeAlias = Estimate | Literal["all"] | Sequence[Estimate] | None
AucMethod: TypeAlias = Literal["score", "delong"]
Library: TypeAlias = Literal["pandas", "polars", "pyarrow"]

Frame: TypeAlias = Any
"""A pandas or Polars DataFrame, or an Arrow Table, as the argument `library` chooses."""
