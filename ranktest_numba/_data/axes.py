"""Labels the axes of a scan's arrays that follow the groups: subsets, then features."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._errors import import_extra
from .._types import Array


class EntryAxes(NamedTuple):
    """The axes of subsets and of features in a scan's arrays, with their labels.

    A "position" is a flat index over all these axes, in which the last axis varies fastest.
    """

    features: tuple[Array, ...]  # The labels along each axis of features; () for 1-D data.
    dimensions: tuple[object, ...] = (None,)  # The name of each axis of features, or None.
    subsets: Array | None = None  # The label of each subset, or None without `by`.
    # For each column of `by`, its name and its label in each subset.
    by: tuple[tuple[object, Array], ...] = ()
    coords: Any = None  # The features' coordinates, if a DataArray had several axes of them.
    mask: Array | None = None  # The mask that chose the features, if they have several axes.

    @property
    def feature_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.features))

    @property
    def shape(self) -> tuple[int, ...]:
        return (
            self.feature_shape if self.subsets is None else (len(self.subsets), *self.feature_shape)
        )

    @property
    def counts(self) -> tuple[int, int]:
        """Return the numbers of subsets and of features. A scan without `by` has one subset."""
        return 1 if self.subsets is None else len(self.subsets), math.prod(self.feature_shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def feature_labels(self) -> Any:
        """Return the features' labels: an array if they have one axis, and otherwise a tuple."""
        return self.features[0] if len(self.features) == 1 else self.features

    def without_subsets(self) -> "EntryAxes":
        return self._replace(subsets=None, by=())

    def columns_at(self, positions: Array, taken: Iterable[object] = ()) -> dict[Any, Array]:
        """Return the labels at these positions, as named columns for a table.

        There is a column for each column of `by`, and then one for each axis of features. Their
        names avoid those in `taken`, which the table has already.
        """
        subsets, *indices = np.unravel_index(positions, (self.counts[0], *self.feature_shape))
        used, feature_columns = {*taken}, {}
        for axis, (labels, index) in enumerate(zip(self.features, indices, strict=True)):
            wanted = "feature" if len(indices) == 1 else self.dimensions[axis]
            feature_columns[claim_name(wanted, f"feature_{axis}", used)] = labels[index]
        subset_columns = {
            claim_name(name, "subset", used): labels[subsets] for name, labels in self.by
        }
        return subset_columns | feature_columns

    def labelled(self, values: Array, name: str, **groups: Array) -> Any:
        """Return `values` as a DataArray called `name`, or unchanged if there are no `coords`.

        `groups` maps the name of each axis that comes before the subsets to its labels.
        """
        if self.coords is None:
            return values
        used = {*self.dimensions, *self.coords}
        leading = {
            claim_name(None, dimension, used): labels for dimension, labels in groups.items()
        }
        if self.subsets is not None:
            (title, _), *others = self.by
            leading[claim_name(None if others else title, "subset", used)] = self.subsets
        dims, xarray = (*leading, *self.dimensions), import_extra("xarray", "xarray")
        array = xarray.DataArray(values, self.coords, dims, name)
        return array.assign_coords(
            {dimension: (dimension, labels) for dimension, labels in leading.items()}
        )

    def labels_at(self, position: int) -> list[Any]:
        """Return the labels of the subset, if any, and then of the feature at this position."""
        return [column[0] for column in self.columns_at(np.array([position])).values()]


def claim_name(wanted: object, fallback: str, used: set[object]) -> Any:
    """Return the first name that is not in `used`, and add it to that set.

    The candidates are `wanted` unless it is None, then `fallback`, and then `fallback` with the
    suffixes "_2", "_3" and so on.
    """
    numbered = (f"{fallback}_{number}" for number in itertools.count(2))
    candidates = itertools.chain([] if wanted is None else [wanted], [fallback], numbered)
    name = next(name for name in candidates if name not in used)
    used.add(name)
    return name
