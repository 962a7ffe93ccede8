"""Reads a scan's input as a matrix, with its columns of labels and its chosen features."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from .axes import EntryAxes
from .containers.container import Container, recognise
from .containers.xarray import DataArray, grid_of
from .features import Features, features_of
from .geometry import check_axes, check_length
from .labels.alignment import as_ids, check_same_ids, is_given_name
from .labels.arguments import Labelling, split_off_labels
from .labels.factors import Factor, constant_factor, numbered_within
from .samples import Samples


class Table:
    """The data of a scan, with the labels of their observations.

    `labels` takes the caller's arguments that label the observations, such as `groups`, `by` and
    `strata`. `factors` holds them by the same names, and leaves out those that are None. But it
    always has "groups" and "by": without the argument, all observations share one label.

    `ids` holds the observations' ids, and `groupby` the name of the column of groups. Either may be
    None. `adata` is the AnnData that holds the data, if any, and `origin` names its matrix.

    Whatever takes memory for each feature is built only when it is read, so that a scan which is
    too large can be refused first.
    """

    def __init__(
        self, data: Any, axis: Any, layer: str | None, features: Any, **labels: Any
    ) -> None:
        container = data if isinstance(data, Container) else recognise(data, "`data`")
        container = container if layer is None else container.layer(layer)
        axis, self.origin = _check_axis(axis, container), container.origin
        self.adata = getattr(container, "adata", None)
        container, given = split_off_labels(container, labels, axis)
        self._data, self._axis, self._chosen, self._by = container, axis, features, given.get("by")
        self.factors = _factors_of(given, container.shape[axis])
        self.has_groups, self.has_subsets = "groups" in given, "by" in given
        ids, groups = as_ids(container.labels(axis)), given.get("groups")
        ids = as_ids(groups.ids) if ids is None and groups else ids
        self.ids = None if ids is None else np.array(ids)
        self.groupby = groups.title if groups else None
        self.column_of_groups = groups.given if groups else None
        self._indexes = {f"`{name}`": own.ids for name, own in given.items()}

    def beside(self, other: Any, name: str) -> "Table":
        """Return a table of the argument `name`, which has a row for each of these observations.

        An array with named dimensions may have the observations along either.
        """
        container, dimension = recognise(other, name), self._data.dimension(self._axis)
        shape, n = container.shape, self._data.shape[self._axis]
        axis = int(
            len(shape) == 2 and is_given_name(dimension) and container.dimension(1) == dimension
        )
        if len(shape) not in (1, 2) or shape[axis] != n:
            raise ValueError(
                f"{name} must be a matrix or a table with a row for each of the {n:,} observations "
                f"of `data`; got shape {shape}." + " Transpose it." * (shape[1:] == (n,))
            )
        for own, ids in ({"`data`": self._data.labels(self._axis)} | self._indexes).items():
            check_same_ids(ids, container.labels(axis), f"{own} and {name}")
        return Table(container, axis, None, None)

    @property
    def title(self) -> object:
        """Return the name of data that are one column, such as a Series, or else None."""
        return self._data.title

    @property
    def feature_count(self) -> int:
        """Return the number of features in the result.

        A mask over several axes of features does not reduce it, as the result keeps their shape.
        """
        lengths = [length for i, length in enumerate(self._data.shape) if i != self._axis]
        is_shortened = self._chosen is not None and len(lengths) == 1
        return len(self.features.labels[0]) if is_shortened else math.prod(lengths)

    @cached_property
    def features(self) -> Features:
        return features_of(self._data, self._axis, self._chosen)

    @cached_property
    def axes(self) -> EntryAxes:
        data, axis, features, by = self._data, self._axis, self.features, self._by
        dimensions = tuple(data.dimension(i) for i in range(len(data.shape)) if i != axis)
        axes = EntryAxes(features.labels, dimensions)
        if features.read is not None and len(dimensions) > 1:
            axes = axes._replace(mask=features.arrange(np.ones(len(features.read), bool)))
        if isinstance(data, DataArray) and len(dimensions) > 1:
            axes = axes._replace(coords=grid_of(data.data, None, (axis,), keepdims=False)["coords"])
        return axes if by is None else axes._replace(subsets=by.factor.names, by=by.columns)

    @cached_property
    def unnamed(self) -> int | None:
        """Return the number of a matrix's features if they have no names, and otherwise None.

        The labels 0, 1, 2 and so on do not count as names. Data that are not a matrix give None.
        """
        if len(self._data.shape) != 2:
            return None
        names, count = self._data.labels(1 - self._axis), self._data.shape[1 - self._axis]
        if names is None or not count:
            return count
        are_named = isinstance(names[0], str) or not np.array_equal(names, np.arange(count))
        return None if are_named else count

    @cached_property
    def samples(self) -> Samples:
        """Return the data as one sample, with a slice for each feature that is read."""
        container, axis = self._data, self._axis
        if len(container.shape) != 2:
            container, axis = container.as_matrix(axis), 1
        if self.features.read is not None:
            container = container.choose(self.features.read, 1 - axis)
        return Samples([container], axis, paired=False)

    def arrange(self, values: Array) -> Array:
        """Return `values`, shaped (comparisons, subsets, features read), in the result's shape."""
        return self.features.arrange(values[:, 0] if self.axes.subsets is None else values)


def _factors_of(given: dict[str, Labelling], observations: int) -> dict[str, Factor]:
    """Return each argument's factor, with a single label for "groups" or "by" if it is absent.

    Strata are numbered afresh within each subset.
    """
    factors = {argument: labelling.factor for argument, labelling in given.items()}
    if "by" in factors and not len(factors["by"].names):
        raise ValueError("`by` has no label that is not missing, so there are no subsets.")
    if "by" in factors and "strata" in factors:
        factors["strata"] = numbered_within(factors["strata"], factors["by"])
    return dict.fromkeys(("groups", "by"), constant_factor("all", observations)) | factors


def _check_axis(axis: Any, data: Container) -> int:
    """Return the non-negative axis of the observations. `axis` may be a dimension's name."""
    ndim = len(data.shape)
    if not ndim:
        raise ValueError("`data` must be a column, a table or an array; got no array or table.")
    if isinstance(axis, str) and axis in (names := [data.dimension(i) for i in range(ndim)]):
        axis = names.index(axis)
    if axis is None or isinstance(axis, tuple | list):
        raise ValueError(f"`axis` must be the one axis that holds the observations; got {axis!r}.")
    (checked,) = check_axes(axis, ndim)
    check_length(data.shape[checked])
    return checked
