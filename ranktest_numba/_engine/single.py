"""One short slice, by the same kernels but without the machinery for batches.

The commonest inputs of a single test, as floats, without the machinery for containers.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, cast

import numpy as np

from .._data.values.numbers import EXACT_INTEGERS
from .._inference.methods.asymptotic import normal_pvalue
from .._inference.pvalues import assign_pvalues, empty_method_counts, warn_if_too_small
from .._inference.statistics import compute_statistics
from .._inference.tests import TEST_DTYPES, TestBatch, Tests
from .._jit.decorators import template
from .._jit.gufunc import gufunc
from .._jit.interpreter import interpreted_if
from .._options import ASYMPTOTIC, PACKED_OPTIONS, TOO_SMALL, Options
from .._ranking.ranks import RANKS, Ranked
from .._ranking.routes import LONGEST_IN_LANES
from .._ranking.samples import long, short
from .._ranking.samples.keys import Slices
from .._types import Array, Record

_NO_SAMPLE = np.empty(0)
"""Stands for the y of a one-sample test."""

_SINGLE = np.dtype([("ranks", RANKS), *TEST_DTYPES.items()], align=True)
_RANKS_BYTES = RANKS.itemsize

_score = compute_statistics.body

_FLOAT = np.dtype(np.float64)


def run_single(first: Any, second: Any, options: Options) -> Any:
    """A record with the fields of `Tests`, or None if these samples need the general route."""
    if (x := short_floats(first, LONGEST_IN_LANES)) is None or options.decimals is not None:
        return None
    y = _NO_SAMPLE if options.paired and second is None else short_floats(second, LONGEST_IN_LANES)
    if y is None or (options.paired and y is not _NO_SAMPLE and not _line_up(first, second)):
        return None
    if (length := len(x) if options.paired else len(x) + len(y)) > LONGEST_IN_LANES:
        return None
    memory, method_counts = np.empty(_SINGLE.itemsize, np.uint8), empty_method_counts()
    slices = Slices(x[np.newaxis], y[np.newaxis], options.paired)
    _bound(options.paired)(*slices, length, options.packed_bytes, memory, method_counts)
    single = np.frombuffer(memory, _SINGLE)  # Quicker than `view`.
    if method_counts[ASYMPTOTIC]:
        return single[0]
    ranks = single["ranks"]
    if ranks["distinct"][0] < 0:
        return None
    ranked = Ranked(ranks.reshape(1, 1, 1), partial(long.find_patterns, slices, ranks))
    tests = Tests._make(single[name] for name in Tests._fields)
    with interpreted_if(options.is_quick(length)):
        assign_pvalues(TestBatch(tests, ranked), method_counts, options)
    warn_if_too_small(method_counts[TOO_SMALL])
    return single[0]


def _line_up(first: Any, second: Any) -> bool:
    """As pairs, with nothing to be said about their labels."""
    if is_series(first) and is_series(second):
        return bool(first.index.equals(second.index))
    return len(first) == len(second)


@cache
def _bound(paired: bool) -> Callable[..., object]:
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
        """Records come as bytes: NumPy takes longer to check their fields than the test takes."""
        ranks = memory[:_RANKS_BYTES].view(RANKS)
        rank(slices, length, ranks)
        if ranks[0].distinct >= 0:
            _score_one(
                ranks, option_bytes.view(PACKED_OPTIONS)[0], memory.view(_SINGLE), method_counts
            )

    return test_one.bind(slices, 0, data, data, empty_method_counts())


@template
def _score_one(ranks: Array, options: Record, one: Any, method_counts: Array) -> None:
    tests = Tests(
        one["statistic"],
        one["deviation"],
        one["variance"],
        one["max_statistic"],
        one["zstatistic"],
        one["rank_biserial"],
        one["pvalue"],
        one["log_pvalue"],
        one["n1"],
        one["n2"],
        one["method"],
    )
    _score(ranks.reshape((1, 1, 1)), options, tests, method_counts)
    if method_counts[ASYMPTOTIC]:
        tests.pvalue[0], tests.log_pvalue[0] = normal_pvalue(
            tests.zstatistic[0], tests.variance[0], options
        )


def short_floats(sample: Any, longest: int) -> Array | None:
    """Of an array, a list or a Series of plain numbers; None for anything that needs more care."""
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
    return type(sample) is getattr(sys.modules.get("pandas"), "Series", None)


def _from_numbers(numbers: Any) -> Array | None:
    if not set(map(type, numbers)) <= {float, int, np.float64}:
        return None
    try:
        return _unless_rounded(np.array(numbers, _FLOAT))
    except OverflowError:
        return None


def _unless_rounded(floats: Array) -> Array | None:
    """Huge values may have been integers."""
    return None if np.count_nonzero(np.abs(floats) >= EXACT_INTEGERS) else floats
