"""Gives kernels SIMD vectors of one cache line (64 bytes), which work with Python's operators.

Each number in a vector is a lane. LLVM maps a vector to whatever the processor has: one AVX-512
register, two of AVX2 or four of NEON. The left operand of an operator must be a vector, and a
scalar on the right is repeated in every lane. A comparison gives -1 in the lanes where it holds and
0 elsewhere. No comparison holds with a NaN, not even `!=`.

A function marked `@_primitive` is a Numba intrinsic. Kernels call it without its first parameter,
and its docstring describes that call. Its body receives the types of the arguments, and returns a
signature and a function that emits LLVM instructions. `plain_lanes.py` has the same operations in
NumPy, which are easier to read.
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
"""The number of lanes in a vector of 64-bit numbers."""

_VECTORS_AHEAD, _ROWS_AHEAD = 3, 16
"""How far ahead `read` and `prefetch_row` prefetch. That affects only speed.

The values are empirical. benchmarks/dense.py times the calls that depend on them.
"""


class _Vector(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of `count` numbers of the type `element`."""

    def __init__(self, element: Any) -> None:
        self.element = element
        self.count = 8 * LINE_BYTES // element.bitwidth
        self.is_float = isinstance(element, types.Float)
        super().__init__(f"Lanes({element})")

    @property
    def integers(self) -> "_Vector":
        """Return the type of a vector of signed integers with the same number of lanes."""
        return _Vector(types.Integer.from_bitwidth(self.element.bitwidth))


def _model(manager: Any, vector: _Vector) -> Any:
    """Return the data model that tells Numba to hold a `_Vector` as an LLVM vector."""
    element = manager.lookup(vector.element).get_value_type()
    return models.PrimitiveModel(manager, vector, ir.VectorType(element, vector.count))


register_model(_Vector)(_model)


def _primitive(typer: Callable[..., Any], in_python: Any = None) -> Callable[..., Any]:
    """Return `typer` as a Numba intrinsic, and register its stand-in for the interpreter.

    The stand-in is `in_python`, or by default the function of the same name in `plain_lanes.py`.
    """
    primitive = cast(Callable[..., Any], intrinsic(typer))
    PYTHON_PRIMITIVES[primitive] = in_python or getattr(plain_lanes, typer.__name__)
    return primitive


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Emit code that repeats a scalar in every lane. A vector is returned as it is.

    `given` is the Numba type of `value`, and `wanted` is the type of the vector to make.
    """
    if isinstance(given, _Vector):
        return value
    empty = context.get_value_type(wanted)(ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.element)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, wanted.count)(None))


def _define_operator(operation: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    """Teach Numba a binary operator whose left operand is a vector.

    `emit(builder, is_float, left, right)` emits its instruction. If the operator `compares`, each
    lane's one-bit result is extended to -1 or 0.
    """

    def result_type(left, right):  # type: ignore[no-untyped-def]  # Numba matches the signature.
        if isinstance(left, _Vector):
            return left.integers if compares else left
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, other = signature.args
        right = _broadcast(context, builder, values[1], other, vector)
        result = emit(builder, vector.is_float, values[0], right)
        if compares:
            return builder.sext(result, context.get_value_type(signature.return_type))
        return result

    type_callable(operation)(lambda _: result_type)
    lower_builtin(operation, _Vector, types.Any)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    """Return an emitter of the LLVM instruction `name`, which has the prefix "f" for floats."""
    return lambda builder, is_float, a, b: getattr(builder, "f" * is_float + name)(a, b)


def _comparison(symbol: str) -> Callable[..., Any]:
    """Return an emitter of the comparison `symbol`, for floats or signed integers."""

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
    _define_operator(getattr(operator, f"__{_name}__"), _arithmetic(_instruction))
    _define_operator(getattr(operator, f"__i{_name}__"), _arithmetic(_instruction))

for _name, _symbol in {
    "eq": "==",
    "ne": "!=",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol), compares=True)


@_primitive
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen if condition else otherwise`, lane by lane. Either choice may be a scalar."""
    result = next(kind for kind in (chosen, otherwise, condition) if isinstance(kind, _Vector))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        holds = builder.icmp_signed("!=", values[0], values[0].type(None))
        options = (
            _broadcast(context, builder, values[i], signature.args[i], result) for i in (1, 2)
        )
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
    """Return a vector with `value` in every lane."""
    result = _Vector(types.unliteral(value))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[0], signature.args[0], result)

    return result(value), emit


