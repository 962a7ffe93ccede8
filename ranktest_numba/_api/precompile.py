"""`precompile`, which makes one small call down every route, so that its kernels are compiled."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from .._data.sources.backed import BySlice
from .._data.sources.on_disk import Selection
from .._data.sources.source import Columns
from .._errors import import_extra
from .._jit import allowance
from .._types import Array
from .association_scan import association_scan
from .distributions import rank_sum_distribution
from .hodges_lehmann import hodges_lehmann
from .omnibus_scan import omnibus_scan
from .pairwise_scan import pairwise_scan
from .permutation_method import PermutationMethod
from .scan import scan
from .trend_scan import trend_scan
from .two_tests import mannwhitneyu, wilcoxon

_DRAWN = PermutationMethod(9, rng=0)
_METHODS: list[Any] = ["auto", "calibrated", "exact", "exact-ties", "saddlepoint", _DRAWN]


def precompile() -> None:
    """Compile every method now, and keep the compiled code on disk.

    Without this, each method is compiled by the first large call that uses it, which takes some
    seconds. Call it when you build a container image or set up the nodes of a cluster, so that no
    later call has to wait. It takes a few minutes, and covers the common dtypes.

    Notes
    -----
    The code is compiled for the present processor. If it must run on other x86 processors, set the
    environment variables ``NUMBA_CPU_NAME=haswell`` and ``NUMBA_CPU_FEATURES=""``, both when you
    compile and when you run. It is kept under ``NUMBA_CACHE_DIR`` if that is set, and otherwise in
    the user's cache folder.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> rt.precompile()  # doctest: +SKIP
    """
    allowance.is_granted = False  # Or small calls would leave their kernels uncompiled.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _run_tests()
        _run_scans()
        _run_estimates_and_omnibus_tests()
        _run_each_route()
        _read_as_from_a_file()


def _values(observations: int) -> Array:
    """Return six columns for the different routes: untied, shifted, tied, sparse, with a NaN."""
    values = np.random.default_rng(0).normal(size=(observations, 6))
    values[: observations // 2, 1:] += 1
    values[:, 2:4] = values[:, 2:4].round()
    values[6:, 4] = 0
    values[0, 5] = np.nan
    return values


def _run_tests() -> None:
    """Call the two tests with every method, and the estimates and the distributions once."""
    values = _values(60)
    for method in _METHODS:
        mannwhitneyu(values[:30], values[30:], method=method, nan_policy="omit")
        wilcoxon(values, method=method, nan_policy="omit")
    wilcoxon(np.r_[1, np.full(3000, 2), 3], method="exact-ties")
    mannwhitneyu(values[:30, 0], values[30:, 0])
    mannwhitneyu(*np.arange(4 * 2048).reshape(2, 2, -1))  # Tiny slices, whose tests repeat.
    wilcoxon(values[:, 0])
    for dtype in (np.int64, np.float64):
        mannwhitneyu(*np.ones((2, 20, 8), dtype))
    for observations, columns in ((3000, 6), (200_000, 1)):  # Longer sums need wider integers.
        long = _values(observations)[:, :columns]
        mannwhitneyu(long[::2], long[1::2], method=_DRAWN)
        wilcoxon(long, method=_DRAWN)
    for held in _containers_of(np.nan_to_num(values)):
        wilcoxon(held[:30], held[30:])
    hodges_lehmann(values[:30], values[30:])
    rank_sum_distribution(3, 3).pmf(0)


def _run_scans() -> None:
    """Scan every design with permutations, and the short tables with the other slow methods too."""
    for dtype, observations in product((np.float32, np.float64), (60, 40_000)):
        values, position = _values(observations).astype(dtype), np.arange(observations)
        groups, matched = position * 2 // observations, position % (observations // 2)
        designs: list[Any] = [{}, {"strata": position % 2}, {"paired_by": matched, "reference": 0}]
        designs += [{"reference": 0}, {"strata": position % 2, "reference": 0}]
        for design in designs:
            options = design | {"nan_policy": "omit", "progress": False}
            scan(values, groups, method=_DRAWN, adjust="max-t", **options)
            for method in ("exact-ties", "saddlepoint") if observations == 60 else ():
                scan(values, groups, method=method, **options)
        pairwise_scan(values, position % 6, progress=False)
        scan(values, groups, progress=False)


def _run_estimates_and_omnibus_tests() -> None:
    """Ask each design for its estimates, with each kind of sort key, and test several groups."""
    values, position = _values(60), np.arange(60)
    for data in (values, values.astype(np.float32), values.round()):
        for held in _containers_of(data):
            scan(held, position % 3, estimates="all", progress=False)
    scan(values, position % 3, strata=position // 30, estimates="all", progress=False)
    scan(values, estimates="all", progress=False)
    pairwise_scan(
        values, position % 30, pairs=zip(range(29), range(1, 30), strict=True), progress=False
    )
    designs: list[Any] = [{}, {"strata": position // 30}, {"paired_by": position // 3}]
    methods: list[Any] = [{}, {"method": "asymptotic"}, {"method": _DRAWN, "adjust": "max-t"}]
    for test, design, method in product((omnibus_scan, trend_scan), designs, methods):
        test(values, position % 3, progress=False, **design, **method)
    for test in (omnibus_scan, trend_scan):  # These groups differ, so no curve will do.
        test(values, position // 20, progress=False)
    for dtype, method in product(("i1", "f4", "f8"), methods):
        association_scan(
            values, (position[:, None] % [2, 3]).astype(dtype), progress=False, **method
        )
    tall = np.arange(40_000)  # Longer sums need wider integers.
    omnibus_scan(tall % 7, tall % 3, method=_DRAWN, adjust="max-t", progress=False)


def _run_each_route() -> None:
    """Scan every storage, dtype and kind of values, since each has its own ranking kernels."""
    signed, position = np.nan_to_num(_values(600)), np.arange(600)
    kinds = signed, np.abs(signed) ** 16, np.abs(signed).round(), 1 + 2.0**-20 * signed.round()
    for values, dtype in product(kinds, ("f4", "f8", "i4", "i8", "u1", "u2")):
        for data, groups in product(_containers_of(values.astype(dtype)), (3, 6)):
            for design in ({}, {"reference": 0}, {"strata": position // 300}):
                options: dict[str, Any] = design | {"method": "saddlepoint", "progress": False}
                scan(data, position % groups, **options)
    for dtype in ("f4", "f8", "i4", "i8"):  # A kernel gathers two groups whose rows are mixed.
        scan(signed.astype(dtype), position % 3 > 0, progress=False)
    for dtype in ("f4", "f8"):  # These 1,500 subsets make a batch large enough for the tile sort.
        tall = np.linspace(1, 2, 6000, dtype=dtype)
        scan(tall, np.arange(6000) % 2, by=np.arange(6000) // 4, progress=False)


def _read_as_from_a_file() -> None:
    """Run the kernel that reads a sparse file, without needing a file."""
    one_value = Columns(np.array([0, 1]), np.zeros(1, np.int32), np.ones(1))
    BySlice(one_value, Selection(1, None), Selection(1, None)).take(slice(None))


def _containers_of(values: Array) -> Iterator[Any]:
    """Yield the values as a dense array, and as CSR matrices with both widths of index."""
    yield values
    with suppress(ImportError):  # Without SciPy there are no sparse matrices to scan.
        for index in (np.int32, np.int64):
            matrix = import_extra("scipy.sparse", "sparse").csr_array(values)
            matrix.indices = matrix.indices.astype(index)
            yield matrix
