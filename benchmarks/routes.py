"""What each second route buys: the time of a whole call without it, over the time with it."""

from functools import partial

import numpy as np
import pandas as pd

import ranktest_numba as rt
from ranktest_numba._api import arguments, planning, two_tests
from ranktest_numba._data.containers.pandas import Frame
from ranktest_numba._data.labels import factors
from ranktest_numba._designs import independent
from ranktest_numba._designs.comparisons import of_each_group
from ranktest_numba._engine import combinations, local
from ranktest_numba._inference import choice
from ranktest_numba._inference.methods import counting, curves, expansions
from ranktest_numba._jit import gufunc
from ranktest_numba._ranking import routes
from ranktest_numba._ranking.groups import sorted_groups
from ranktest_numba._ranking.samples import short
from ranktest_numba._ranking.sorting import label_keys, tiles

from .dense import samples
from .measure import duration, median_times, multiple
from .scans import expression
from .tables import experiment

HEADER = ("route", "workload", "gain", "with it")


def returning(value):
    return lambda *_: value


def rank_sum(*shape, counts=False, **options):
    return partial(rt.mannwhitneyu, *samples(*shape, counts=counts), **options)


def dense_scan(n1, n2, count):
    return partial(rt.scan, np.vstack(samples(n1, n2, count)), np.repeat([0, 1], [n1, n2]))


def sparse_scan(data, **options):
    return partial(rt.scan, data, "group", progress=False, **options)


def trials():
    """Each route's name, workload and call; and the attribute whose replacement turns it off."""
    one = partial(rt.mannwhitneyu, *map(np.ravel, samples(20, 20, 1)))
    yield "single", "one test, 20 v 20", one, (two_tests, "run_single", returning(None))
    parsed = (two_tests, "rank_sum_options", arguments._rank_sum_options)
    yield "remembered options", "the same", one, parsed
    off = (combinations, "find_repeats", returning(None))
    yield "repeats", "6 v 7 x 150,000", rank_sum(6, 7, 150_000), off
    drawn = rank_sum(10, 10, 20_000, method=rt.PermutationMethod(9999, rng=0))
    yield "repeats", "9,999 permutations, 10 v 10 x 20,000", drawn, off
    off = (routes, "_may_be_small_counts", returning(False))
    yield "histogram", "counts, 500 v 500 x 4,000", rank_sum(500, 500, 4000, counts=True), off
    off = (short, "LONGEST_IN_FULL_LANES", 0)
    yield "short", "20 v 20 x 50,000", rank_sum(20, 20, 50_000), off
    off = (routes, "LONGEST_IN_LANES", np.inf)
    yield "long", "100,000 v 100,000 x 4", rank_sum(100_000, 100_000, 4), off
    off = (routes, "_are_two_dense_groups", returning(False))
    yield "two groups", "dense scan, 43 v 61 x 20,000", dense_scan(43, 61, 20_000), off
    off = (
        planning,
        "of_each_group",
        lambda table, choice, **_: of_each_group(table, choice, False),
    )
    yield "mirroring", "the same", dense_scan(43, 61, 20_000), off
    off = (independent, "with_histograms", lambda source, _: source)
    yield "from counts", "CSR scan of counts", sparse_scan(expression(20, normalised=False)), off
    cells = expression(20)
    by_column = cells.copy()
    by_column.X = cells.X.tocsc()
    off = (label_keys, "coding_for", returning(None))
    yield "label keys", "CSC scan", sparse_scan(by_column), off
    off = (tiles, "_FEWEST_COLUMNS", np.inf)
    few_cells, batches = expression(8, cells=3000), np.arange(3000) % 8
    stratified = sparse_scan(few_cells, strata=batches, method="asymptotic")
    yield "tiles", "CSR scan of 3,000 cells in 8 strata, asymptotic", stratified, off
    off = (sorted_groups, "FEWEST_IN_LANES", np.inf)
    three = partial(rt.scan, np.vstack(samples(30, 60, 15_000)), np.arange(90) // 30)
    yield "in lanes", "dense scan, 3 groups of 30 x 15,000", three, off
    neighbours = [(str(group), str(group + 1)) for group in range(199)]
    planned = partial(rt.pairwise_scan, expression(200, genes=200), "group", pairs=neighbours)
    yield "few pairs", "199 pairs of 200 groups", planned, (routes, "_PAIRS_PER_COMPARISON", np.inf)
    off = (routes, "rank_against_reference", routes.rank_all_pairs)
    yield "reference", "CSR scan, 200 groups", sparse_scan(expression(200), reference="0"), off
    off = (curves, "settle_smooth", lambda _, __, chosen, ___: chosen)
    yield "curves", "dense scan, 100 v 100 x 20,000", dense_scan(100, 100, 20_000), off
    off = (expansions, "settle", lambda _, __, ties, ___: ties)
    yield "expansions", "CSC scan", sparse_scan(by_column), off
    counts = partial(rt.mannwhitneyu, *samples(20, 20, 20_000, counts=True), method="calibrated")
    yield "expansions", "counts, 20 v 20 x 20,000", counts, off
    off = (expansions, "settle_from_zeros", lambda _, __, chosen, ___: chosen)
    yield "zeros", "all pairs of 20 groups", partial(rt.pairwise_scan, cells, "group"), off
    off = (counting, "count_short", lambda _, ties, __: ties)
    tied = rank_sum(12, 12, 20_000, counts=True, method="exact-ties")
    yield "short counting", "counts, 12 v 12 x 20,000", tied, off
    yield "cheap counting", "counts, 20 v 20 x 20,000", counts, (choice, "_MODEST_SIZE", 0)
    frames = partial(rt.mannwhitneyu, *map(pd.DataFrame, samples(43, 61, 20_000)))
    yield "one array", "DataFrames, 43 v 61 x 20,000", frames, (Frame, "_is_one_array", False)
    tall = partial(rt.scan, experiment(5_000_000), "arm", reference="control", progress=False)
    yield "few labels", "A/B table, text", tall, (factors, "number_few", returning(None))
    off = (local, "are_worth_threads", returning(True))
    yield "one thread", "20 v 20 x 100", rank_sum(20, 20, 100), off
    off = (gufunc, "_BALLAST", tuple(np.zeros((2, 1), np.uint8)))
    yield "ballast", "500 v 500 x 4,000", rank_sum(500, 500, 4000), off


def with_replaced(call, owner, name, replacement):
    """By hand, since `unittest.mock` takes longer than a small test does."""
    original = vars(owner)[name]
    setattr(owner, name, replacement)
    try:
        return call()
    finally:
        setattr(owner, name, original)


def rows():
    for name, workload, call, replacement in trials():
        without = partial(with_replaced, call, *replacement)
        answers = without(), call()
        if name in ("curves", "expansions", "cheap counting"):  # As promised.
            np.testing.assert_allclose(*(own.log_pvalue for own in answers), 0.03, np.log(1.25))
        else:
            np.testing.assert_allclose(*(own.pvalue for own in answers), rtol=1e-12)
        slower, faster = median_times([without, call])
        yield name, workload, multiple(slower / faster), duration(faster)
