"""Columns of labels, as codes into their distinct names.

Gives equal labels one number, in the order in which they first appear.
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
from ..._jit.ranges import count_codes, look_up
from ..._types import Array
from .matching import comparison_key, is_missing_label

_FEWEST_COMPARED = 4096
"""Sorting fewer labels than this takes no time worth saving."""

_MOST_COMPARED = 16
_OBJECTS_AT_ONCE = 2**15


class Factor(NamedTuple):
    """A column of labels."""

    names: Array  # Those that occur.
    codes: Array  # Each observation's position among them, or -1 if its label is missing.


def shape_of(labels: Any) -> tuple[int, ...]:
    return np.shape(labels.codes if isinstance(labels, Factor) else labels)


def parse_factor(labels: Any, observations: int, argument: str) -> Factor:
    shape = shape_of(labels)
    if shape != (observations,):
        found = f"shape {shape}" if shape else repr(labels)
        raise ValueError(
            f"{argument} must have one label for each of the {observations:,} observations, or "
            f"name a column of a DataFrame or of AnnData.obs; got {found}. Several columns go in a "
            "list, each once."
        )
    names, codes = _factorise(labels, argument)
    occurring, codes = without_unused_codes(codes, len(names))
    return Factor(names[occurring], codes)


def factor_from_codes(distinct: Any, codes: Array, argument: str) -> Factor:
    """From another library's codes into distinct labels, which may be unsorted or missing."""
    names, places = _factorise(distinct, argument)
    return Factor(names, _translated(codes, places))


def _translated(codes: Array, new_codes: Array) -> Array:
    """-1 stays as it is."""
    return look_up(np.append(new_codes, -1).astype(np.int32), codes)


def renumbered(codes: Array, count: int, kept: Array) -> Array:
    """Each code's position among those kept, or -1."""
    positions = np.full(count + 1, -1, np.int32)
    positions[kept] = np.arange(len(kept))
    return look_up(positions, codes)


def without_unused_codes(codes: Array, count: int) -> Factor:
    """Its names are those of the `count` possible codes that occur."""
    if count > len(codes):
        occurring = np.unique(codes[codes >= 0])
        places = np.where(codes < 0, -1, np.searchsorted(occurring, codes))
        return Factor(occurring, places.astype(np.int32))
    occurring = np.flatnonzero(count_codes(codes, count))
    if len(occurring) == count:
        return Factor(occurring, codes.astype(np.int32, copy=False))
    return Factor(occurring, renumbered(codes, count, occurring))


def combinations_of(first: Factor, second: Factor) -> Factor:
    """Those that occur, in order. Each is named by a row of two positions, among their names."""
    count = len(second.names)
    codes = first.codes.astype(np.int64) * count + second.codes
    codes[(first.codes < 0) | (second.codes < 0)] = -1
    occurring, codes = without_unused_codes(codes, len(first.names) * count)
    return Factor(np.stack(np.divmod(occurring, max(count, 1)), axis=1), codes)


def crossed(factors: list[Factor]) -> tuple[Factor, list[Array]]:
    """Its names are tuples. Their parts come too, in an array for each of the factors."""
    whole, parts = factors[0], [factors[0].names]
    for factor in factors[1:]:
        whole = combinations_of(whole, factor)
        earlier, own = whole.names.T
        parts = [*(names[earlier] for names in parts), factor.names[own]]
    if len(factors) == 1:
        return whole, parts
    plain_parts = (names if names.dtype.kind in "mM" else names.tolist() for names in parts)
    return Factor(np.fromiter(zip(*plain_parts, strict=True), object), whole.codes), parts


def numbered_within(factor: Factor, subsets: Factor) -> Factor:
    """Each subset's own labels become 0, 1 and so on, in their order."""
    combinations, codes = combinations_of(subsets, factor)
    subset = combinations[:, 0]
    numbers = np.arange(len(subset)) - np.searchsorted(subset, subset)
    return Factor(np.arange(numbers.max(initial=-1) + 1), _translated(codes, numbers))


def presence_of(first: Factor, second: Factor) -> Array:
    """Whether each label of the first occurs with each of the second."""
    occurs = np.zeros((len(first.names) + 1, len(second.names) + 1), bool)
    occurs[first.codes, second.codes] = True
    return occurs[:-1, :-1]


def single_label(name: object, observations: int) -> Factor:
    return Factor(np.array([name]), np.zeros(observations, np.int8))


def _factorise(labels: Any, argument: str) -> Factor:
    """Some of its names may not occur."""
    if isinstance(labels, Factor):
        return labels
    if getattr(getattr(labels, "dtype", None), "name", "") == "category":
        categorical = getattr(labels, "array", labels)
        return Factor(np.asarray(categorical.categories), np.array(categorical.codes))
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "biufSUMm":
        return _factorise_array(labels)
    # As objects, so that a NaN among strings does not become the text "nan".
    if np.ma.isMaskedArray(labels):
        labels = np.fromiter(labels.tolist(), object)
    return _factorise_objects(np.asarray(labels, object), argument)


