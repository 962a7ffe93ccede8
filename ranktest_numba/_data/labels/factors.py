"""Turns columns of labels into factors, and combines factors.

A factor holds the distinct labels of a column, and an integer code for each observation.
"""

import datetime
import itertools
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..._errors import BadTypeError
from ..._jit.ranges import count_codes
from ..._types import Array
from .matching import comparison_key, is_missing_label

_FEWEST_COMPARED = 4096
"""An array of up to this many labels is always sorted, since `number_few` would save little."""

_MOST_COMPARED = 16
"""The most distinct labels that `number_few` accepts. Each costs one pass over the column.

The value is empirical. The row "few labels" of benchmarks/routes.py measures the shortcut's gain.
"""

_CODES_PER_LABEL = 2
"""Codes are counted rather than sorted if at most so many are possible for each label."""

_LONGEST_PADDED = 64
"""Longer texts are held as objects. NumPy would pad each row of a result's table to the longest."""

_OBJECTS_AT_ONCE = 2**15
"""The number of Python objects that are numbered at once, which keeps the temporary lists small."""


class Factor(NamedTuple):
    """A column of labels, as its distinct names and a code for each observation."""

    names: Array  # The distinct labels. After `parse_factor`, every one of them occurs.
    codes: Array  # Each observation's position in `names`, or -1 if its label is missing.


def shape_of(labels: Any) -> tuple[int, ...]:
    """Return the shape of a column of labels, which may be a `Factor`."""
    return np.shape(labels.codes if isinstance(labels, Factor) else labels)


def parse_factor(labels: Any, observations: int, argument: str) -> Factor:
    """Return the labels as a factor whose names all occur, or raise an error for a wrong shape.

    The names are sorted, except that a categorical or a `Factor` keeps its own order. `argument` is
    the argument's name, for error messages.
    """
    shape = shape_of(labels)
    if shape != (observations,):
        description = f"shape {shape}" if shape else repr(labels)
        raise ValueError(
            f"{argument} must have one label for each of the {observations:,} observations, or "
            f"name a column of a DataFrame or of AnnData.obs; got {description}. Several columns "
            "go in a list, each once."
        )
    names, codes = _factorise(labels, argument)
    occurring, codes = _without_unused_codes(codes, len(names))
    return Factor(names[occurring], codes)


def factor_from_codes(distinct: Any, codes: Array, argument: str) -> Factor:
    """Return a factor from another library's `codes`, which are positions in `distinct`.

    The labels in `distinct` may be unsorted, and some of them may be missing values.
    """
    names, new_codes = _factorise(distinct, argument)
    return Factor(names, _translate_codes(codes, new_codes))


def _translate_codes(codes: Array, new_codes: Array) -> Array:
    """Return `new_codes[codes]` as int32, except that the code -1 stays -1."""
    return np.append(new_codes, -1).astype(np.int32).take(codes)


def renumbered(codes: Array, count: int, kept: Array) -> Array:
    """Return each code's position in `kept`, or -1 if it is not there.

    `count` is the number of possible codes.
    """
    positions = np.full(count + 1, -1, np.int32)
    positions[kept] = np.arange(len(kept))
    return positions.take(codes)


def _without_unused_codes(codes: Array, count: int) -> Factor:
    """Return a factor whose names are the codes that occur, in order, out of `count` possible."""
    if count > _CODES_PER_LABEL * len(codes):
        occurring, new_codes = np.unique(np.append(codes, -1), return_inverse=True)
        return Factor(occurring[1:], (new_codes[:-1] - 1).astype(np.int32))
    occurring = np.flatnonzero(count_codes(codes, count))
    if len(occurring) == count:
        return Factor(occurring, codes.astype(np.int32, copy=False))
    return Factor(occurring, renumbered(codes, count, occurring))


def combinations_of(first: Factor, second: Factor) -> Factor:
    """Return a factor of the pairs of labels that occur, ordered by `first` and then by `second`.

    Each name is a row of two positions, in `first.names` and in `second.names`. An observation that
    lacks either label gets the code -1.
    """
    count = len(second.names)
    codes = first.codes.astype(np.int64) * count + second.codes
    codes[(first.codes < 0) | (second.codes < 0)] = -1
    occurring, codes = _without_unused_codes(codes, len(first.names) * count)
    return Factor(np.stack(np.divmod(occurring, max(count, 1)), axis=1), codes)


