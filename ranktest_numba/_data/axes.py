"""The axes of a scan's arrays that follow those of its groups: subsets, and then features."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._errors import import_extra
from .._types import Array


class EntryAxes(NamedTuple):
    """A position counts through all of them, the last the fastest."""

    features: tuple[Array, ...]  # The labels along each axis of features. One column has none.
    dimensions: tuple[object, ...] = (None,)  # The names of those axes.
    subsets: Array | None = None
    by: tuple[tuple[object, Array], ...] = ()  # Each column's name, and its label in each subset.
    coords: Any = None  # xarray's, if the arrays are to be DataArrays.
    mask: Array | None = None  # Which features were chosen, if several axes of them had a mask.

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
        """Of subsets and of features. No subsets is one subset."""
        return 1 if self.subsets is None else len(self.subsets), math.prod(self.feature_shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def feature_labels(self) -> Any:
        """As a result gives them: an array for one axis, and otherwise a tuple."""
        return self.features[0] if len(self.features) == 1 else self.features

    def without_subsets(self) -> "EntryAxes":
        return self._replace(subsets=None, by=())

    def columns_at(self, positions: Array, taken: Iterable[object] = ()) -> dict[Any, Array]:
        """The labels of these positions, as columns of a table that has the names `taken` too."""
        subsets, *indices = np.unravel_index(positions, (self.counts[0], *self.feature_shape))
        used, of_features = {*taken}, {}
        for axis, (labels, index) in enumerate(zip(self.features, indices, strict=True)):
            wanted = "feature" if len(indices) == 1 else self.dimensions[axis]
            of_features[claim_name(wanted, f"feature_{axis}", used)] = labels[index]
        of_subsets = {claim_name(name, "subset", used): labels[subsets] for name, labels in self.by}
        return of_subsets | of_features

    def labelled(self, values: Array, name: str, **groups: Array) -> Any:
        """Return the values as a DataArray if the data were one with maps, and else as they are.

        `groups` holds the labels of the axes that come before these, by their names.
        """
        if self.coords is None:
            return values
        used = {*self.dimensions, *self.coords}
        leading = {claim_name(None, dimension, used): own for dimension, own in groups.items()}
        if self.subsets is not None:
            (title, _), *others = self.by
            leading[claim_name(None if others else title, "subset", used)] = self.subsets
        dims, xarray = (*leading, *self.dimensions), import_extra("xarray", "xarray")
        array = xarray.DataArray(values, self.coords, dims, name)
        return array.assign_coords(
            {dimension: (dimension, own) for dimension, own in leading.items()}
        )

    def labels_at(self, position: int) -> list[Any]:
        return [own[0] for own in self.columns_at(np.array([position])).values()]


def claim_name(wanted: object, fallback: str, used: set[object]) -> Any:
    """The first that is free, of the name wanted, the fallback, and that with a number."""
    numbered = (f"{fallback}_{number}" for number in itertools.count(2))
    candidates = itertools.chain([] if wanted is None else [wanted], [fallback], numbered)
    name = next(name for name in candidates if name not in used)
    used.add(name)
    return name
