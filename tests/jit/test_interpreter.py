"""The kernels give the same answers in Python as compiled."""

import pickle
from pathlib import Path

import numba
import numpy as np
import pytest

from ..engine.test_processes import output_of, python
from ..reference import assert_close
from .small_calls import answers

pytestmark = pytest.mark.process

FIRST_CALLS = """
import numpy as np, ranktest_numba as rt
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    print(rt.mannwhitneyu([19, 22, 16, 29, 24], [20, 11, 17, 12], method="exact").pvalue)
    print(rt.wilcoxon(np.arange(1.0, 6)).pvalue)
    print(rt.wilcoxon([-1, 2, 2, -2], method=rt.PermutationMethod()).pvalue)
    print(rt.mannwhitneyu([1, 2, 3], [4, 5, 6], method=rt.PermutationMethod(20)).pvalue)
    for n in (12, 30, 60, 300):  # Every step of the default method, and the exception of "auto".
        values, groups = np.random.default_rng(0).poisson([0.1, 1, 50], (n, 3)), np.arange(n) < 9
        values[groups] += 2
        rt.scan(values, groups), rt.scan(values - 1), rt.mannwhitneyu(values[:9], values[9:])
    print(rt.scan([1, 2, 3, 4, 5, 6], list("aaabbb")).adjusted_pvalue[0], bool(compiled.buffer))
    for _ in range(20_000):
        rt.adjust_pvalues(np.linspace(0, 1, 500))
    print(bool(compiled.buffer))
"""

TABLES = """
import numpy as np, ranktest_numba as rt
from numba.core import event

rng, rows = np.random.default_rng(0), np.arange(300)
groups, effects = rows % 3, np.outer(rows % 3, [0, 0.1, 0.5])
smooth = rng.normal(effects)
table = np.c_[smooth, smooth.round(1), rng.poisson(0.1 + effects), smooth > 1]
with event.install_recorder("numba:compile") as compiled:
    for design in ({}, {"strata": rows // 75}, {"paired_by": rows // 3}):
        estimates = ["median", "auc"] if "strata" in design else "all"
        str(rt.scan(table, groups, reference=0, estimates=estimates, **design))
        str(rt.pairwise_scan(table, groups, **design))
        str(rt.omnibus_scan(table, groups, estimates="median", **design))
        str(rt.trend_scan(table, groups, **design))
    str(rt.omnibus_scan(table, groups).dunn())
    str(rt.association_scan(table, rng.binomial(2, 0.3, (300, 5))))
print(len(compiled.buffer))
"""


def in_a_new_process(code, cache):
    folders = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(cache))
    return output_of(python("-c", code, NUMBA_DISABLE_JIT="0", **folders))


@pytest.mark.slow
def test_with_the_jit_off(tmp_path):
    """Another process has the other setting, so this may itself be run with either."""
    setting, file = str(int(not numba.config.DISABLE_JIT)), tmp_path / "answers.pickle"
    root = Path(__file__).parents[2]
    other = python("-m", "tests.jit.small_calls", file, cwd=root, NUMBA_DISABLE_JIT=setting)
    own_answers = answers()
    output_of(other)
    for own, theirs in zip(own_answers, pickle.loads(file.read_bytes()), strict=True):
        np.testing.assert_array_equal(own, theirs)


def test_tiny_calls_compile_nothing_until_they_are_a_loop(tmp_path):
    *pvalues, at_first, later = in_a_new_process(FIRST_CALLS, tmp_path)
    assert_close(np.array(pvalues, float), [14 / 126, 2 / 32, 1, 2 / 20, 2 / 20])
    assert (at_first, later) == ("False", "True")


def test_a_table_of_a_few_thousand_values_compiles_nothing(tmp_path):
    assert in_a_new_process(TABLES, tmp_path) == ["0"]