def cross_factors(factors: list[Factor]) -> tuple[Factor, list[Array]]:
    """Return a factor of the combinations of labels that occur, and the components of its names.

    Each name is a tuple with one label from each factor, except that a lone factor is returned as
    it is. The components are an array for each factor, with that factor's label in each name.
    """
    combined, components = factors[0], [factors[0].names]
    for factor in factors[1:]:
        combined = combinations_of(combined, factor)
        earlier, latest = combined.names.T
        components = [*(names[earlier] for names in components), factor.names[latest]]
    if len(factors) == 1:
        return combined, components
    plain = (names if names.dtype.kind in "mM" else names.tolist() for names in components)
    return Factor(np.fromiter(zip(*plain, strict=True), object), combined.codes), components


def numbered_within(factor: Factor, subsets: Factor) -> Factor:
    """Return `factor` with its labels numbered 0, 1 and so on, in order, within each subset.

    The same code can therefore stand for different labels in different subsets.
    """
    combinations, codes = combinations_of(subsets, factor)
    subset = combinations[:, 0]
    numbers = np.arange(len(subset)) - np.searchsorted(subset, subset)
    return Factor(np.arange(numbers.max(initial=-1) + 1), _translate_codes(codes, numbers))


def presence_of(first: Factor, second: Factor) -> Array:
    """Return a matrix of whether each label of `first` (rows) occurs with each of `second`."""
    # The extra row and column take the code -1.
    occurs = np.zeros((len(first.names) + 1, len(second.names) + 1), bool)
    occurs[first.codes, second.codes] = True
    return occurs[:-1, :-1]


def constant_factor(name: object, observations: int) -> Factor:
    """Return a factor in which every observation has the label `name`."""
    return Factor(np.array([name]), np.zeros(observations, np.int8))


def _factorise(labels: Any, argument: str) -> Factor:
    """Return a column of labels of any type as a factor. Some of its names may not occur."""
    if isinstance(labels, Factor):
        return labels
    if getattr(getattr(labels, "dtype", None), "name", "") == "category":
        categorical = getattr(labels, "array", labels)
        return Factor(np.asarray(categorical.categories), np.array(categorical.codes))
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "biufSUMm":
        return _factorise_array(labels)
    # Read the rest as objects, so that a NaN among strings does not become the text "nan".
    if np.ma.isMaskedArray(labels):
        labels = np.fromiter(labels.tolist(), object)
    return _factorise_objects(np.asarray(labels, object), argument)


def _factorise_array(labels: Array) -> Factor:
    """Return a factor with sorted names, for an array of numbers, strings or times.

    NaN, NaT and masked elements are missing. Some of the names may not occur.
    """
    values, few = np.ma.getdata(labels), None
    if values.dtype == bool:  # Any byte but 0 is True, and yet NumPy sorts the bytes.
        values = values.view(np.uint8) != 0
    if len(labels) > _FEWEST_COMPARED and not np.ma.isMaskedArray(labels):
        few = number_few(lambda position: values == values[position], len(values))
    if few:
        names, new_codes = _factorise_array(values[few[0]])
        return Factor(names, _translate_codes(few[1], new_codes))
    present = ~np.ma.getmaskarray(labels) & (values == values)
    if values.dtype.kind in "iu" and present.any():
        least, most = int(values.min()), int(values.max())
        # Integers in a narrow range can serve as codes, which spares a sort.
        if most - least < _CODES_PER_LABEL * len(values) and most < 2**62:
            names = np.arange(least, most + 1).astype(values.dtype)
            return Factor(names, np.where(present, values.astype(np.int64) - least, -1))
    codes = np.full(len(values), -1)
    names, codes[present] = np.unique(values[present], return_inverse=True)
    if names.dtype.kind in "SU" and np.strings.str_len(names).max(initial=0) > _LONGEST_PADDED:
        names = names.astype(object)
    return Factor(names, codes)


def _factorise_objects(labels: Array, argument: str) -> Factor:
    """Return a factor with sorted names, for an array of Python objects.

    Raise an error if the labels cannot be hashed or sorted.
    """
    try:
        distinct, codes = _in_order_of_appearance(labels)
        keys, present = distinct, list(range(len(distinct)))
        if not set(map(type, distinct)) <= {str, int}:
            keys = list(map(comparison_key, distinct))
            present = [code for code in present if not _is_incomplete(distinct[code])]
        order = sorted(present, key=keys.__getitem__)
    except TypeError:
        types = sorted({type(label).__name__ for label in labels if not is_missing_label(label)})
        raise BadTypeError(
            f"{argument} must be single labels that can be sorted; found {types}."
        ) from None
    names = _as_array(list(map(distinct.__getitem__, order)))
    return Factor(names, renumbered(codes, len(distinct), np.array(order, np.int64)))


def _is_incomplete(label: Any) -> bool:
    """Return whether a label is missing, or is a tuple with a missing element.

    Such a tuple counts as missing, as does a label from several columns when one of them has none.
    """
    return any(map(_is_incomplete, label)) if isinstance(label, tuple) else is_missing_label(label)


