"""Vectors of one cache line for compiled code, with Python's operators.

LLVM maps them to whatever the processor has: one AVX-512 register, two of AVX2, four of NEON.
A comparison gives -1 in the lanes where it holds and 0 elsewhere. A scalar operand is repeated.
No comparison holds with a NaN, not even `!=`.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._types import Array, Lanes
from . import plain_lanes
from .decorators import PYTHON_PRIMITIVES, inlined, kernel, target_processor
from .plain_lanes import LINE_BYTES

WIDTH = 8
"""Lanes in a vector of 64-bit numbers."""

_VECTORS_AHEAD = 3


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        self.count = 8 * LINE_BYTES // element.bitwidth
        self.is_float = isinstance(element, types.Float)
        super().__init__(f"Lanes({element})")

    @property
    def integers(self) -> "_Vector":
        return _Vector(types.Integer.from_bitwidth(self.element.bitwidth))


def _model(manager: Any, vector: _Vector) -> Any:
    element = manager.lookup(vector.element).get_value_type()
    return models.PrimitiveModel(manager, vector, ir.VectorType(element, vector.count))


register_model(_Vector)(_model)


def _primitive(typer: Callable[..., Any], meaning: Any = None) -> Callable[..., Any]:
    """By default, its meaning in Python is its namesake in `plain_lanes`."""
    primitive = cast(Callable[..., Any], intrinsic(typer))
    PYTHON_PRIMITIVES[primitive] = meaning or getattr(plain_lanes, typer.__name__)
    return primitive


def _widen(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if isinstance(given, _Vector):
        return value
    empty = context.get_value_type(wanted)(ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.element)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, wanted.count)(None))


def _define(operation: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def result_type(left, right):  # type: ignore[no-untyped-def]  # Numba matches the signature.
        if isinstance(left, _Vector):
            return left.integers if compares else left
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, other = signature.args
        right = _widen(context, builder, values[1], other, vector)
        result = emit(builder, vector.is_float, values[0], right)
        if compares:
            return builder.sext(result, context.get_value_type(signature.return_type))
        return result

    type_callable(operation)(lambda _: result_type)
    lower_builtin(operation, _Vector, types.Any)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, is_float, a, b: getattr(builder, "f" * is_float + name)(a, b)


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, is_float: bool, a: Any, b: Any) -> Any:
        return (builder.fcmp_ordered if is_float else builder.icmp_signed)(symbol, a, b)

    return emit


for _name, _instruction in {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "truediv": "div",
    "and": "and_",
    "or": "or_",
    "lshift": "shl",
    "rshift": "ashr",
}.items():
    _define(getattr(operator, f"__{_name}__"), _arithmetic(_instruction))
    _define(getattr(operator, f"__i{_name}__"), _arithmetic(_instruction))

for _name, _symbol in {
    "eq": "==",
    "ne": "!=",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
}.items():
    _define(getattr(operator, _name), _comparison(_symbol), compares=True)


@_primitive
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, lane by lane."""
    result = next(kind for kind in (chosen, otherwise, condition) if isinstance(kind, _Vector))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        holds = builder.icmp_signed("!=", values[0], values[0].type(None))
        options = (_widen(context, builder, values[i], signature.args[i], result) for i in (1, 2))
        return builder.select(holds, *options)

    return result(condition, chosen, otherwise), emit


@inlined
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@_primitive
def repeat(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    result = _Vector(types.unliteral(value))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[0], signature.args[0], result)

    return result(value), emit


@_primitive
def lane(_: Any, vector: Any, index: Any) -> Any:
    """The number in one lane."""
    return vector.element(vector, types.intp), lambda _, b, __, values: b.extract_element(*values)


@_primitive
def any_lane(_: Any, condition: Any) -> Any:
    """Whether a comparison holds in some lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        holds = builder.icmp_signed("!=", values[0], values[0].type(None))
        return cgutils.is_true(builder, builder.bitcast(holds, ir.IntType(condition.count)))

    return types.boolean(condition), emit


@_primitive
def bits_of(_: Any, vector: Any) -> Any:
    """The same bits, read as integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return vector.integers(vector), emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, start = signature.args[0], values[1]
    array, vector = context.make_array(kind)(context, builder, values[0]), _Vector(kind.dtype)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    pointer = builder.gep(array.data, [start])
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


