"""Checking and transposing the three arrays of a compressed sparse matrix."""

import numpy as np

from .._model.columns import Columns
from .._runtime.gufunc import gufunc
from .._runtime.lanes import prefetch
from .._runtime.ranges import split_by_cost, starts_of
from .._runtime.threads import run_tasks
from .._runtime.types import Array

_AHEAD = np.uint64(4)
_FEWEST_VALUES_PER_TASK = 2**16
_MOST_VALUES_PER_TASK = 2**24


def malformed(problem: str) -> ValueError:
    return ValueError(f"The sparse matrix is malformed: {problem}.")


def check_indptr(indptr: Array, lines: int, indices: int, values: int) -> Array:
    """The pointers as int64, once they are seen to lie within the other two arrays."""
    if indptr.shape != (lines + 1,) or indptr.dtype.kind not in "iu":
        raise malformed(f"`indptr` must be {lines + 1:,} integers, but has shape {indptr.shape}")
    starts = indptr.astype(np.int64)
    if starts[0] != 0 or (starts[1:] < starts[:-1]).any():
        raise malformed("`indptr` must start at 0 and never decrease")
    if indices != values or starts[-1] > values:
        raise malformed(
            f"`indptr` ends at {starts[-1]:,}, with {indices:,} indices and {values:,} values"
        )
    return starts


def check_indices(indices: Array, bound: int) -> None:
    if indices.dtype.kind not in "iu":
        raise malformed(f"its indices have dtype {indices.dtype}")
    # Read as unsigned, a negative index is a huge one.
    unsigned = indices.view(indices.dtype.str.replace("i", "u"))
    if indices.size and unsigned.max() >= min(bound, np.iinfo(indices.dtype).max + 1):
        raise malformed(
            f"its indices run from {indices.min()} to {indices.max()}, on an axis of {bound:,}"
        )


def without_duplicates(columns: Columns, length: int) -> Columns:
    """Values stored at one position are added up, in order and in their dtype, as SciPy does."""
    found = np.zeros(1, bool)
    _find_duplicates(columns.starts, columns.rows, length, found)
    if not found[0]:
        return columns
    distinct, target = np.unique(columns.flat_positions(length), return_inverse=True)
    values = np.zeros(len(distinct), columns.values.dtype)
    np.add.at(values, target, columns.values)
    starts = np.searchsorted(distinct, np.arange(len(columns.starts)) * length)
    return Columns(starts, (distinct % length).astype(np.int32), values)


@gufunc("(columns_and_end), (stored), () -> (one)")
def _find_duplicates(starts: Array, rows: Array, length: int, found: Array) -> None:
    unsorted = 0
    for column in range(len(starts) - 1):
        own = rows[starts[column] : starts[column + 1]]
        for i in range(len(own) - 1):
            unsorted += own[np.uint64(i + 1)] <= own[np.uint64(i)]
    if unsorted:
        seen_in = np.empty(length, np.int64)
        seen_in[:] = -1
        for column in range(len(starts) - 1):
            for row in rows[starts[column] : starts[column + 1]]:
                found[0] |= seen_in[row] == column
                seen_in[row] = column


def transpose(lines: Columns, width: int, threads: int) -> Columns:
    """A counting sort, with each thread taking a range of lines."""
    starts, total = lines.starts, int(lines.starts[-1])
    per_task = min(max(total // threads + width, _FEWEST_VALUES_PER_TASK), _MOST_VALUES_PER_TASK)
    tasks = list(enumerate(split_by_cost(np.diff(starts), per_task)))
    indices = np.ascontiguousarray(lines.rows, lines.rows.dtype.newbyteorder("="))
    cursors = np.zeros((len(tasks), width), np.int64)

    def count(task: tuple[int, slice]) -> None:
        own = indices[starts[task[1].start] : starts[task[1].stop]]
        check_indices(own, width)
        _count(own, cursors[task[0]])

    run_tasks(count, tasks, threads)
    new_starts = starts_of(cursors.sum(axis=0))
    cursors = new_starts[:-1] + np.cumsum(cursors, axis=0) - cursors
    rows, values = np.empty(total, np.int32), np.empty(total, lines.values.dtype)
    # Values only move, so one kernel serves every dtype of a size. Wider ones move as positions.
    size = lines.values.itemsize
    movable = np.ascontiguousarray(lines.values).view(f"u{size}") if size <= 8 else np.arange(total)
    moved = values.view(movable.dtype) if size <= 8 else np.empty_like(movable)

    def scatter(task: tuple[int, slice]) -> None:
        unmoved = Columns(starts, indices[:total], movable[:total])
        _scatter(unmoved, task[1].start, task[1].stop, cursors[task[0]], rows, moved)

    run_tasks(scatter, tasks, threads)
    return Columns(new_starts, rows, values if size <= 8 else lines.values[moved])


@gufunc("(stored) -> (columns)")
def _count(indices: Array, counts: Array) -> None:
    for i in range(len(indices)):
        counts[np.uint64(indices[i])] += 1


@gufunc("lines, (), () -> (columns), (stored), (stored)")
def _scatter(
    lines: Columns, first: int, stop: int, cursors: Array, rows: Array, moved: Array
) -> None:
    starts, indices, values = lines
    for line in range(first, stop):
        for position in range(np.uint64(starts[line]), np.uint64(starts[line + 1])):
            column = np.uint64(indices[position])
            target = np.uint64(cursors[column])
            rows[target], moved[target] = line, values[position]
            cursors[column] += 1
            # Each column is a stream of writes, and they are far more than hardware can track.
            prefetch(rows, target + _AHEAD)
            prefetch(moved, target + _AHEAD)
