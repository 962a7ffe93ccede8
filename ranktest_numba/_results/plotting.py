"""What the plots have in common: colours that suit the background, and labels that fit."""

import operator
from collections import Counter
from itertools import takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

from .._data.axes import EntryAxes
from .._errors import import_extra
from .._types import Array
from .views.wording import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # So that `typing.get_type_hints` works without importing matplotlib.

AS_PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""The properties of any text that holds a user's label, in which "$" and "_" mean nothing."""

EMS_PER_CHARACTER = 0.55
"""About the mean width of a character of English in matplotlib's default font."""

_FEWEST_CHARACTERS = 16  # No label is cut shorter than this, which keeps an Ensembl id whole.
_CUT = "..."


class Colours(NamedTuple):
    ink: str
    faint: str
    red: str
    blue: str


_ON_LIGHT = Colours("#202020", "#b0b0b0", "#c0392b", "#2166ac")
_ON_DARK = Colours("#f0f0f0", "#707070", "#f4796b", "#67a9e8")


def new_axes(inches: tuple[float, float] | None = None) -> Axes:
    """Return the axes of a new figure, of this width and height or else of the default size."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    ax: Axes = pyplot.subplots(figsize=inches, layout="constrained")[1]
    return ax


def font_size(size: str | float) -> float:
    """Return a size such as "small" in points."""
    fonts = import_extra("matplotlib.font_manager", "plot")
    return float(fonts.FontProperties(size=size).get_size())


def colours_for(ax: Axes) -> Colours:
    """Return colours that stand out on the axes. Transparent axes go by their labels' colour."""
    to_rgba = import_extra("matplotlib.colors", "plot").to_rgba
    *face, opacity = to_rgba(ax.get_facecolor())
    *text, _ = to_rgba(ax.xaxis.label.get_color())
    is_dark = sum(face) < 1.5 if opacity > 0.5 else sum(text) > 1.5
    return _ON_DARK if is_dark else _ON_LIGHT


def characters_across(ax: Axes, size: str | float) -> int:
    """Return about how many characters of this font size span the subplot, with its margins.

    A layout engine does not change the number, and it is the same for all the subplots of a grid.
    """
    spec = ax.get_subplotspec()
    pixels = ax.bbox.width if spec is None else ax.figure.bbox.width / spec.get_gridspec().ncols
    em = font_size(size) * ax.figure.dpi / 72
    return int(pixels / (EMS_PER_CHARACTER * em))


def place_columns(axes: EntryAxes, positions: Array) -> list[list[str]]:
    """Return these tests' subsets and features as columns of text."""
    columns = []
    for name, labels in axes.columns_at(positions % max(axes.size, 1)).items():
        # A bare number, such as a week's, would not say what it counts.
        prefix = f"{label_text(name)} " if labels.dtype.kind in "iuf" else ""
        columns.append([prefix + label_text(label) for label in labels])
    return columns


def fitted(columns: list[list[str]], room: float) -> list[list[str]]:
    """Return the columns with their longest texts cut, to about `room` characters in a row."""
    widths = [max(map(len, column), default=0) for column in columns]
    most = max([_FEWEST_CHARACTERS, *widths])
    while most > _FEWEST_CHARACTERS and sum(min(width, most) for width in widths) > room:
        most -= 1
    return [_shortened(column, most) for column in columns]


def fitted_pair(first: str, second: str, room: float) -> list[str]:
    """Return the names of two sides in about `room` characters together, and still distinct."""
    return fitted([[first, second]], room - min(len(first), len(second), room / 2))[0]


def _shortened(texts: list[str], most: int) -> list[str]:
    """Return the texts in `most` characters each. Any that would then be equal get a number."""
    distinct = dict.fromkeys(texts)
    short = {text: _cut(text, distinct.keys() - {text}, most) for text in distinct}
    counts, seen = Counter(short.values()), Counter[str]()
    for text, own in short.items():
        if counts[own] > 1:
            seen[own] += 1
            short[text] = f"{own} ({seen[own]})"
    return [short[text] for text in texts]


def _cut(text: str, others: set[str], most: int) -> str:
    """Return the start of a long text, and then the words that first set it apart from `others`."""
    if len(text) <= most:
        return text
    shared = max((_length_shared(text, other) for other in others), default=0)
    if shared > most // 2:
        # The rest begins with the word that differs, or within that word if it is very long.
        start = max(text.rfind(" ", 0, min(shared, len(text) - 1)) + 1, shared - most // 3)
        text = _start_of(text, most // 3) + _CUT + text[start:] if start > most // 3 else text
    return text if len(text) <= most else _start_of(text, most - len(_CUT)) + _CUT


def _start_of(text: str, most: int) -> str:
    """Return at most so many characters, without a broken word if that loses only a few."""
    end = text.rfind(" ", most * 3 // 4, most + 1)
    return text[: most if end < 0 else end]


def _length_shared(first: str, second: str) -> int:
    """Return the number of characters with which both texts begin."""
    return sum(1 for _ in takewhile(bool, map(operator.eq, first, second)))