@_primitive
def load(_: Any, array: Any, start: Any) -> Any:
    """The vector that begins at `array[start]`, in a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return _Vector(array.dtype)(array, types.intp), emit


@_primitive
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector from `array[start]` on, in a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return types.void(array, types.intp, _Vector(array.dtype)), emit


def _prefetch(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    request = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, keep_close, as_data = map(cgutils.int32_t, (0, 3, 1))
    address = builder.bitcast(address, cgutils.voidptr_t)
    builder.call(request, [address, for_reading, keep_close, as_data])


@_primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of `array[index]`. That is harmless past the end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        _prefetch(builder, builder.gep(data, [values[1]]))

    return types.void(array, types.intp), emit


@_primitive
def read(_: Any, matrix: Any, row: Any, start: Any) -> Any:
    """`matrix[row, start:]` as a vector, at any strides. Past the end, the last value repeats.

    It prefetches further along the row: callers read more rows at once than hardware can track.
    """
    vector = _Vector(matrix.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        shape, strides = (cgutils.unpack_tuple(builder, a) for a in (array.shape, array.strides))
        number, kind = values[1].type, context.get_value_type(vector)

        def address(column: Any, checked: bool = True) -> Any:
            place = array.data, shape, strides, "A", [values[1], column]
            boundscheck = checked and context.enable_boundscheck
            return cgutils.get_item_pointer2(context, builder, *place, boundscheck=boundscheck)

        result = cgutils.alloca_once(builder, kind)
        ahead = builder.add(values[2], number(_VECTORS_AHEAD * vector.count))
        last = builder.sub(shape[1], number(1))
        whole = builder.icmp_signed("<=", builder.add(values[2], number(vector.count - 1)), last)
        adjacent = builder.icmp_signed("==", strides[1], array.itemsize)
        with builder.if_else(builder.and_(whole, adjacent)) as (at_once, one_by_one):
            with at_once:
                pointer = builder.bitcast(address(values[2]), kind.as_pointer())
                builder.store(builder.load(pointer, align=1), result)
                _prefetch(builder, address(ahead, checked=False))
            with one_by_one:
                gathered = kind(ir.Undefined)
                for i in range(vector.count):
                    column = builder.add(values[2], number(i))
                    column = builder.select(builder.icmp_signed("<", column, last), column, last)
                    value = builder.load(address(column))
                    gathered = builder.insert_element(gathered, value, number(i))
                builder.store(gathered, result)
                # Neighbouring rows share cache lines, so each asks for one column's.
                turn = builder.and_(values[1], number(vector.count - 1))
                _prefetch(builder, address(builder.add(ahead, turn), checked=False))
        return builder.load(result)

    return vector(matrix, types.intp, types.intp), emit


def in_registers(comparators: list[tuple[int, int]]) -> Callable[..., Any]:
    """Make `run(tile, low, high, step, last)`, which puts some rows through a comparator network.

    A row is a vector, whose 64-bit elements are compared as floats. Half of the network's rows
    begin at `low` and half at `high`, `step` apart. Row `last` stands for any beyond it.
    """
    half = (max(map(max, comparators)) + 1) // 2

    def run(_: Any, tile: Any, low: Any, high: Any, step: Any, last: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array, low, high, step, last = values
            places = []
            for first, i in product((low, high), range(half)):
                row = builder.add(first, builder.mul(step, step.type(i)))
                row = builder.select(builder.icmp_signed("<", row, last), row, last)
                start = builder.mul(row, row.type(WIDTH))
                places.append(_address(context, builder, signature, (array, start)))
            _compare_by_registers(builder, comparators, places)

        return types.void(tile, *[types.intp] * 4), emit

    return _primitive(run, plain_lanes.in_registers(comparators))


def _compare_by_registers(
    builder: Any, comparators: list[tuple[int, int]], rows: list[Any]
) -> None:
    """Half of each row at a time, unless a register holds it all. AVX2 would run out of them."""
    parts = 1 if "+avx512f" in target_processor()[1] else 2
    register = ir.VectorType(ir.DoubleType(), WIDTH // parts).as_pointer()
    for part in map(cgutils.int32_t, range(parts)):
        places = [builder.gep(builder.bitcast(row, register), [part]) for row in rows]
        held = [builder.load(place, align=1) for place in places]
        for i, j in comparators:
            a, b = held[i], held[j]
            held[i] = builder.select(builder.fcmp_ordered("<", a, b), a, b)
            held[j] = builder.select(builder.fcmp_ordered(">", a, b), a, b)
        for value, place in zip(held, places, strict=True):
            builder.store(value, place, align=1)


@kernel
def aligned_empty(size: int, dtype: Any) -> Array:
    """An array that begins on a cache line, so that no vector straddles two."""
    spare = np.empty(size + LINE_BYTES, dtype)
    start = (-np.int64(spare.ctypes.data) % LINE_BYTES) // spare.itemsize
    return spare[start : start + size]
