"""Checking and transposing the three arrays of a compressed sparse matrix."""

from functools import cached_property

import numpy as np

from ..._jit.gufunc import gufunc
from ..._jit.lanes import prefetch
from ..._jit.ranges import split_by_cost, starts_from_lengths
from ..._jit.threads import run_tasks
from ..._types import Array
from .source import Columns

_AHEAD = np.uint64(4)
_LINES_AHEAD = 4
_FEWEST_VALUES_PER_TASK = 2**19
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


def canonical(columns: Columns, length: int) -> Columns:
    """In the order of the rows. Values stored at one position are added up, in their order and in
    their dtype, as SciPy does.
    """
    if ascend(columns):
        return columns
    columns = transpose(transpose(columns, length, 1), len(columns.starts) - 1, 1)
    if ascend(columns):
        return columns
    distinct, target = np.unique(columns.flat_positions(length), return_inverse=True)
    values = np.zeros(len(distinct), columns.values.dtype)
    np.add.at(values, target, columns.values)
    starts = np.searchsorted(distinct, np.arange(len(columns.starts)) * length)
    return Columns(starts, (distinct % length).astype(np.int32), values)


def ascend(lines: Columns) -> bool:
    """Whether the indices do so strictly, within each line."""
    descents = np.zeros(1, np.int64)
    _count_descents(lines.starts, lines.rows, descents)
    return not descents[0]


@gufunc("(lines_and_end), (stored) -> (one)")
def _count_descents(starts: Array, indices: Array, descents: Array) -> None:
    for line in range(len(starts) - 1):
        own, found = indices[starts[line] : starts[line + 1]], np.int32(0)
        for i in range(len(own) - 1):
            found = np.int32(found | np.int32(own[np.uint64(i + 1)] <= own[np.uint64(i)]))
        descents[0] += found


class Transposer:
    """A counting sort of any of the columns, with each thread taking a range of the lines.

    `numbers` are those that the lines have as rows, if not their positions.
    """

    def __init__(
        self, lines: Columns, width: int, threads: int, numbers: Array | None = None
    ) -> None:
        self._numbers = np.arange(len(lines.starts) - 1) if numbers is None else numbers
        total, self.width, self.threads = int(lines.starts[-1]), width, threads
        indices = np.ascontiguousarray(lines.rows[:total], lines.rows.dtype.newbyteorder("="))
        self.lines = Columns(lines.starts, indices, lines.values[:total])
        shares = 1 if threads == 1 else 2 * threads  # So that a slow core holds up no other.
        per_task = max(total // shares + width, _FEWEST_VALUES_PER_TASK)
        self.tasks = split_by_cost(lines.lengths, min(per_task, _MOST_VALUES_PER_TASK))
        unsorted: list[slice] = []

        def check(task: slice) -> None:
            own = self.lines.take(task)
            check_indices(own.rows, width)
            unsorted.extend([] if ascend(own) else [task])

        run_tasks(check, self.tasks, threads)
        self.is_sorted = not unsorted
        self._reached = 0, lines.starts[:-1]  # A column, and where each line comes to it.

    @cached_property
    def _counts(self) -> Array:
        """By task and column."""
        counts = np.zeros((len(self.tasks), self.width), np.int64)
        tasks = range(len(self.tasks))
        run_tasks(
            lambda i: _count(self.lines.take(self.tasks[i]).rows, counts[i]), tasks, self.threads
        )
        return counts

    @cached_property
    def lengths(self) -> Array:
        return np.asarray(self._counts.sum(axis=0))

    def take(self, columns: Array) -> Columns:
        """The columns at these ascending positions."""
        starts, counts = starts_from_lengths(self.lengths[columns]), self._counts[:, columns]
        cursors = np.full(self._counts.shape, -1)
        cursors[:, columns] = starts[:-1] + np.cumsum(counts, axis=0) - counts
        first, stop = (columns[0], columns[-1] + 1) if len(columns) else (0, 0)
        reached, begins = self._reached
        begins = np.array(begins if reached <= first else self.lines.starts[:-1])
        stop = stop if self.is_sorted else self.width
        # One kernel moves every dtype of a size. Wider ones move as positions.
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
    return Transposer(lines, width, threads).take(np.arange(width))


@gufunc("(stored) -> (columns)")
def _count(indices: Array, counts: Array) -> None:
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
    """Follow each line from `first` on up to column `stop`, and leave that place in `begins`."""
    starts, indices, values = lines
    for i in range(len(begins)):
        upcoming = begins[min(i + _LINES_AHEAD, len(begins) - 1)]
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
                # Each column is a stream of writes, and they are more than hardware can track.
                prefetch(rows, target + _AHEAD)
                prefetch(moved, target + _AHEAD)
            position += np.uint64(1)
        begins[i] = position