@_primitive
def lane(_: Any, vector: Any, index: Any) -> Any:
    """Return the number in lane `index`."""
    return vector.element(vector, types.intp), lambda _, b, __, values: b.extract_element(*values)


@_primitive
def any_lane(_: Any, condition: Any) -> Any:
    """Return whether a comparison holds in any lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        holds = builder.icmp_signed("!=", values[0], values[0].type(None))
        return cgutils.is_true(builder, builder.bitcast(holds, ir.IntType(condition.count)))

    return types.boolean(condition), emit


@_primitive
def bits_of(_: Any, vector: Any) -> Any:
    """Return a vector with the same bits, read as signed integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return vector.integers(vector), emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit a pointer to the vector at `array[start]`, where `values` begins with those two.

    If Numba's bounds checks are on, both ends of the vector are checked.
    """
    kind, start = signature.args[0], values[1]
    array, vector = context.make_array(kind)(context, builder, values[0]), _Vector(kind.dtype)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    pointer = builder.gep(array.data, [start])
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


@_primitive
def load(_: Any, array: Any, start: Any) -> Any:
    """Return the vector that begins at `array[start]`. The array must be contiguous."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return _Vector(array.dtype)(array, types.intp), emit


@_primitive
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector from `array[start]` on. The array must be contiguous."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return types.void(array, types.intp, _Vector(array.dtype)), emit


def _prefetch(builder: Any, address: Any) -> None:
    """Emit a hint that the data at `address` will soon be read."""
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    request = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, keep_close, as_data = map(cgutils.int32_t, (0, 3, 1))
    address = builder.bitcast(address, cgutils.voidptr_t)
    builder.call(request, [address, for_reading, keep_close, as_data])


@_primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch the cache line of `array[index]`, which may be past the end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        _prefetch(builder, builder.gep(data, [values[1]]))

    return types.void(array, types.intp), emit


@inlined
def prefetch_row(matrix: Array, rows: Array, index: int, start: int) -> None:
    """Prefetch what `read(matrix, rows[i], start)` will need, for an i somewhat beyond `index`.

    The processor cannot foresee rows that come in a shuffled order.
    """
    prefetch(matrix[rows[min(index + _ROWS_AHEAD, len(rows) - 1)]], start)


