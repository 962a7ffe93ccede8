"""Draws the p-values of many markers in their order along the genome, as a Manhattan plot."""

import math
import re
from typing import Any

import numpy as np

from .._data.axes import EntryAxes
from .._data.containers.container import Container, recognise
from .._data.labels.alignment import check_observations
from .._data.labels.factors import Factor, constant_factor, parse_factor, renumbered, shape_of
from .._data.labels.matching import is_missing_label
from .._data.labels.reading import Labels, read_labels
from .._data.values.numbers import as_float64, as_numbers
from .._jit.ranges import positions_by_code
from .._types import Array
from .plotting import (
    AS_PLAIN_TEXT,
    Axes,
    characters_across,
    colours_for,
    fitted,
    new_axes,
    place_columns,
)
from .views.outcomes import LEVEL
from .views.wording import counted, label_text

_COLUMNS, _ROWS = 600, 250
"""The axes are divided into a grid of this size, and one point of a colour stands for its cell."""

_SIGNIFICANT = 2
"""The shade of a significant test. The chromosomes take turns at the shades 0 and 1."""

_GAP = 0.15
"""The room between two chromosomes, as a share of the mean length of one."""

_NAMED, _CANDIDATES = 8, 500
"""At most so many points are named, from among so many of the highest that are drawn."""

_LINE = 0.06
"""About the height of a name, as a share of the axes."""


def draw_manhattan(
    log_pvalues: Array,
    adjusted: Array,
    markers: Array,
    axes: EntryAxes,
    features: Array,
    position: Any,
    chromosome: Any,
    ax: Axes | None,
) -> Axes:
    """Draw tests that go by marker and then by `features`, which are positions among `axes`."""
    chromosomes = _chromosomes_of(chromosome, markers)
    places, middles = _lay_out(_positions_of(position, markers), chromosomes)
    marker, feature = np.nonzero(~np.isnan(log_pvalues) & ~np.isnan(places)[:, np.newaxis])
    if not len(marker):
        raise ValueError(
            "No test can be drawn, since each lacks a p-value, a position or a chromosome, or was "
            "left out by `min_count`."
        )
    x, y = places[marker], log_pvalues[marker, feature] / -math.log(10)
    ax = ax or new_axes((9, 4))
    colours, top = colours_for(ax), max(y.max(), 1)
    shades = np.where(
        adjusted[marker, feature] <= LEVEL, _SIGNIFICANT, chromosomes.codes[marker] % 2
    )
    across, up = (x - x.min()) / (np.ptp(x) or 1), y / top
    drawn = _one_in_each_cell(across, up, shades)
    for shade, colour in enumerate((colours.blue, colours.faint, colours.red)):
        own, label = (
            drawn[shades[drawn] == shade],
            f"adjusted p ≤ {LEVEL}" * (shade == _SIGNIFICANT),
        )
        style: dict[str, Any] = {"s": 16 if label else 8, "linewidths": 0, "label": label}
        ax.scatter(x[own], y[own], c=colour, rasterized=len(own) > _COLUMNS * 10, **style)
    ax.update_datalim([(x[0], 0), (x[0], top * (1 + 2 * _LINE))])  # That leaves room for a name.
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", borderpad=0
    )
    room = characters_across(ax, "small")
    title = [column[0] for column in fitted(place_columns(axes, features[:1]), room / 2)]
    title = title if len(features) == 1 else [counted(len(features), "feature")]
    ax.set_title(", ".join([*title, counted(len(x), "test")]), loc="left", **AS_PLAIN_TEXT)
    ax.set(xlabel="marker" if position is None else "position", ylabel="-log10(p)")
    if chromosome is not None:
        _name_chromosomes(ax, chromosomes.names, middles, room / (np.ptp(x) or 1))
    best = drawn[shades[drawn] == _SIGNIFICANT]
    best = best[np.argsort(-y[best], kind="stable")[:_CANDIDATES]]
    columns = [list(map(label_text, markers[marker[best]]))]
    columns += place_columns(axes, features[feature[best]]) if len(features) > 1 else []
    _name_points(ax, np.column_stack([x[best], y[best], across[best], up[best]]), columns, room)
    return ax


def _name_points(ax: Axes, points: Array, columns: list[list[str]], room: int) -> None:
    """Name the first few points whose names would not overlap. `room` characters span the axes.

    A point is its two coordinates, and then the same as shares of the axes.
    """
    taken: list[tuple[float, float, float]] = []
    style: dict[str, Any] = {"fontsize": "small", "color": colours_for(ax).ink, **AS_PLAIN_TEXT}
    for (x, y, across, up), *parts in zip(points, *columns, strict=True):
        name = ", ".join(column[0] for column in fitted([[own] for own in parts], room / 4))
        width = (len(name) + 2) / room
        side = int(across > width / 2) + int(across > 1 - width / 2)
        left = across - side * width / 2
        if all(left > b or left + width < a or abs(up - c) > _LINE for a, b, c in taken):
            taken.append((left, left + width, up))
            alignment = ("left", "center", "right")[side]
            ax.annotate(name, (x, y), (0, 4), textcoords="offset points", ha=alignment, **style)
        if len(taken) == _NAMED:
            break


