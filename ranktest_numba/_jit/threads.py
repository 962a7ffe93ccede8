"""Serial kernels on threads that live for one call.

Numba's own pools abort under Python threads or after a fork, depending on the threading layer.
With no pool and no state between calls, there is nothing for either to break.

How many threads a call may use.
"""

import contextvars
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba
import numpy as np

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

LONGEST_QUICK_SORT = 2**21
"""Values that any single step gets through in a fraction of a second."""


class _Abandoned(BaseException):
    """Unwinds a helper thread whose caller was interrupted."""


class _Helper(threading.local):
    abandoned: threading.Event | None = None


_helper = _Helper()


def stop_if_interrupted() -> None:
    """Stop this thread if it works for a caller that has been interrupted."""
    if _helper.abandoned is not None and _helper.abandoned.is_set():
        raise _Abandoned


def run_interruptibly(work: Callable[[], _Result], is_slow: bool) -> _Result:
    """Python hears an interrupt only between calls into compiled code. If one such call may be
    slow, another thread makes it while this one waits.
    """
    if not is_slow or threading.current_thread() is not threading.main_thread():
        return work()
    outcome: Future[_Result] = Future()
    abandoned, context = threading.Event(), contextvars.copy_context()

    def assist() -> None:
        _helper.abandoned = abandoned
        try:
            outcome.set_result(context.run(work))
        except BaseException as error:
            outcome.set_exception(error)

    try:
        if not _started(assist):
            return work()
        while not wait([outcome], timeout=0.1).done:  # Windows hears nothing in an endless wait.
            pass
        return outcome.result()
    finally:
        abandoned.set()


def run_tasks(work: Callable[[_Task], object], tasks: Sequence[_Task], threads: int) -> None:
    """Call `work` on every task, on this thread and up to `threads - 1` others.

    If tasks fail, the error is that of the earliest one, as it would be in a serial run.
    """
    work = np.errstate(all="ignore")(work)  # Overflow and NaN are values here, not faults.
    if threads == 1:
        for task in tasks:
            work(task)
        return
    waiting, abandoned = deque(enumerate(tasks)), threading.Event()
    failures: dict[int, BaseException] = {}

    def drain(catch: type[BaseException]) -> None:
        while not failures and not abandoned.is_set():
            try:
                position, task = waiting.popleft()
            except IndexError:
                return
            try:
                work(task)
            except catch as error:
                failures[position] = error

    def assist() -> None:
        _helper.abandoned = abandoned
        drain(BaseException)

    try:
        helpers = [_started(assist) for _ in range(min(threads, len(tasks)) - 1)]
        drain(Exception)
        for helper in filter(None, helpers):
            helper.join()
    finally:
        abandoned.set()
    if failures:
        raise failures[min(failures)]


def _started(target: Callable[[], None]) -> threading.Thread | None:
    """None if the system has no more threads to give."""
    helper = threading.Thread(target=target, name="ranktest_numba")
    with suppress(RuntimeError):
        helper.start()
    return None if helper.ident is None else helper


def thread_count(workers: int | None) -> int:
    """`workers`, within the cores that this process may use; or for None, what the setting asks."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = workers or min(_asked_of_openmp(), _asked_of_numba(), _container_quota())
    return int(min(wanted, cores or 1, numba.config.NUMBA_NUM_THREADS))


def _asked_of_openmp() -> float:
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return (outermost.isdecimal() and int(outermost)) or math.inf


def _asked_of_numba() -> float:
    try:
        numba.threading_layer()
    except ValueError:  # Not started, so never set. Asking would start it, which endangers forks.
        return math.inf
    return int(numba.get_num_threads())


@cache
def _container_quota() -> float:
    """The least quota, in whole cores, of this process's Linux control groups and their parents."""
    quotas, root = [math.inf], Path("/sys/fs/cgroup")
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "" or "cpu" in controllers.split(","):
                own = Path(group.lstrip("/"))
                quotas += [_quota_in(root / controllers / path) for path in (own, *own.parents)]
    return min(quotas)


def _quota_in(folder: Path) -> float:
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # Versions 2 and 1.
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
            if quota > 0 and period > 0:
                return math.ceil(quota / period)
    return math.inf
