"""Each kernel is interpreted until that would take longer than compiling it."""

import ast
import inspect
import textwrap

import numba
import numpy as np
import pytest

from ranktest_numba._jit import allowance
from ranktest_numba._jit.decorators import KERNEL_FUNCTIONS, inlined, may_overflow
from ranktest_numba._jit.gufunc import Gufunc
from ranktest_numba._jit.threads import run_tasks

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")


@pytest.fixture(autouse=True)
def cold(monkeypatch, tmp_path):
    monkeypatch.setattr(allowance, "is_granted", True)
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    yield
    monkeypatch.undo()
    numba.config.reload_config()


def add_squares(values, rounds, totals):
    for _ in range(rounds):
        for i in range(len(values)):
            totals[i] += values[i] ** 2


def call(function, values, rounds=1, times=1):
    """Return what a new gufunc adds to ones, and whether it was compiled."""
    kernel, totals = Gufunc(function, "(n), () -> (n)", ""), np.ones(len(values))
    run_tasks(lambda _: kernel(values, rounds, totals), range(times), 1)
    return (totals - 1).tolist(), bool(kernel._built)


def test_little_work_is_interpreted():
    assert call(add_squares, np.arange(3), rounds=10) == ([0, 10, 40], False)


def test_a_call_that_runs_out_of_time_is_undone_and_compiled():
    assert call(add_squares, np.arange(3), rounds=10**8) == ([0, 1e8, 4e8], True)


@pytest.mark.parametrize(("length", "times"), [(10**6, 1), (10**3, 10**3)])
def test_much_data_is_not_even_tried(monkeypatch, length, times):
    monkeypatch.delattr(allowance, "interpret")
    assert call(add_squares, np.ones(length), times=times) == ([times] * length, True)


def test_an_overflow_that_numba_would_not_have_is_left_to_it():
    assert call(add_squares, np.int32([3, 2**20])) == ([9, 2**40], True)


@inlined
@may_overflow
def wrapped_square(value):
    return value * value


def test_an_overflow_on_purpose_is_interpreted():
    def add_wrapped_squares(values, rounds, totals):
        totals[0] += wrapped_square(values[0])

    assert call(add_wrapped_squares, np.int64([2**32 + 1])) == ([2**33 + 1], False)


def test_squares_have_the_bits_of_compiled_code():
    values = 10 + np.random.default_rng(0).random(10_000)
    assert call(add_squares, values) == ((1 + values * values - 1).tolist(), False)


def test_no_kernel_has_arithmetic_whose_bits_depend_on_how_it_runs():
    for function in KERNEL_FUNCTIONS.values():
        assert "lgamma" not in function.__code__.co_names, function
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
                is_square, base = ast.unparse(node.right) == "2", ast.unparse(node.left)
                assert is_square or base in ("2", "2.0"), function


def test_later_processes_inherit_the_time_that_was_spent(monkeypatch):
    """A new gufunc stands for a new process. Each call takes 0.3 s of an allowance of 1 s."""
    readings = iter(np.repeat(np.arange(99) * 0.3, 2)[1:])
    monkeypatch.setattr(allowance, "_SECONDS_TO_COMPILE_A_FUNCTION", 1)
    monkeypatch.setattr(allowance, "thread_time", lambda: 1e9 + next(readings))
    compiled = [call(add_squares, np.ones(35_000))[1] for _ in range(4)]
    assert compiled == [False, False, False, True]
