"""Checks and transposes the three arrays of a compressed sparse matrix.

A line is a row of a CSR matrix, or a column of a CSC matrix. `Columns` holds either kind, with the
matrix's `indptr` as `starts` and its `indices` as `rows`.

The constants are empirical, and affect no result. benchmarks/scans.py times sparse scans.
"""

from functools import cached_property

import numpy as np

from ..._jit.gufunc import gufunc
from ..._jit.lanes import prefetch
from ..._jit.ranges import split_by_cost, starts_from_lengths
from ..._jit.threads import run_tasks
from ..._types import Array
from .source import Columns

_WRITES_AHEAD = np.uint64(4)
"""How many elements beyond its latest write to a column `_scatter` prefetches."""

_LINES_AHEAD = 4
"""How many lines beyond the one that it is reading `_scatter` prefetches."""

_FEWEST_VALUES_PER_TASK = 2**19
"""The least budget of stored values for a task, so that a small matrix stays on one thread."""

_MOST_VALUES_PER_TASK = 2**24
"""The greatest budget of stored values for a task, which keeps each call of a kernel short."""


def malformed(problem: str) -> ValueError:
    """Return the error to raise for a sparse matrix with this problem."""
    return ValueError(f"The sparse matrix is malformed: {problem}.")


def check_indptr(indptr: Array, lines: int, indices: int, values: int) -> Array:
    """Return `indptr` as int64, after checking that it points within the other two arrays.

    `lines` is the number of lines. `indices` and `values` are the lengths of those two arrays.
    """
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
    """Raise an error unless all the indices are integers from 0 to `bound - 1`."""
    if indices.dtype.kind not in "iu":
        raise malformed(f"its indices have dtype {indices.dtype}")
    # Read as unsigned, a negative index is a huge one.
    unsigned = indices.view(indices.dtype.str.replace("i", "u"))
    if indices.size and unsigned.max() >= min(bound, np.iinfo(indices.dtype).max + 1):
        raise malformed(
            f"its indices run from {indices.min()} to {indices.max()}, on an axis of {bound:,}"
        )


def to_canonical(columns: Columns, length: int) -> Columns:
    """Return the columns with strictly ascending rows. `length` is the number of rows.

    Values that are stored at the same position are added up, in their order and in their dtype, as
    SciPy does.
    """
    if _indices_ascend(columns):
        return columns
    # Transposing twice is a stable sort of each column by row.
    columns = transpose(transpose(columns, length, 1), len(columns.starts) - 1, 1)
    if _indices_ascend(columns):
        return columns
    distinct, target = np.unique(columns.flat_positions(length), return_inverse=True)
    values = np.zeros(len(distinct), columns.values.dtype)
    np.add.at(values, target, columns.values)
    starts = np.searchsorted(distinct, np.arange(len(columns.starts)) * length)
    return Columns(starts, (distinct % length).astype(np.int32), values)


def _indices_ascend(lines: Columns) -> bool:
    """Return whether the indices strictly ascend within every line."""
    unsorted = np.zeros(1, np.int64)
    _count_unsorted_lines(lines.starts, lines.rows, unsorted)
    return not unsorted[0]


@gufunc("(lines_and_end), (stored) -> (one)")
def _count_unsorted_lines(starts: Array, indices: Array, unsorted: Array) -> None:
    """Add to `unsorted[0]` the number of lines whose indices do not strictly ascend."""
    for line in range(len(starts) - 1):
        line_indices, is_unsorted = indices[starts[line] : starts[line + 1]], np.int32(0)
        for i in range(len(line_indices) - 1):
            is_unsorted = np.int32(
                is_unsorted | np.int32(line_indices[np.uint64(i + 1)] <= line_indices[np.uint64(i)])
            )
        unsorted[0] += is_unsorted


