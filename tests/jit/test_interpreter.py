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


@pytest.mark.slow
def test_with_the_jit_off(tmp_path):
    """Another process has the other setting, so this may itself be run with either."""
    setting, file = str(int(not numba.config.DISABLE_JIT)), tmp_path / "answers.pickle"
    root = Path(__file__).parents[2]
    other = python("-m", "tests.jit.small_calls", file, cwd=root, NUMBA_DISABLE_JIT=setting)
    tiny, others = answers()
    output_of(other)
    their_tiny, their_others = pickle.loads(file.read_bytes())
    for own, theirs in zip(tiny, their_tiny, strict=True):
        np.testing.assert_array_equal(own, theirs)
    for own, theirs in zip(others, their_others, strict=True):
        assert_close(own, theirs)


def test_tiny_calls_compile_nothing_until_they_are_a_loop(tmp_path):
    empty = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(tmp_path))
    *pvalues, at_first, later = output_of(python("-c", FIRST_CALLS, NUMBA_DISABLE_JIT="0", **empty))
    assert_close(np.array(pvalues, float), [14 / 126, 2 / 32, 1, 2 / 20, 2 / 20])
    assert (at_first, later) == ("False", "True")
