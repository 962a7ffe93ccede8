"""Checks that the labels of the inputs agree with the order of their values.

Data are matched by position, as in SciPy. Where indexes or the names of dimensions suggest another
matching, these checks raise an error. An "id" is the label of an observation.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._errors import import_extra, is_instance, warn
from ..._types import Index
from ..containers.container import Container
from ..containers.xarray import DataArray
from ..geometry import Geometry
from .matching import is_same_label
from .reading import Labels

_UNNAMED_DIMENSION = re.compile(r"dim_\d+")
"""Matches the names that xarray makes up for dimensions that were given none."""


def check_samples(samples: Sequence[Container], geometry: Geometry, paired: bool) -> None:
    """Raise an error, or warn, if the labels of `x` and `y` contradict a match by position.

    The labels of the slices must be the same. Those of the observations matter only if `paired`,
    and then no id may stand in different places. If the paired observations are the columns of two
    tables, their names must be either the same or entirely different.
    """
    if len(samples) == 1:
        return
    _check_dimensions(samples, geometry, paired)
    if all(isinstance(sample, DataArray) for sample in samples):
        _check_coordinates(samples, geometry, paired)
    for axis in range(geometry.ndim) if paired else geometry.outer_axes:
        x, y = (_axis_labels(sample, axis, geometry)[1] for sample in samples)
        if x is None or y is None or len(x) != len(y) or _are_equal(x, y):
            continue
        are_columns = geometry.ndim == 2 and axis == 1 and not _has_named_dimensions(samples[0])
        if axis not in geometry.axes or (are_columns and _share_any(x, y)):
            _require_same(x, y, axis)
        elif not are_columns:
            _check_ids(x, y, "`x` and `y`", "`y.reindex_like(x)`")


def slice_labels(samples: Sequence[Container], geometry: Geometry) -> Index | None:
    """Return a copy of the slices' labels, from the first sample that has one for each slice.

    Return None if no sample does, or unless the slices lie along exactly one axis.
    """
    if len(geometry.outer_shape) != 1:
        return None
    candidates = (_axis_labels(sample, geometry.outer_axes[0], geometry)[1] for sample in samples)
    fitting = (index for index in candidates if index is not None and len(index) == geometry.slices)
    return next((index.copy() for index in fitting), None)


def check_observations(
    labels: Labels,
    table: Container,
    axis: int,
    argument: str,
    earlier: Sequence[tuple[str, Labels]] = (),
) -> None:
    """Raise an error if the index of `labels` contradicts another index.

    The index is compared with that of `table` along `axis`, and then with those of the `earlier`
    columns of labels, each of which comes with the name of its argument.
    """
    dimension = labels.dimension
    feature_dimensions = [table.dimension(i) for i in range(len(table.shape)) if i != axis]
    if dimension in feature_dimensions and is_given_name(dimension):
        raise ValueError(
            f"{argument} lies along {dimension!r}, which holds the features. Check `axis`."
        )
    for name, other in [("`data`", Labels(None, None, table.labels(axis))), *earlier]:
        if other.ids is None or labels.ids is None or len(other.ids) != len(labels.ids):
            continue
        if _are_equal(labels.ids, other.ids):
            return  # That index has been compared with all the others.
        subject = f"the columns of {argument}" if name == argument else f"{name} and {argument}"
        _check_ids(other.ids, labels.ids, subject, "`reindex`")


def check_same_ids(first: Index | None, second: Index | None, subject: str) -> None:
    """Raise an error if two equally long indexes differ in any id. `subject` names their owners."""
    if first is None or second is None or _are_equal(first, second):
        return
    _check_ids(first, second, subject, "`reindex`")
    if as_ids(first) is not None and as_ids(second) is not None:
        a, b = _as_comparable_indexes(first, second)
        if (differ := ~np.asarray(a == b, bool) & ~(a.isna() & b.isna())).any():
            (one,), (other,) = (ids[differ.argmax() :][:1].tolist() for ids in (first, second))
            raise ValueError(
                f"The indexes of {subject} differ: one has {one!r} where the other has {other!r}. "
                "Align them with `reindex` to match them by id, or pass one as a plain array, with "
                "`to_numpy()`, to match them by position."
            )


def is_given_name(dimension: object) -> bool:
    """Return whether a dimension has a name, other than one that xarray made up."""
    return not _UNNAMED_DIMENSION.fullmatch(str(dimension or "dim_0"))


def as_ids(labels: Index | None) -> Index | None:
    """Return `labels`, or None if they are pandas's default row numbers, which identify nothing."""
    is_range = is_instance(labels, "pandas", "RangeIndex")
    return (
        None if labels is None or (is_range and (labels.start, labels.step) == (0, 1)) else labels
    )


def _axis_labels(sample: Container, axis: int, geometry: Geometry) -> tuple[object, Index | None]:
    """Return a sample's dimension name and labels along an axis of the broadcast shape."""
    position = axis - (geometry.ndim - len(sample.shape))
    return (sample.dimension(position), sample.labels(position)) if position >= 0 else (None, None)