@_primitive
def read(_: Any, matrix: Any, row: Any, start: Any) -> Any:
    """Return the vector that begins at `matrix[row, start]`. The matrix may have any strides.

    Lanes past the end of the row repeat its last value. Memory further along the row is prefetched,
    because callers read more rows at once than the processor's own prefetcher can track.
    """
    vector = _Vector(matrix.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        shape, strides = (cgutils.unpack_tuple(builder, a) for a in (array.shape, array.strides))
        index_type, vector_type = values[1].type, context.get_value_type(vector)

        def address(column: Any, checked: bool = True) -> Any:
            place = array.data, shape, strides, "A", [values[1], column]
            boundscheck = checked and context.enable_boundscheck
            return cgutils.get_item_pointer2(context, builder, *place, boundscheck=boundscheck)

        result = cgutils.alloca_once(builder, vector_type)
        ahead = builder.add(values[2], index_type(_VECTORS_AHEAD * vector.count))
        last = builder.sub(shape[1], index_type(1))
        is_within_row = builder.icmp_signed(
            "<=", builder.add(values[2], index_type(vector.count - 1)), last
        )
        is_contiguous = builder.icmp_signed("==", strides[1], array.itemsize)
        with builder.if_else(builder.and_(is_within_row, is_contiguous)) as (at_once, one_by_one):
            with at_once:
                pointer = builder.bitcast(address(values[2]), vector_type.as_pointer())
                builder.store(builder.load(pointer, align=1), result)
                _prefetch(builder, address(ahead, checked=False))
            with one_by_one:
                gathered = vector_type(ir.Undefined)
                for i in range(vector.count):
                    column = builder.add(values[2], index_type(i))
                    column = builder.select(builder.icmp_signed("<", column, last), column, last)
                    value = builder.load(address(column))
                    gathered = builder.insert_element(gathered, value, index_type(i))
                builder.store(gathered, result)
                # In column order, neighbouring rows share cache lines. So they take turns, and each
                # prefetches just one of the columns ahead.
                turn = builder.and_(values[1], index_type(vector.count - 1))
                _prefetch(builder, address(builder.add(ahead, turn), checked=False))
        return builder.load(result)

    return vector(matrix, types.intp, types.intp), emit


def comparator_network(comparators: list[tuple[int, int]]) -> Callable[..., Any]:
    """Return a primitive `run(tile, low, high, step, last)` that applies a comparator network.

    `tile` is a flat array of rows. Each row is one vector. Lanes of 64 bits are compared as floats,
    and those of 32 as unsigned integers. In every lane, a comparator (i, j) puts the smaller value
    in the network's row i and the larger in its row j.

    The first half of the network's rows are the tile's rows `low`, `low + step` and so on. The
    second half begin at `high`, with the same step. Row `last` is used in place of any row beyond
    it.
    """
    half = (max(map(max, comparators)) + 1) // 2

    def run(_: Any, tile: Any, low: Any, high: Any, step: Any, last: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array, low, high, step, last = values
            addresses = []
            for first, i in product((low, high), range(half)):
                row = builder.add(first, builder.mul(step, step.type(i)))
                row = builder.select(builder.icmp_signed("<", row, last), row, last)
                start = builder.mul(row, row.type(_Vector(tile.dtype).count))
                addresses.append(_address(context, builder, signature, (array, start)))
            _compare_in_registers(builder, comparators, addresses, tile.dtype.bitwidth == 64)

        return types.void(tile, *[types.intp] * 4), emit

    return _primitive(run, plain_lanes.comparator_network(comparators))


def _compare_in_registers(
    builder: Any, comparators: list[tuple[int, int]], rows: list[Any], are_floats: bool
) -> None:
    """Emit code that loads the rows at these addresses, applies the comparators and stores them.

    Without AVX-512 it takes half of each row at a time, because whole rows would need more
    registers than AVX2 has.
    """
    pieces = 1 if "+avx512f" in target_processor()[1] else 2
    element, lanes = (ir.DoubleType(), WIDTH) if are_floats else (cgutils.int32_t, 2 * WIDTH)
    register = ir.VectorType(element, lanes // pieces).as_pointer()
    compare = builder.fcmp_ordered if are_floats else builder.icmp_unsigned
    for piece in map(cgutils.int32_t, range(pieces)):
        addresses = [builder.gep(builder.bitcast(row, register), [piece]) for row in rows]
        held = [builder.load(address, align=1) for address in addresses]
        for i, j in comparators:
            a, b = held[i], held[j]
            held[i] = builder.select(compare("<", a, b), a, b)
            held[j] = builder.select(compare(">", a, b), a, b)
        for value, address in zip(held, addresses, strict=True):
            builder.store(value, address, align=1)


@kernel
def aligned_empty(size: int, dtype: Any) -> Array:
    """Return an empty array that begins on a cache line, so that no vector straddles two."""
    spare = np.empty(size + LINE_BYTES, dtype)
    start = (-np.int64(spare.ctypes.data) % LINE_BYTES) // spare.itemsize
    return spare[start : start + size]
