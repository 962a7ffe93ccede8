"""xarray's labelled arrays.

xarray's samples, lined up by the names of their dimensions.
"""

from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from ..._errors import BadAxisError, is_instance
from ..._types import Index
from ..labels.matching import format_labels
from .container import Container, Wrapper, recognise, recognised

Grid: TypeAlias = dict[str, Any]
"""The `dims` and `coords` of results. It is a plain dict, since results pickle it."""


@recognised
class DataArray(Wrapper):
    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "xarray", "DataArray")

    def _unwrap(self) -> Container:
        values = self.data.data
        return recognise(getattr(values, "array", values), self.name)  # It may wrap pandas's.

    def labels(self, axis: int) -> Index | None:
        return self.data.indexes.get(self.data.dims[axis])

    def dimension(self, axis: int) -> object:
        return self.data.dims[axis]

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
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


def names_dimensions(axis: Any) -> bool:
    return any(
        isinstance(name, str) for name in (axis if isinstance(axis, tuple | list) else [axis])
    )


def line_up(x: Any, y: Any, axis: Any, paired: bool) -> tuple[Any, Any, tuple[int, ...]]:
    """Both with all dimensions, x's first and in its order; and the positions of those named."""
    names = list(axis) if isinstance(axis, tuple | list) else [axis]
    has_y = not (paired and not DataArray.holds(y) and np.ndim(y) == 0)
    for argument, sample in {"`x`": x, "`y`": y if has_y else x}.items():
        if not DataArray.holds(sample):
            raise BadAxisError(
                f"`axis` must be an integer, a tuple of integers or None; got {axis!r}. Names are "
                f"for xarray's DataArrays, and {argument} is a {type(sample).__name__}."
            )
        # The second of a pair may be a baseline that does not vary along them.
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
    missing = [name for name in order if name not in sample.dims]
    sample = sample.drop_vars([name for name in missing if name in sample.coords])
    return sample.expand_dims(missing).transpose(*order)


def grid_of(x: Any, y: Any, axes: tuple[int, ...], keepdims: bool) -> Grid:
    """Coordinates along `axes` are dropped, and so are those on which the samples disagree."""
    reduced = {x.dims[axis] for axis in axes}
    of_x, *of_y = (
        sample.drop_vars(
            [name for name, own in sample.coords.items() if reduced & {*own.dims}]
        ).coords
        for sample in (x, y)
        if DataArray.holds(sample)
    )
    coords = of_x.merge(of_y[0] if of_y else None).coords
    return {"dims": tuple(d for d in x.dims if keepdims or d not in reduced), "coords": coords}
