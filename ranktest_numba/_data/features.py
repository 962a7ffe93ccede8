"""Finds which features a scan reads, their labels, and their places in the result."""

import math
from itertools import filterfalse
from typing import Any, NamedTuple

import numpy as np

from .._errors import BadTypeError
from .._types import Array, Index
from .containers.container import Container
from .containers.xarray import DataArray, index_along
from .labels.alignment import check_observations, is_given_name
from .labels.factors import Factor
from .labels.matching import format_labels, is_missing_label, position_by_meaning, to_python_scalar
from .labels.reading import read_labels
from .values.arrays import as_array


class Features(NamedTuple):
    """The features of a scan: their labels, which are read, and where each goes in the result.

    Features are always read in the data's order. The result has them in the order in which they
    were asked for, or in the data's full shape if a mask chose them from several axes.
    """

    labels: tuple[Array, ...]  # The labels along each of the result's axes of features.
    # The ascending flat positions of the features to read, or None to read them all.
    read: Array | None = None
    # For each feature read, its flat position in the result, or None if they fill it in order.
    places: Array | None = None

    def arrange(self, values: Array) -> Array:
        """Return `values` with its last axis, the features as read, laid out as in the result.

        Features that a mask left out get NaN, or 0 if the values are not floats.
        """
        shape = tuple(map(len, self.labels))
        if self.places is not None:
            left_out = math.nan if values.dtype.kind == "f" else 0
            placed = np.full((*values.shape[:-1], math.prod(shape)), left_out, values.dtype)
            placed[..., self.places], values = values, placed
        return values.reshape((*values.shape[:-1], *shape))


def features_of(data: Container, axis: int, chosen: Any) -> Features:
    """Return the features of `data`, whose observations lie along `axis`.

    `chosen` is the caller's `features` argument, or None for all of them. An axis without labels is
    labelled by its positions.
    """
    axes = [i for i in range(len(data.shape)) if i != axis]
    if chosen is not None and not axes:
        raise ValueError("`data` is one column, so there are no `features` to choose from.")
    if chosen is None or len(axes) > 1:
        labels = tuple(
            np.arange(data.shape[i]) if (names := data.labels(i)) is None else np.array(names)
            for i in axes
        )
        read = None if chosen is None else np.flatnonzero(_mask_of(chosen, data, axes))
        return Features(labels, read, read)
    positions, names = _positions_of(chosen, data, axes[0]), data.labels(axes[0])
    places = np.argsort(positions)
    are_in_order = np.array_equal(positions, positions[places])
    labels = (positions if names is None else np.array(names)[positions],)
    return Features(labels, positions[places], None if are_in_order else places)


def _positions_of(chosen: Any, data: Container, axis: int) -> Array:
    """Return the positions of the chosen features along `axis`, the only axis of features."""
    if isinstance(chosen, dict):  # A dict chooses its keys, except those that map to False.
        chosen = [name for name, value in chosen.items() if value is not False]
    given = read_labels(chosen, "`features`")
    positions = parse_features(given.values, data.labels(axis), data.shape[axis])
    if is_mask(given.values):
        check_observations(given._replace(dimension=None), data, axis, "`features`")
    return positions


def _mask_of(chosen: Any, data: Container, axes: list[int]) -> Array:
    """Return `chosen` as a boolean array shaped like the data's several `axes` of features."""
    if (
        isinstance(data, DataArray)
        and DataArray.holds(chosen)
        and any(map(is_given_name, chosen.dims))
    ):
        chosen = _broadcast_by_name(chosen, data.data, [data.dimension(axis) for axis in axes])
    shape, mask = tuple(data.shape[axis] for axis in axes), as_array(chosen, "`features`")
    if mask.dtype != bool or mask.shape != shape:
        raise ValueError(
            f"The data have several axes of features, so `features` must be a boolean mask of "
            f"shape {shape}; got {mask.dtype} values of shape {mask.shape}."
        )
    return np.asarray(np.ma.filled(mask, False))


def _broadcast_by_name(mask: Any, data: Any, dimensions: list[Any]) -> Any:
    """Return the values of the DataArray `mask`, with the data's `dimensions` in their order.

    Dimensions are matched by name, and the mask is repeated along those that it lacks.
    """
    for name in mask.dims:
        if name not in dimensions:
            raise ValueError(f"`features` lies along {name!r}, which is not among {dimensions}.")
        mask_index, data_index = index_along(mask, name), index_along(data, name)
        differ = (
            mask_index is not None and data_index is not None and not mask_index.equals(data_index)
        )
        if differ or mask.sizes[name] != data.sizes[name]:
            raise ValueError(
                f"`features` and `data` differ along {name!r}. Align them first, with "
                "`features.reindex_like(data, fill_value=False)`."
            )
    return mask.variable.set_dims({name: data.sizes[name] for name in dimensions}).data


