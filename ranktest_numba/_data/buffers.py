"""Lets each batch of a band reuse the large buffers of the batches before it.

The system's allocator may give freed memory back at once, and then every page of the next batch
faults in again. That can cost as much as the ranking. A buffer is reused only when no array refers
to it any more, so `empty` is as safe as `np.empty`.
"""

import math
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import DTypeLike

from .._types import Array

_LEAST_BYTES = 2**17
"""Allocators reuse smaller arrays by themselves. This is glibc's default `M_MMAP_THRESHOLD`."""

_MOST_BYTES = 2**24
"""No array of a usual batch is larger. To keep one that is would cost too much memory."""

_SLAB_BYTES = 2**23
"""Buffers are cut from slabs of at least this size, which is that of a dense batch.

NumPy asks for huge pages for so large an array, so even its first use causes few faults.
"""


class _Pool:
    """The buffers of some batches, which their threads share."""

    def __init__(self) -> None:
        self._idle: dict[int, list[Array]] = defaultdict(list)  # By their number of bytes.
        self._uncut = np.empty(0, np.uint8)
        self._lock = threading.Lock()

    def lend(self, count: int, dtype: DTypeLike) -> Array:
        """Return a flat array, whose buffer comes back when it and all its views are gone."""
        needed = count * np.dtype(dtype).itemsize
        size = 2 ** (needed - 1).bit_length()  # Rounding up lets unequal batches share buffers.
        with self._lock:
            idle = self._idle[size]
            buffer = idle.pop() if idle else self._cut(size)
        # Through a memoryview, NumPy takes this array for the owner, so its views keep it alive.
        lent = np.frombuffer(buffer.data, dtype, count)
        weakref.finalize(lent, idle.append, buffer)
        return lent

    def _cut(self, size: int) -> Array:
        if len(self._uncut) < size:
            self._uncut = np.empty(max(size, _SLAB_BYTES), np.uint8)
        buffer, self._uncut = self._uncut[:size], self._uncut[size:]
        return buffer


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)


@contextmanager
def reusing_buffers() -> Iterator[None]:
    """Let `empty` reuse memory, in this thread and its helpers, and free it all at the end."""
    token = _pool.set(_Pool())
    try:
        yield
    finally:
        _pool.reset(token)


def empty(shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return an uninitialised array, like `np.empty`, for use within one batch.

    An array that outlived the call would keep a whole slab in memory.
    """
    pool, dtype = _pool.get(), np.dtype(dtype)
    count = math.prod(shape) if isinstance(shape, tuple) else shape
    if pool is None or dtype.hasobject or not _LEAST_BYTES <= count * dtype.itemsize <= _MOST_BYTES:
        return np.empty(shape, dtype)
    return pool.lend(int(count), dtype).reshape(shape)


def converted(values: Array, dtype: DTypeLike) -> Array:
    """Return `values.astype(dtype)`, which for a plain matrix is in memory from `empty`."""
    if type(values) is not np.ndarray or values.ndim != 2:
        return values.astype(dtype)
    is_by_column = values.strides[0] < values.strides[1]
    copy = empty(values.T.shape, dtype).T if is_by_column else empty(values.shape, dtype)
    copy[...] = values
    return copy


def contiguous(values: Array) -> Array:
    """Return `values` in C order. Any copy of a plain array is in memory from `empty`."""
    if type(values) is not np.ndarray or values.flags.c_contiguous:
        return values
    copy = empty(values.shape, values.dtype)
    copy[...] = values
    return copy