def _in_order_of_appearance(labels: Array) -> tuple[list[Any], Array]:
    """Return the distinct labels in order of appearance, and each label's position among them."""
    with suppress(TypeError):  # `np.ma.masked` cannot be a key.
        distinct, codes = _number_objects(labels)
        # Datetimes that compare equal may be different instants: see `comparison_key`.
        if not _has_a_datetime(distinct):
            return distinct, codes
    keys = (None if label is np.ma.masked else comparison_key(label) for label in labels)
    codes = _number_objects(np.fromiter(keys, object))[1]
    return [labels[first] for first in np.unique(codes, return_index=True)[1]], codes


def _has_a_datetime(labels: list[Any]) -> bool:
    """Return whether any label, or any element of a label that is a tuple, is a datetime."""
    types = set(map(type, labels))
    if any(issubclass(kind, tuple) for kind in types):
        elements = [element for label in labels if isinstance(label, tuple) for element in label]
        return datetime.datetime in types or _has_a_datetime(elements)
    return datetime.datetime in types


def _as_array(names: list[Any]) -> Array:
    """Return the names in a NumPy dtype that holds them all exactly, or else as objects."""
    are_alike = len(set(map(type, names))) == 1 and np.isscalar(names[0])
    if are_alike and isinstance(names[0], np.datetime64 | np.timedelta64):
        are_alike = len({name.dtype for name in names}) == 1  # The finest unit might overflow.
    if are_alike and isinstance(names[0], str | bytes):
        are_alike = max(map(len, names)) <= _LONGEST_PADDED
    if are_alike and isinstance(names[0], int | str | bytes):
        # NumPy rounds integers on both sides of 2^63, and strips trailing null characters.
        array = np.array(names)
        if array.dtype.kind != "f" and array.tolist() == names:
            return array
    elif are_alike:
        return np.array(names)
    return np.fromiter(names, object)


def number_few(equal_to: Callable[[int], Any], length: int) -> tuple[list[int], Array] | None:
    """Number a column's labels in order of appearance, by comparing it with each distinct label.

    `equal_to(position)` returns a mask of the labels that equal the one at `position`. For the two
    or three groups of a tall table, this is several times as fast as hashing or sorting.

    Return the position at which each distinct label first appears, and every label's code. Return
    None if a label is unequal to itself, or if there seem to be too many: that is, once the labels
    seen so far cover on average less than 1 / `_MOST_COMPARED` of the column each.
    """
    firsts: list[int] = []
    codes, numbered = np.full(length, -1, np.int8), 0
    while numbered < length:
        if numbered * _MOST_COMPARED < len(firsts) * length:
            return None
        firsts.append(int(codes.argmin()))  # The first label whose code is still -1.
        are_equal = np.asarray(equal_to(firsts[-1]), bool)
        if not are_equal[firsts[-1]]:  # A NaN.
            return None
        codes += are_equal * np.int8(len(firsts))
        numbered += int(np.count_nonzero(are_equal))
    return firsts, codes


def _number_objects(labels: Array) -> tuple[list[Any], Array]:
    """Return the distinct objects in order of appearance, and each object's position among them.

    This does the work of `pandas.factorize`, as pandas is optional.
    """
    code_of: dict[Any, int] = defaultdict(itertools.count().__next__)
    codes = np.empty(len(labels), np.int32)
    for start in range(0, len(labels), _OBJECTS_AT_ONCE):
        piece = slice(start, start + _OBJECTS_AT_ONCE)
        codes[piece] = _number_piece(labels[piece], code_of)
    return list(code_of), codes


def _number_piece(labels: Array, code_of: dict[Any, int]) -> Array:
    """Return the codes of some objects, and add any new labels to `code_of`.

    A table that was read from a file often repeats a few shared objects. So a full piece is first
    numbered by the objects' addresses, and then only one of each needs to be hashed.
    """
    if len(labels) == _OBJECTS_AT_ONCE:
        addresses = np.frombuffer(labels.tobytes(), np.intp)
        if few := number_few(lambda i: addresses == addresses[i], len(labels)):
            return np.asarray(_codes_by_hashing(labels[few[0]].tolist(), code_of)[few[1]])
    return _codes_by_hashing(labels.tolist(), code_of)


def _codes_by_hashing(labels: list[Any], code_of: dict[Any, int]) -> Array:
    """Return each label's code in `code_of`, a defaultdict that gives a new label the next code."""
    codes = itemgetter(*labels)(code_of) if len(labels) > 1 else [code_of[labels[0]]]
    if len(code_of) <= 256:  # Python packs bytes much faster than NumPy converts integers.
        return np.frombuffer(bytes(codes), np.uint8)
    return np.array(codes, np.int32)