def is_mask(chosen: Any) -> bool:
    """Return whether `chosen` is a flat, non-empty sequence of booleans."""
    return (
        np.ndim(chosen) == 1
        and len(chosen) > 0
        and all(type(v) in (bool, np.bool_) for v in chosen)
    )


def parse_features(chosen: Any, names: Index | None, count: int) -> Array:
    """Return the positions of the chosen features among `count` features, in the order given.

    `chosen` is a boolean mask, or one or more of the features' `names`. If `names` is None,
    positions take the place of names. No feature may be chosen twice.
    """
    if isinstance(chosen, set | frozenset):  # A set has no order, so use the data's.
        return np.sort(parse_features(np.fromiter(chosen, object), names, count))
    if isinstance(chosen, Factor):
        chosen = np.array([*chosen.names, None], object)[chosen.codes]
    if is_mask(chosen):
        if len(chosen) != count:
            raise ValueError(
                f"As a mask, `features` must have one value for each of the {count:,} features; "
                f"got {len(chosen):,}."
            )
        return np.flatnonzero(np.asarray(chosen, bool))
    wanted = _as_list(chosen) if np.ndim(chosen) else [chosen]
    if {bool, np.bool_} & set(map(type, wanted)) and any(map(is_missing_label, wanted)):
        raise ValueError("As a mask, `features` must have no missing values. Fill them first.")
    positions = (
        _as_positions(wanted, count)
        if names is None
        else _positions_by_name(wanted, _as_list(names))
    )
    if (np.diff(np.sort(positions)) == 0).any():
        _, firsts = np.unique(positions, return_index=True)
        repeated = np.setdiff1d(np.arange(len(positions)), firsts)
        raise ValueError(f"`features` has {to_python_scalar(wanted[repeated[0]])!r} twice.")
    return positions


def _as_list(labels: Any) -> list[Any]:
    """Return the labels as a list. `tolist` is quicker, but it would turn some dates to numbers."""
    is_quick = hasattr(labels, "tolist") and getattr(labels.dtype, "kind", "M") in "OUiu"
    return list(labels.tolist() if is_quick else labels)


def _as_positions(wanted: list[Any], count: int) -> Array:
    """Return `wanted` as positions below `count`. Negative ones count from the end."""
    are_valid = set(map(type, wanted)) == {int} and -count <= min(wanted) <= max(wanted) < count
    for value in () if are_valid else wanted:
        if not isinstance(value, int | np.integer) or not -count <= value < count:
            raise ValueError(
                f"The data's features have no names, so `features` must be positions among the "
                f"{count:,}, or a boolean mask; got {to_python_scalar(value)!r}."
            )
    return np.array(wanted, np.int64) % max(count, 1)


def _positions_by_name(wanted: list[Any], names: list[Any]) -> Array:
    """Return the position in `names` of each wanted name, which must belong to just one feature.

    A name without an exact match may stand for a label of another type, as "2024-05-01" does for a
    date.
    """
    position_of = dict(zip(names, range(len(names)), strict=True))
    if len(position_of) < len(names):  # -1 marks a repeated name.
        position_of |= {name: -1 for i, name in enumerate(names) if position_of[name] != i}
    try:
        unknown = list(filterfalse(position_of.__contains__, wanted))
    except TypeError:
        raise BadTypeError(
            "`features` must be one flat list of names, or a boolean mask."
        ) from None
    for name in unknown:
        if (match := position_by_meaning(name, names)) is None:
            break
        position_of[name] = position_of[names[match]]
    if missing := [to_python_scalar(name) for name in unknown if name not in position_of]:
        raise ValueError(
            f"`features` must be a boolean mask, or names among {format_labels(names)}; "
            f"{format_labels(missing)} are not."
        )
    positions = np.fromiter(map(position_of.__getitem__, wanted), np.int64, len(wanted))
    if (positions < 0).any():
        ambiguous = wanted[positions.argmin()]
        raise ValueError(
            f"Several features are named {to_python_scalar(ambiguous)!r}. Give `features` as a "
            "mask."
        )
    return positions