class Transposer:
    """Transposes any chosen columns of a compressed matrix, by a counting sort.

    Here `lines` are the matrix's rows, and `width` is its number of columns. In the result, a
    line's row number is its position, or its element of `numbers` if that is given.

    The lines are divided into ranges, `tasks`, which threads take in turn. The constructor checks
    the indices, and sets `is_sorted` if they strictly ascend within every line.
    """

    def __init__(
        self, lines: Columns, width: int, threads: int, numbers: Array | None = None
    ) -> None:
        self._numbers = np.arange(len(lines.starts) - 1) if numbers is None else numbers
        total, self.width, self.threads = int(lines.starts[-1]), width, threads
        indices = np.ascontiguousarray(lines.rows[:total], lines.rows.dtype.newbyteorder("="))
        self.lines = Columns(lines.starts, indices, lines.values[:total])
        task_count = 1 if threads == 1 else 2 * threads  # A slow core then delays no other.
        per_task = max(total // task_count + width, _FEWEST_VALUES_PER_TASK)
        self.tasks = split_by_cost(lines.lengths, min(per_task, _MOST_VALUES_PER_TASK))
        unsorted: list[slice] = []

        def check(task: slice) -> None:
            task_lines = self.lines.take(task)
            check_indices(task_lines.rows, width)
            unsorted.extend([] if _indices_ascend(task_lines) else [task])

        run_tasks(check, self.tasks, threads)
        self.is_sorted = not unsorted
        # The column at which the last `take` stopped, and the position reached in each line.
        self._reached = 0, lines.starts[:-1]

    @cached_property
    def _counts(self) -> Array:
        """The number of stored values, shaped (tasks, columns)."""
        counts = np.zeros((len(self.tasks), self.width), np.int64)
        tasks = range(len(self.tasks))
        run_tasks(
            lambda i: _count(self.lines.take(self.tasks[i]).rows, counts[i]), tasks, self.threads
        )
        return counts

    @cached_property
    def lengths(self) -> Array:
        """The number of stored values in each column."""
        return np.asarray(self._counts.sum(axis=0))

    def take(self, columns: Array) -> Columns:
        """Return the columns at these ascending positions, each with its values in line order.

        If the indices are sorted, a call for later columns resumes each line where the last call
        stopped. Taking all the bands in order then makes one pass over the matrix.
        """
        starts, counts = starts_from_lengths(self.lengths[columns]), self._counts[:, columns]
        # Each task writes to its own range of each column. The cursor -1 skips a column.
        cursors = np.full(self._counts.shape, -1)
        cursors[:, columns] = starts[:-1] + np.cumsum(counts, axis=0) - counts
        first, stop = (columns[0], columns[-1] + 1) if len(columns) else (0, 0)
        reached, begins = self._reached
        begins = np.array(begins if reached <= first else self.lines.starts[:-1])
        stop = stop if self.is_sorted else self.width
        # Values move as unsigned integers, so that one kernel serves every dtype of a size. For
        # dtypes of more than 8 bytes, the positions move, and the values are gathered afterwards.
        values, size = self.lines.values, self.lines.values.itemsize
        movable = (
            np.ascontiguousarray(values).view(f"u{size}") if size <= 8 else np.arange(len(values))
        )
        moved = Columns(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], movable.dtype))

        def scatter(i: int) -> None:
            task, unmoved = self.tasks[i], self.lines._replace(values=movable)
            _scatter(
                unmoved, self._numbers, task.start, int(stop), begins[task], cursors[i], *moved[1:]
            )

        run_tasks(scatter, range(len(self.tasks)), self.threads)
        self._reached = stop, begins
        moved_values = moved.values.view(values.dtype) if size <= 8 else values[moved.values]
        return moved._replace(values=moved_values)


def transpose(lines: Columns, width: int, threads: int) -> Columns:
    """Return the whole transpose of a matrix whose lines have indices below `width`."""
    return Transposer(lines, width, threads).take(np.arange(width))


@gufunc("(stored) -> (columns)")
def _count(indices: Array, counts: Array) -> None:
    """Add to `counts[j]` the number of times that the index j occurs."""
    for i in range(len(indices)):
        counts[np.uint64(indices[i])] += 1


@gufunc("lines, (lines), (), () -> (task), (columns), (taken), (taken)")
def _scatter(
    lines: Columns,
    numbers: Array,
    first: int,
    stop: int,
    begins: Array,
    cursors: Array,
    rows: Array,
    moved: Array,
) -> None:
    """Copy the values of some lines to their columns in the transpose, up to column `stop`.

    Line `first + i` is read from position `begins[i]`, until it ends or reaches an index of at
    least `stop`. That position is written back to `begins[i]`.

    A value in column j goes to `moved[cursors[j]]`, its line's element of `numbers` goes to the
    same place in `rows`, and the cursor advances. Columns with a negative cursor are skipped.
    """
    starts, indices, values = lines
    for i in range(len(begins)):
        # Each line is read from the middle, so hardware cannot foresee where the next begins.
        upcoming = begins[min(i + _LINES_AHEAD, len(begins) - 1)]
        # Prefetch three cache lines: one of 64 bytes holds 16 elements of 4 bytes.
        for ahead in (upcoming, upcoming + 16, upcoming + 32):
            prefetch(indices, ahead)
            prefetch(values, ahead)
        position, end = np.uint64(begins[i]), np.uint64(starts[first + i + 1])
        number = numbers[first + i]
        while position < end and indices[position] < stop:
            column = np.uint64(indices[position])
            if cursors[column] >= 0:
                target = np.uint64(cursors[column])
                rows[target], moved[target] = number, values[position]
                cursors[column] += 1
                # Each column is a stream of writes, and hardware cannot prefetch so many.
                prefetch(rows, target + _WRITES_AHEAD)
                prefetch(moved, target + _WRITES_AHEAD)
            position += np.uint64(1)
        begins[i] = position