def _one_in_each_cell(across: Array, up: Array, shades: Array) -> Array:
    """Return the highest point of each shade in each cell. Both coordinates run from 0 to 1."""
    cells = (across * (_COLUMNS - 1)).astype(int) * _ROWS + (up * (_ROWS - 1)).astype(int)
    cells = cells * 3 + shades
    highest, points = np.zeros(3 * _COLUMNS * _ROWS), np.full(3 * _COLUMNS * _ROWS, -1)
    np.maximum.at(highest, cells, up)
    are_highest = np.flatnonzero(up == highest[cells])
    points[cells[are_highest]] = are_highest
    return np.asarray(points[points >= 0])


def _for_each_marker(given: Any, argument: str, markers: Array) -> Any:
    """Return a column's values, or raise an error if its length or its index does not fit."""
    labels = read_labels(given, argument)
    if (shape := shape_of(labels.values)) != markers.shape:
        raise ValueError(
            f"{argument} must have one value for each of the {len(markers):,} markers; got shape "
            f"{shape}."
        )
    if not np.array_equal(markers, np.arange(len(markers))):  # Mere positions identify nothing.
        names = [("the markers", Labels(None, None, markers))]
        check_observations(labels, Container(markers, ""), 0, argument, names)
    return labels.values


def _positions_of(position: Any, markers: Array) -> Array | None:
    if position is None:
        return None
    values = recognise(_for_each_marker(position, "`position`", markers), "`position`")
    floats = np.ma.filled(as_float64(as_numbers(values.load(), "`position`")), np.nan)
    return np.where(np.isfinite(floats), floats, np.nan)


def _chromosomes_of(chromosome: Any, markers: Array) -> Factor:
    """Return each marker's chromosome, in the order in which "chr2" comes before "chr10"."""
    if chromosome is None:
        return constant_factor("", len(markers))
    labels = _for_each_marker(chromosome, "`chromosome`", markers)
    if getattr(labels, "dtype", None) == np.dtype(object):  # It may mix numbers and text.
        labels = np.array([None if is_missing_label(own) else _as_name(own) for own in labels])
    names, codes = parse_factor(labels, len(markers), "`chromosome`")
    was_sorted, names = (
        names.tolist() == sorted(names.tolist(), key=str),
        np.array([*map(_as_name, names)]),
    )
    if not was_sorted:  # Numbers are in order already, and so are categories that someone arranged.
        return Factor(names, codes)
    order = np.argsort([re.sub(r"\d+", lambda digits: digits[0].zfill(20), own) for own in names])
    return Factor(names[order], renumbered(codes, len(names), order))


def _as_name(chromosome: Any) -> str:
    """Return a label as text. A missing label beside it may have made a number a float."""
    return label_text(chromosome).removesuffix(".0")


def _lay_out(positions: Array | None, chromosomes: Factor) -> tuple[Array, Array]:
    """Return each marker's place along the axis, or NaN, and the middle of each chromosome."""
    starts, members = positions_by_code(chromosomes.codes, len(chromosomes.names))
    places = np.full(len(chromosomes.codes), np.nan)
    own = np.arange(len(members), dtype=float) if positions is None else positions[members]
    lowest, highest = (np.nan_to_num(end.reduceat(own, starts[:-1])) for end in (np.fmin, np.fmax))
    lengths = highest - lowest
    rooms = lengths + (_GAP * lengths.sum() / max(len(lengths), 1) or 1)
    firsts = lowest[:1].sum() + np.cumsum(rooms) - rooms
    places[members] = own + (firsts - lowest).repeat(np.diff(starts))
    return places, firsts + lengths / 2


def _name_chromosomes(ax: Axes, names: Array, middles: Array, scale: float) -> None:
    """Name the chromosomes for which there is room. One unit of the axis is `scale` characters."""
    ticks, end = {}, -math.inf
    for middle, name in zip(middles, names, strict=True):
        text = re.sub("^chr(?=.)", "", name)
        reach = 0.6 * len(text)  # The gaps must allow for wide letters too.
        if middle * scale - reach > end:
            ticks[middle], end = text, middle * scale + reach + 1.5
    ax.set_xticks([*ticks], ticks.values(), fontsize="small", **AS_PLAIN_TEXT)
    ax.set_xlabel("chromosome")
