"""The non-zero values of some columns in order, and where their keys lie while they are sorted."""

from typing import Annotated, NamedTuple

import numpy as np

from ..._types import Array

BOUNDS = np.dtype([("start", "i8"), ("positives", "i8"), ("nans", "i8"), ("stop", "i8")])
"""Where a column's negatives, positives and NaNs begin, and where it ends."""


class SortedColumns(NamedTuple):
    """Ranks need no more of the values, so one compiled walk serves every dtype."""

    bounds: Annotated[Array, "columns"]
    labels: Annotated[Array, "sorted"]
    ties: Annotated[Array, "sorted"]  # Whether a value equals the one before it in its column.


class Layout(NamedTuple):
    counts: Annotated[Array, "columns"]  # Of the non-zeros.
    widths: Annotated[Array, "columns"]
    offsets: Annotated[Array, "columns"]
