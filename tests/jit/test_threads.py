"""Tasks shared among threads."""

import threading

import pytest

from ranktest_numba._jit.threads import run_tasks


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
