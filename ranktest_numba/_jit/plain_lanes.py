"""What the vectors of `lanes.py` mean, in NumPy, for kernels that are interpreted."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array

LINE_BYTES = 64


class Vector:
    """No operator changes it in place, so it can be shared as a number can."""

    __array_ufunc__ = None

    def __init__(self, lanes: Array) -> None:
        self.lanes = lanes

    def __repr__(self) -> str:
        return f"Vector({self.lanes!r})"

    def like(self, other: Any) -> Any:
        """The lanes of a vector, or a number in this one's dtype."""
        return (
            other.lanes if isinstance(other, Vector) else np.array(other).astype(self.lanes.dtype)
        )


def _arithmetic(operation: Callable[..., Array]) -> Callable[..., Vector]:
    return lambda left, right: Vector(operation(left.lanes, left.like(right)))


def _comparison(operation: Callable[..., Array]) -> Callable[..., Vector]:
    def compare(left: Vector, right: Any) -> Vector:
        return Vector(-operation(left.lanes, left.like(right)).astype(f"i{left.lanes.itemsize}"))

    return compare


for _name in ("add", "sub", "mul", "truediv", "and", "or", "lshift", "rshift"):
    setattr(Vector, f"__{_name}__", _arithmetic(getattr(operator, f"__{_name}__")))
for _name in ("eq", "lt", "le", "gt", "ge"):
    setattr(Vector, f"__{_name}__", _comparison(getattr(operator, _name)))
Vector.__ne__ = _comparison(lambda a, b: (a < b) | (a > b))  # type: ignore[method-assign, assignment]


def where(condition: Vector, chosen: Any, otherwise: Any) -> Vector:
    model = next(own for own in (chosen, otherwise, condition) if isinstance(own, Vector))
    return Vector(np.where(condition.lanes, model.like(chosen), model.like(otherwise)))


def repeat(value: Any) -> Vector:
    return Vector(np.full(LINE_BYTES // np.array(value).itemsize, value))


def lane(vector: Vector, index: int) -> Any:
    return vector.lanes[index]


def any_lane(condition: Vector) -> Any:
    return condition.lanes.any()


def bits_of(vector: Vector) -> Vector:
    return Vector(vector.lanes.view(f"i{vector.lanes.itemsize}"))


def load(array: Array, start: int) -> Vector:
    return Vector(array[_places(array, start)])


def store(array: Array, start: int, vector: Vector) -> None:
    array[_places(array, start)] = vector.lanes


def prefetch(array: Array, index: int) -> None:
    """It is only a hint to the processor."""


def read(matrix: Array, row: int, start: int) -> Vector:
    return Vector(matrix[row, np.minimum(_places(matrix, start), matrix.shape[1] - 1)])


def in_registers(comparators: list[tuple[int, int]]) -> Callable[..., None]:
    half = (max(map(max, comparators)) + 1) // 2

    def run(tile: Array, low: int, high: int, step: int, last: int) -> None:
        matrix, steps = tile.view(np.float64).reshape(-1, 8), step * np.arange(half)
        chosen = np.minimum(np.concatenate([low + steps, high + steps]), last)
        rows = list(matrix[chosen])
        for i, j in comparators:
            rows[i], rows[j] = np.minimum(rows[i], rows[j]), np.maximum(rows[i], rows[j])
        matrix[chosen] = rows

    return run


def _places(array: Array, start: int) -> Array:
    """Rather than a slice, which would overlook the end of the array."""
    return int(start) + np.arange(LINE_BYTES // array.itemsize)
