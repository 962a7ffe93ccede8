"""Threads, growth and start-up: each a ratio of two of our own runs, or of ours and SciPy's."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import ranktest_numba as rt

from .dense import samples
from .measure import best_times, duration, extra_megabytes

HEADER = ("measure", "result", "target")
FIRST_CALL = "import numpy as np; from {} import {}; print({}(*np.random.rand(2, {}, 100)))"


def rank_sum(n, count, **options):
    return partial(rt.mannwhitneyu, *samples(n, n, count), **options)


def ratio(slower, faster):
    first, second = best_times([slower, faster])
    return f"{first / second:.2f}x"


def new_process(module, test, n, **environment):
    code = FIRST_CALL.format(module, test, test, n)
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - start


def rows():
    for n, count in ((20, 200_000), (50_000, 100)):
        call = rank_sum(n, count)
        speedup = ratio(partial(call, workers=1), partial(call, workers=2))
        yield f"two threads over one, {n:,} v {n:,} x {count:,}", speedup, "at least 1.7x"
    growth = ratio(rank_sum(50, 1_000_000), rank_sum(50, 100_000))
    yield "time for 50 v 50 x 1,000,000 over x 100,000", growth, "at most 11x"
    growth = ratio(rank_sum(100_000, 100), rank_sum(10_000, 100))
    yield "time for 100,000 v 100,000 x 100 over 10,000 v 10,000", growth, "n log n: 12.3x"
    for n, count in ((8, 5_000_000), (500_000, 100)):
        memory = f"{extra_megabytes(rank_sum(n, count)):.0f} MB"
        yield f"memory, {n:,} v {n:,} x {count:,}", memory, "under 100 MB"
    for test, n in (("mannwhitneyu", 20), ("wilcoxon", 20)):
        with tempfile.TemporaryDirectory() as cache:
            ours = partial(new_process, "ranktest_numba", test, n, NUMBA_CACHE_DIR=cache)
            yield f"first ever `{test}`, from a new process", duration(ours()), "at most 10 s"
            rounds = [(ours(), new_process("scipy.stats", test, n)) for _ in range(9)]
        warm, scipy = map(min, zip(*rounds, strict=True))
        yield "the same with the disk cache warm", duration(warm), f"SciPy's {duration(scipy)}"