def _check_dimensions(samples: Sequence[Container], geometry: Geometry, paired: bool) -> None:
    """Raise an error if the dimension names of `x` and `y` show that their axes do not correspond.

    A dimension may have moved to another axis. Or an axis of slices may have the same length in
    both samples, but different names.
    """
    if not all(map(_has_named_dimensions, samples)):
        return
    x, y = ([_axis_labels(s, axis, geometry)[0] for axis in range(geometry.ndim)] for s in samples)
    x_shape, y_shape = (geometry.padded(sample.shape) for sample in samples)
    for axis in range(geometry.ndim) if paired else geometry.outer_axes:
        if x[axis] == y[axis] or None in (x[axis], y[axis]):
            continue
        named = not any(_UNNAMED_DIMENSION.fullmatch(str(names[axis])) for names in (x, y))
        moved = (x[axis] in y or y[axis] in x) and (named or None not in x + y)
        renamed = named and axis not in geometry.axes and x_shape[axis] == y_shape[axis]
        if moved or renamed:
            raise ValueError(
                f"The dimensions of `x` and `y` differ in name or order: axis {axis} is "
                f"{x[axis]!r} in `x` and {y[axis]!r} in `y`. Transpose or rename one of them, or "
                "pass plain arrays to pair them by position."
            )


def _check_coordinates(samples: Sequence[Container], geometry: Geometry, paired: bool) -> None:
    """Raise an error, or warn, if two DataArrays differ in a coordinate that is not a dimension's.

    Where a dimension has no index of its own, another coordinate may reveal a mismatch. One that
    has an index, or is a vector of text or objects, counts as labels, so a difference is an error.
    """
    x, y = (sample.data for sample in samples)
    axis_of = {_axis_labels(samples[0], axis, geometry)[0]: axis for axis in geometry.outer_axes}
    indexed = x.xindexes.keys() & y.xindexes.keys()
    for name in sorted(x.coords.keys() & y.coords.keys(), key=str):
        x_coord, y_coord = x.coords[name].variable, y.coords[name].variable
        if x_coord.sizes != y_coord.sizes or {*x_coord.dims} <= indexed:
            continue
        if {*x_coord.dims} - axis_of.keys():  # It lies along the observations.
            if paired and name in indexed and x_coord.ndim == 1:
                _check_ids(x_coord.to_index(), y_coord.to_index(), "`x` and `y`", "`sel`")
        elif x_coord.ndim == 1 and (name in indexed or x_coord.dtype.kind in "OSTU"):
            _require_same(x_coord.to_numpy(), y_coord.to_numpy(), axis_of[x_coord.dims[0]])
        elif not x_coord.broadcast_equals(y_coord):
            problem = f"The coordinate {name!r} differs between `x` and `y`. Align them first"
            remedy = f"or call `drop_vars({name!r})` if their positions are right."
            if name in indexed:
                raise ValueError(f"{problem}, since it is an index, {remedy}")
            warn(f"{problem}, {remedy} They were matched by position.")  # It may be a covariate.


def _require_same(x: Index, y: Index, axis: int) -> None:
    """Raise an error that names the first position at which two equally long indexes differ."""
    for position, (a, b) in enumerate(zip(x, y, strict=True)):
        if not is_same_label(a, b):
            raise ValueError(
                f"The {'columns' if axis == 1 else 'labels'} of `x` and `y` differ in name or "
                f"order: position {position} of axis {axis} is {a!r} in `x` and {b!r} in `y`. "
                "Align them first, or pass plain arrays to pair them by position."
            )


def _check_ids(first: Index, second: Index, subject: str, remedy: str) -> None:
    """Raise an error if an id that both indexes have stands in different places.

    Default row numbers count as ids only against a reordering of themselves. For the message,
    `subject` names the two inputs and `remedy` is the call that would align them.
    """
    are_ids = as_ids(first) is not None and as_ids(second) is not None
    if not (are_ids or (_are_row_numbers(first) and _are_row_numbers(second))):
        return
    a, b = _as_comparable_indexes(first, second)
    differ = ~np.asarray(a == b, bool)
    in_first, in_second = differ & a.isin(b) & ~a.isna(), differ & b.isin(a) & ~b.isna()
    if (are_misplaced := in_first | in_second).any():
        position = int(are_misplaced.argmax())
        (shared,) = (first if in_first[position] else second)[position : position + 1].tolist()
        raise ValueError(
            f"The indexes of {subject} have ids in common, but in another order: {shared!r} is the "
            f"first that stands in different places. Align them with {remedy} to match them by "
            "id, or pass one as a plain array, with `to_numpy()`, to match them by position."
        )


def _are_row_numbers(ids: Index) -> bool:
    """Return whether the ids are the numbers 0, 1, 2 and so on, in any order."""
    values = np.asarray(ids)
    return values.dtype.kind in "iuf" and np.array_equal(np.sort(values), np.arange(len(values)))


def _has_named_dimensions(sample: Container) -> bool:
    """Return whether the sample's dimensions have names, as a DataArray's do."""
    return bool(sample.shape) and sample.dimension(0) is not None


def _are_equal(first: Index, second: Index) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first.equals(second))


def _share_any(first: Index, second: Index) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return not set(first).isdisjoint(second)
    a, b = _as_comparable_indexes(first, second)
    return bool(a.isin(b).any())


def _as_comparable_indexes(first: Index, second: Index) -> list[Any]:
    """Return both as flat pandas indexes, in which 7, 7.0 and "7" are the same id."""
    pandas = import_extra("pandas", "pandas")
    flat = [pandas.Index(np.asarray(ids), tupleize_cols=False) for ids in (first, second)]
    kinds = {ids.dtype.kind for ids in flat}
    if kinds <= set("iuf") or kinds == {"M"}:
        return flat
    return [
        ids.astype(object)
        if ids.inferred_type == "string"
        else ids.map(_as_text, "ignore").astype(object)
        for ids in flat
    ]


def _as_text(label: object) -> str:
    """Return a label as text, so that labels of different types can be compared.

    A whole float loses its ".0", and a timestamp at midnight loses its time of day.
    """
    if isinstance(label, tuple):
        return ", ".join(map(_as_text, label))
    if isinstance(label, bytes):
        return label.decode(errors="backslashreplace")
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label).removesuffix(" 00:00:00")
