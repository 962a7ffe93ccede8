"""Implements the vectors of `lanes.py` in NumPy, for kernels that are interpreted.

Each public function stands in for the function of the same name in `lanes.py`, which documents it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array

LINE_BYTES = 64
"""The size of a cache line, and so of a vector."""


class Vector:
    """One cache line of numbers, held in the array `lanes`.

    No operator changes a vector in place, so it can be shared as a number can.
    """

    __array_ufunc__ = None

    def __init__(self, lanes: Array) -> None:
        self.lanes = lanes

    def __repr__(self) -> str:
        return f"Vector({self.lanes!r})"

    def operand(self, other: Any) -> Any:
        """Return the lanes of `other`, or if it is a number, that number in this vector's type."""
        return (
            other.lanes if isinstance(other, Vector) else np.array(other).astype(self.lanes.dtype)
        )


def _arithmetic(operation: Callable[..., Array]) -> Callable[..., Vector]:
    """Return a method of `Vector` that applies `operation` lane by lane."""
    return lambda left, right: Vector(operation(left.lanes, left.operand(right)))


def _comparison(operation: Callable[..., Array]) -> Callable[..., Vector]:
    """Return a method of `Vector` that gives -1 where `operation` holds and 0 elsewhere."""

    def compare(left: Vector, right: Any) -> Vector:
        return Vector(-operation(left.lanes, left.operand(right)).astype(f"i{left.lanes.itemsize}"))

    return compare


for _name in ("add", "sub", "mul", "truediv", "and", "or", "lshift", "rshift"):
    setattr(Vector, f"__{_name}__", _arithmetic(getattr(operator, f"__{_name}__")))
for _name in ("eq", "lt", "le", "gt", "ge"):
    setattr(Vector, f"__{_name}__", _comparison(getattr(operator, _name)))
# NumPy's `!=` holds with a NaN, but that of compiled vectors does not.
Vector.__ne__ = _comparison(lambda a, b: (a < b) | (a > b))  # type: ignore[method-assign, assignment]


def where(condition: Vector, chosen: Any, otherwise: Any) -> Vector:
    model = next(value for value in (chosen, otherwise, condition) if isinstance(value, Vector))
    return Vector(np.where(condition.lanes, model.operand(chosen), model.operand(otherwise)))


def repeat(value: Any) -> Vector:
    return Vector(np.full(LINE_BYTES // np.array(value).itemsize, value))


def lane(vector: Vector, index: int) -> Any:
    return vector.lanes[index]


def any_lane(condition: Vector) -> Any:
    return condition.lanes.any()


def bits_of(vector: Vector) -> Vector:
    return Vector(vector.lanes.view(f"i{vector.lanes.itemsize}"))


def load(array: Array, start: int) -> Vector:
    return Vector(array[_lane_positions(array, start)])


def store(array: Array, start: int, vector: Vector) -> None:
    array[_lane_positions(array, start)] = vector.lanes


def prefetch(array: Array, index: int) -> None:
    """Do nothing, since a prefetch is only a hint to the processor."""


def read(matrix: Array, row: int, start: int) -> Vector:
    return Vector(matrix[row, np.minimum(_lane_positions(matrix, start), matrix.shape[1] - 1)])


def comparator_network(comparators: list[tuple[int, int]]) -> Callable[..., None]:
    half = (max(map(max, comparators)) + 1) // 2

    def run(tile: Array, low: int, high: int, step: int, last: int) -> None:
        matrix = (
            tile.view(np.float64).reshape(-1, 8) if tile.itemsize == 8 else tile.reshape(-1, 16)
        )
        steps = step * np.arange(half)
        chosen = np.minimum(np.concatenate([low + steps, high + steps]), last)
        rows = list(matrix[chosen])
        for i, j in comparators:
            rows[i], rows[j] = np.minimum(rows[i], rows[j]), np.maximum(rows[i], rows[j])
        matrix[chosen] = rows

    return run


def _lane_positions(array: Array, start: int) -> Array:
    """Return the positions of the vector that begins at `start`.

    Indexing with them raises an error past the end of the array, where a slice would not.
    """
    return int(start) + np.arange(LINE_BYTES // array.itemsize)
