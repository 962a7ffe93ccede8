"""The fast path for one test of short samples that are arrays, lists or Series.

It uses the same kernels as any other test. It skips the containers, batches and threads, which
would take far longer than the test itself.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, cast

import numpy as np

from .._data.values.numbers import may_hide_integers
from .._inference.methods.asymptotic import normal_pvalue
from .._inference.pvalues import assign_pvalues, empty_method_counts, warn_if_too_small
from .._inference.statistics import compute_statistics
from .._inference.tests import TEST_DTYPES, TestBatch, Tests
from .._jit.decorators import template
from .._jit.gufunc import gufunc
from .._options import ASYMPTOTIC, PACKED_OPTIONS, TOO_SMALL, Options
from .._ranking.ranks import RANKS, Ranked
from .._ranking.routes import LONGEST_IN_LANES
from .._ranking.samples import long, short
from .._ranking.samples.keys import Slices
from .._types import Array, Record

_NO_SAMPLE = np.empty(0)
"""Stands for the y of a one-sample test."""

_RESULT = np.dtype([("ranks", RANKS), *TEST_DTYPES.items()], align=True)
"""The record of one test: its ranks, which come first, and then the fields of `Tests`."""

_RANKS_BYTES = RANKS.itemsize

_compute_statistics = compute_statistics.body

_FLOAT = np.dtype(np.float64)


def run_single(first: Any, second: Any, options: Options) -> Any:
    """Return one test as a record with the fields of `Tests`, or None if it needs the general path.

    `first` and `second` are the caller's x and y, not yet checked.
    """
    if (x := short_floats(first, LONGEST_IN_LANES)) is None or options.decimals is not None:
        return None
    y = _NO_SAMPLE if options.paired and second is None else short_floats(second, LONGEST_IN_LANES)
    if y is None or (options.paired and y is not _NO_SAMPLE and not _are_aligned(first, second)):
        return None
    if (length := len(x) if options.paired else len(x) + len(y)) > LONGEST_IN_LANES:
        return None
    memory, method_counts = np.empty(_RESULT.itemsize, np.uint8), empty_method_counts()
    slices = Slices(x[np.newaxis], y[np.newaxis], options.paired)
    _kernel_for(options.paired)(*slices, length, options.packed_bytes, memory, method_counts)
    result = np.frombuffer(memory, _RESULT)  # Quicker than `view`.
    if method_counts[ASYMPTOTIC]:  # The kernel has set the p-value already.
        return result[0]
    ranks = result["ranks"]
    if ranks["distinct"][0] < 0:  # A value was too large or too small for a sort key.
        return None
    ranked = Ranked(ranks.reshape(1, 1, 1), partial(long.find_patterns, slices, ranks))
    tests = Tests._make(result[name] for name in Tests._fields)
    assign_pvalues(TestBatch(tests, ranked), method_counts, options)
    warn_if_too_small(method_counts[TOO_SMALL])
    return result[0]


def _are_aligned(first: Any, second: Any) -> bool:
    """Return whether two samples pair up by position, with no labels that contradict this."""
    if is_series(first) and is_series(second):
        return bool(first.index.equals(second.index))
    return len(first) == len(second)


@cache
def _kernel_for(paired: bool) -> Callable[..., object]:
    """Return the gufunc for one signed-rank or rank-sum test, bound so that it skips dispatch."""
    slices, data = Slices(np.empty((1, 0)), np.empty((1, 0))), np.empty(0, np.uint8)
    rank = short.RANKERS[paired].body

    @gufunc("slices, (), (option_bytes) -> (bytes), (methods)", f"{paired=}")
    def test_one(
        slices: Slices,
        length: int,
        option_bytes: Array,
        memory: Array,
        method_counts: Array,
    ) -> None:
        """Rank and test one slice, and write its `_RESULT` record into `memory`.

        The options and the result travel as bytes, because NumPy takes longer to check the fields
        of a record than the test takes.
        """
        ranks = memory[:_RANKS_BYTES].view(RANKS)
        rank(slices, length, ranks)
        if ranks[0].distinct >= 0:
            _test_from_ranks(
                ranks, option_bytes.view(PACKED_OPTIONS)[0], memory.view(_RESULT), method_counts
            )

    return test_one.bind(slices, 0, data, data, empty_method_counts())


@template
def _test_from_ranks(ranks: Array, options: Record, result: Any, method_counts: Array) -> None:
    """Fill the one record of `result` with its statistics, and with its p-value if asymptotic."""
    tests = Tests(
        result["statistic"],
        result["deviation"],
        result["variance"],
        result["max_statistic"],
        result["zstatistic"],
        result["rank_biserial"],
        result["pvalue"],
        result["log_pvalue"],
        result["n1"],
        result["n2"],
        result["method"],
    )
    _compute_statistics(ranks.reshape((1, 1, 1)), options, tests, method_counts)
    if method_counts[ASYMPTOTIC]:
        tests.pvalue[0], tests.log_pvalue[0] = normal_pvalue(
            tests.zstatistic[0], tests.variance[0], options
        )


def short_floats(sample: Any, longest: int) -> Array | None:
    """Return a sample as a float64 vector, or None if it needs the general path.

    Only a one-dimensional array, list, tuple or Series of at most `longest` plain numbers
    qualifies.
    """
    kind = type(sample)
    if kind is list or kind is tuple:
        return _from_numbers(sample) if len(sample) <= longest else None
    if kind is not np.ndarray:
        if not (is_series(sample) and isinstance(sample.dtype, np.dtype)):
            return None
        sample = sample.values
    if sample.ndim != 1 or len(sample) > longest:
        return None
    if sample.dtype is _FLOAT:
        return cast(Array, sample)
    if sample.dtype.kind not in "biuf" or sample.dtype.itemsize > 8:
        return None
    return _unless_rounded(sample.astype(_FLOAT))


def is_series(sample: Any) -> bool:
    """Return whether this is a pandas Series, and not a subclass, without importing pandas."""
    return type(sample) is getattr(sys.modules.get("pandas"), "Series", None)


def _from_numbers(numbers: Any) -> Array | None:
    """Return a list or tuple as float64, or None if it has other types or might be rounded."""
    if not set(map(type, numbers)) <= {float, int, np.float64}:
        return None
    try:
        return _unless_rounded(np.array(numbers, _FLOAT))
    except OverflowError:
        return None


def _unless_rounded(floats: Array) -> Array | None:
    """Return the floats, or None if any is so large that it may be a rounded integer."""
    return None if may_hide_integers(floats) else floats