def _factorise_array(labels: Array) -> Factor:
    values, few = np.ma.getdata(labels), None
    if values.dtype == bool:  # Any byte but 0 is True, and yet NumPy sorts the bytes.
        values = values.view(np.uint8) != 0
    if len(labels) > _FEWEST_COMPARED and not np.ma.isMaskedArray(labels):
        few = number_few(lambda position: values == values[position], len(values))
    if few:
        names, places = _factorise_array(values[few[0]])
        return Factor(names, _translated(few[1], places))
    present = ~np.ma.getmaskarray(labels) & (values == values)
    names = np.unique(values[present])
    return Factor(names, np.where(present, np.searchsorted(names, values), -1))


def _factorise_objects(labels: Array, argument: str) -> Factor:
    try:
        found, codes = _in_order_of_appearance(labels)
        keys, present = found, list(range(len(found)))
        if not set(map(type, found)) <= {str, int}:
            keys = list(map(comparison_key, found))
            present = [code for code in present if not _has_a_gap(found[code])]
        order = sorted(present, key=keys.__getitem__)
    except TypeError:
        types = sorted({type(label).__name__ for label in labels if not is_missing_label(label)})
        raise BadTypeError(
            f"{argument} must be single labels that can be sorted; found {types}."
        ) from None
    names = _as_array(list(map(found.__getitem__, order)))
    return Factor(names, renumbered(codes, len(found), np.array(order, np.int64)))


def _has_a_gap(label: Any) -> bool:
    """A tuple is missing if any part of it is, as when it comes from several columns."""
    return any(map(_has_a_gap, label)) if isinstance(label, tuple) else is_missing_label(label)


def _in_order_of_appearance(labels: Array) -> tuple[list[Any], Array]:
    """The first of each set of equal labels, and every label's position among those."""
    with suppress(TypeError):  # `np.ma.masked` cannot be a key.
        found, codes = number_objects(labels)
        if not _has_a_datetime(found):  # Those that compare equal may differ: see `comparison_key`.
            return found, codes
    keys = (None if own is np.ma.masked else comparison_key(own) for own in labels)
    codes = number_objects(np.fromiter(keys, object))[1]
    return [labels[first] for first in np.unique(codes, return_index=True)[1]], codes


def _has_a_datetime(labels: list[Any]) -> bool:
    """Return whether any of the labels, or any part of one that is a tuple, is a datetime."""
    types = set(map(type, labels))
    if any(issubclass(kind, tuple) for kind in types):
        parts = [part for label in labels if isinstance(label, tuple) for part in label]
        return datetime.datetime in types or _has_a_datetime(parts)
    return datetime.datetime in types


def _as_array(names: list[Any]) -> Array:
    """Of NumPy's own dtype, if one holds them all."""
    are_alike = len(set(map(type, names))) == 1 and np.isscalar(names[0])
    if are_alike and isinstance(names[0], np.datetime64 | np.timedelta64):
        are_alike = len({name.dtype for name in names}) == 1  # The finest unit might overflow.
    if are_alike and isinstance(names[0], int | str | bytes):
        # NumPy rounds integers on both sides of 2^63, and strips trailing null characters.
        array = np.array(names)
        if array.dtype.kind != "f" and array.tolist() == names:
            return array
    elif are_alike:
        return np.array(names)
    return np.fromiter(names, object)


def number_few(equal_to: Callable[[int], Any], length: int) -> tuple[list[int], Array] | None:
    """The position of each number's first label, and all the numbers; None if they seem many.

    `equal_to(position)` says which labels equal that one. For the two or three groups of a tall
    table, comparing is several times as fast as hashing or sorting.
    """
    firsts: list[int] = []
    codes, done = np.full(length, -1, np.int8), 0
    while done < length:
        if done * _MOST_COMPARED < len(firsts) * length:
            return None
        firsts.append(int(codes.argmin()))
        are_equal = np.asarray(equal_to(firsts[-1]), bool)
        if not are_equal[firsts[-1]]:  # A NaN.
            return None
        codes += are_equal * np.int8(len(firsts))
        done += int(np.count_nonzero(are_equal))
    return firsts, codes


def number_objects(labels: Array) -> tuple[list[Any], Array]:
    """The first of each set of equal labels, and all the numbers. No Python code visits each."""
    code_of: dict[Any, int] = defaultdict(itertools.count().__next__)
    codes = np.empty(len(labels), np.int32)
    for start in range(0, len(labels), _OBJECTS_AT_ONCE):
        own = slice(start, start + _OBJECTS_AT_ONCE)
        codes[own] = _number_piece(labels[own], code_of)
    return list(code_of), codes


def _number_piece(labels: Array, code_of: dict[Any, int]) -> Array:
    """Tables that are read from files repeat a few objects, which need no look at their text."""
    if len(labels) == _OBJECTS_AT_ONCE:
        identities = np.frombuffer(labels.tobytes(), np.intp)
        if few := number_few(lambda i: identities == identities[i], len(labels)):
            return np.asarray(_look_up(labels[few[0]].tolist(), code_of)[few[1]])
    return _look_up(labels.tolist(), code_of)


def _look_up(labels: list[Any], code_of: dict[Any, int]) -> Array:
    codes = itemgetter(*labels)(code_of) if len(labels) > 1 else [code_of[labels[0]]]
    if len(code_of) <= 256:  # Python packs bytes much faster than NumPy converts integers.
        return np.frombuffer(bytes(codes), np.uint8)
    return np.array(codes, np.int32)
