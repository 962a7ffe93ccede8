"""When helpers start, and where they may run."""

import os
import threading
import time

import pytest

from ranktest_numba._runtime import cores, threads
from ranktest_numba._runtime.cores import idle_cores


@pytest.mark.parametrize(
    ("idle", "are_brief", "patience", "helpers"),
    [(3, True, 60, 3), (1, True, 60, 1), (0, True, 60, 0), (0, False, 60, 3), (0, True, 0, 3)],
)
def test_brief_tasks_use_only_idle_cores(monkeypatch, idle, are_brief, patience, helpers):
    started, done, start = [], [], threading.Thread.start
    monkeypatch.setattr(cores, "idle_cores", lambda: idle)
    monkeypatch.setattr(threads, "_LONG_WORK_SECONDS", patience)
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(start(thread)))
    threads.run_tasks(lambda task: (time.sleep(0.001), done.append(task)), range(50), 4, are_brief)
    assert (len(started), sorted(done)) == (helpers, list(range(50)))


def test_a_working_helper_may_use_every_core():
    both, seen = threading.Barrier(2), []
    threads.run_tasks(lambda _: (both.wait(60), seen.append(cores.allowed())), range(2), 2, False)
    assert seen == [cores.allowed()] * 2


def test_the_callers_core_is_not_idle():
    assert 0 <= idle_cores() < os.cpu_count()
