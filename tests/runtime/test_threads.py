"""Tasks shared among threads."""

import threading
from contextlib import ExitStack

import pytest

from ranktest_numba._runtime.threads import idle_thread, run_tasks


def test_each_task_runs_once_and_threads_run_together():
    together, done = threading.Barrier(3), []
    run_tasks(lambda task: (together.wait(60), done.append(task)), range(12), 3)
    assert sorted(done) == list(range(12))


def test_the_error_is_that_of_the_earliest_task():
    later_has_failed = threading.Event()

    def fail(task):
        if task == 0:
            later_has_failed.wait(60)
        later_has_failed.set()
        raise ValueError(task)

    with pytest.raises(ValueError, match="0"):
        run_tasks(fail, range(2), 2)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_task_can_borrow_only_the_idle_threads(threads):
    borrowed = []

    def borrow_all(_):
        with ExitStack() as loans:
            borrowed.append(sum(loans.enter_context(idle_thread()) for _ in range(9)))

    run_tasks(lambda task: (borrow_all(task), borrow_all(task)), [0], threads)
    borrow_all(None)
    assert borrowed == [threads - 1, threads - 1, 0]
