"""Defines the result of sorting columns, and the layout of their keys during the sort."""

from typing import Annotated, NamedTuple

import numpy as np

from ..._types import Array

BOUNDS = np.dtype([("start", "i8"), ("positives", "i8"), ("nans", "i8"), ("stop", "i8")])
"""The positions of one column's values in `SortedColumns.labels` and `SortedColumns.ties`.

Negative values begin at `start`, positive ones at `positives` and NaNs at `nans`. The column ends
before `stop`. Its zeros are not stored, and would belong just before `positives`.
"""


class SortedColumns(NamedTuple):
    """The labels and the ties of each column's non-zero values, in ascending order of value.

    The values themselves are not kept. Ranks do not need them, and so one compiled walk serves
    every dtype. The columns do not overlap, and `ties` means nothing among a column's NaNs.
    """

    bounds: Annotated[Array, "columns"]  # A `BOUNDS` record for each column.
    labels: Annotated[Array, "sorted"]  # The label, such as the group, of each value's observation.
    ties: Annotated[Array, "sorted"]  # Whether a value equals the one before it in its column.


class Layout(NamedTuple):
    """Where each column's keys lie in the one array in which all of them are sorted."""

    counts: Annotated[Array, "columns"]  # The number of keys, at most one for each non-zero.
    offsets: Annotated[Array, "columns"]  # The position of the first key. Padding follows the last.
