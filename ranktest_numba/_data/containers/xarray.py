"""Reads xarray's DataArrays, and lines up two samples by their dimensions' names."""

from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from ..._errors import BadAxisError, is_instance
from ..._types import Index
from ..labels.matching import format_labels
from ..values.packing import check_not_packed
from .container import Container, Wrapper, recognise, recognised

Grid: TypeAlias = dict[str, Any]
"""The `dims` and `coords` of results. It is a plain dict, since results pickle it."""


@recognised
class DataArray(Wrapper):
    """An xarray DataArray, which adds dimensions and coordinates to another container."""

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "xarray", "DataArray")

    def _unwrap(self) -> Container:
        remedy = "Decode them with `xarray.decode_cf`, or call `drop_attrs()` if that was done."
        check_not_packed(self.data.attrs, self.name, remedy)
        values = self.data.data
        return recognise(getattr(values, "array", values), self.name)  # It may wrap a pandas array.

    def labels(self, axis: int) -> Index | None:
        return index_along(self.data, self.data.dims[axis])

    def dimension(self, axis: int) -> object:
        return self.data.dims[axis]

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        """Return the coordinate that `key` names, or one that xarray derives, as "time.month"."""
        if not isinstance(key, str):
            return self, key
        if "." in key and key not in self.data.coords:
            with suppress(KeyError, AttributeError):  # xarray derives "time.month" from "time".
                return self, self.data[key]
        if key not in self.data.coords:
            names = format_labels(list(self.data.coords))
            raise ValueError(f"{argument} must name one of the coordinates {names}; got {key!r}.")
        return self, self.data.coords[key]

    def as_labels(self) -> Any:
        values = self.data.compute().data
        return getattr(values, "array", values)  # xarray may wrap pandas' categoricals.


def index_along(array: Any, dimension: object) -> Index | None:
    """Return the labels of a DataArray's dimension as a pandas Index, or None if it has none.

    The attribute `indexes` would fail if any index of the array, such as an `NDPointIndex`, had no
    counterpart in pandas.
    """
    return array.coords[dimension].to_index() if dimension in array.xindexes else None


def names_dimensions(axis: Any) -> bool:
    """Return whether `axis` gives any dimension by its name."""
    return any(
        isinstance(name, str) for name in (axis if isinstance(axis, tuple | list) else [axis])
    )


def line_up(x: Any, y: Any, axis: Any, paired: bool) -> tuple[Any, Any, tuple[int, ...]]:
    """Return `x` and `y` with the same dimensions, and the positions of those that `axis` names.

    The dimensions of `x` come first, in its order, and a sample gets length 1 along those that it
    lacks. Both must be DataArrays, except that a paired `y` may be None or a scalar, in which case
    neither changes.
    """
    names = list(axis) if isinstance(axis, tuple | list) else [axis]
    has_y = not (paired and not DataArray.holds(y) and np.ndim(y) == 0)
    for argument, sample in {"`x`": x, "`y`": y if has_y else x}.items():
        if not DataArray.holds(sample):
            raise BadAxisError(
                f"`axis` must be an integer, a tuple of integers or None; got {axis!r}. Names are "
                f"for xarray's DataArrays, and {argument} is a {type(sample).__name__}."
            )
        # A paired `y` may be a baseline that lacks the named dimensions.
        for name in names if sample is x or not paired else []:
            if name not in sample.dims:
                raise BadAxisError(f"{argument} has no dimension {name!r}; it has {sample.dims}.")
    if has_y:
        for name in x.sizes.keys() & y.sizes.keys():
            if x.sizes[name] != y.sizes[name] and (paired or name not in names):
                raise ValueError(
                    f"`x` and `y` differ in length along {name!r}: {x.sizes[name]:,} and "
                    f"{y.sizes[name]:,}. Align them first, with `xarray.align`."
                )
        order = list(dict.fromkeys([*x.dims, *y.dims]))
        x, y = (_with_dimensions(sample, order) for sample in (x, y))
    return x, y, tuple(x.dims.index(name) for name in names)


def _with_dimensions(sample: Any, order: list[Any]) -> Any:
    """Return a DataArray with the dimensions in `order`, adding any that it lacks with length 1."""
    missing = [name for name in order if name not in sample.dims]
    sample = sample.drop_vars([name for name in missing if name in sample.coords])
    return sample.expand_dims(missing).transpose(*order)


def grid_of(x: Any, y: Any, axes: tuple[int, ...], keepdims: bool) -> Grid:
    """Return the dimensions and coordinates of the results of reducing `x` and `y` over `axes`.

    Coordinates along `axes` are dropped, and so are those on which the samples disagree. `y` is
    ignored unless it is a DataArray.
    """
    reduced = {x.dims[axis] for axis in axes}
    x_coords, *y_coords = (
        sample.drop_vars(
            [name for name, coord in sample.coords.items() if reduced & {*coord.dims}]
        ).coords
        for sample in (x, y)
        if DataArray.holds(sample)
    )
    coords = x_coords.merge(y_coords[0] if y_coords else None).coords
    return {"dims": tuple(d for d in x.dims if keepdims or d not in reduced), "coords": coords}
