"""Threads and growth: each a ratio of two of our own runs."""

import io
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd

import ranktest_numba as rt

from .dense import samples
from .measure import extra_megabytes, median_times
from .subsets import long_table, scan_of

HEADER = ("measure", "result")


def rank_sum(n, count, **options):
    return partial(rt.mannwhitneyu, *samples(n, n, count), **options)


def ratio(slower, faster):
    first, second = median_times([slower, faster])
    return f"{first / second:.2f}x"


@contextmanager
def a_busy_core():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            yield
        finally:
            other.kill()


def threads(setting):
    for n, count in ((20, 4000), (20, 20_000), (50, 20_000), (20, 200_000), (50_000, 100)):
        call = rank_sum(n, count)
        speedup = ratio(partial(call, workers=1), call)
        yield f"default threads over one, {n:,} v {n:,} x {count:,}, {setting}", speedup


def subsets():
    tables = long_table(5000), long_table(50_000), long_table(5000, 150, 300)
    forms = {
        "categorical": lambda own: own.astype({"protein": "category", "condition": "category"}),
        "text as read from a file": lambda own: pd.read_csv(io.StringIO(own.to_csv(index=False))),
        "text scattered in memory": lambda own: own,
    }
    for labels, form in forms.items():
        small, *larger = (scan_of(form(table)) for table in tables)
        for what, large in zip(("subsets", "rows"), larger, strict=True):
            name = f"a long table with ten times the {what}, {labels}"
            yield f"time for {name}", ratio(large, small)
            yield f"memory for {name}", f"{extra_megabytes(large) / extra_megabytes(small):.2f}x"


def shifts():
    data, rows = np.random.default_rng(0).normal(size=(20_000, 10)), np.arange(20_000)
    for other, name in ((None, "the rest"), (-1, "a reference")):
        labels = [np.where((rows < 10_000) & bool(other), -1, rows % n) for n in (5, 50, 500, 5000)]
        scan = partial(rt.scan, data, reference=other, estimates="shift", progress=False)
        for count, groups in zip((50, 500, 5000), labels[1:], strict=True):
            growth = ratio(partial(scan, groups), partial(scan, labels[0]))
            yield f"time for shifts against {name}, 20,000 x 10 in {count:,} groups over 5", growth


def rows():
    yield from threads("idle")
    with a_busy_core():
        yield from threads("one core busy")
    growth = ratio(rank_sum(50, 1_000_000), rank_sum(50, 100_000))
    yield "time for 50 v 50 x 1,000,000 over x 100,000", growth
    growth = ratio(rank_sum(100_000, 100), rank_sum(10_000, 100))
    yield "time for 100,000 v 100,000 x 100 over 10,000 v 10,000", growth
    for n, count in ((8, 5_000_000), (500_000, 100)):
        yield f"memory, {n:,} v {n:,} x {count:,}", f"{extra_megabytes(rank_sum(n, count)):.0f} MB"
    yield from subsets()
    yield from shifts()
