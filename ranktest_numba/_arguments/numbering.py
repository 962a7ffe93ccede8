"""Gives equal labels one number, in the order in which they first appear."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from .._common.types import Array

_MOST_COMPARED = 16
_OBJECTS_AT_ONCE = 2**15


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
