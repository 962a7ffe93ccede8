"""Runs serial kernels on threads that live for one call, and decides how many a call may use.

Numba's own thread pools abort under Python threads or after a fork, depending on the threading
layer. This module keeps no pool and no threads between calls, so neither can break it.

The calling thread takes tasks too. Under a `ThreadPoolExecutor` it would only wait, and the thread
in its place would slow short calls and hold memory of its own. An executor also refuses work once
the main thread has ended, although the user's other threads may still be running.
"""

import contextvars
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TypeVar

import joblib
import numba
import numpy as np

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

LONGEST_QUICK_STEP = 2**21
"""The most values that one sort, or any other single step, handles in a fraction of a second.

A step on more values should go through `run_interruptibly`.
"""

TASK_COUNT = contextvars.ContextVar("task_count", default=1)
"""Within a task of `run_tasks`, the number of all its tasks."""


def _openmp_limit() -> float:
    """Return the first number in `OMP_NUM_THREADS`, or infinity if it has no valid one."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return (outermost.isdecimal() and int(outermost)) or math.inf


_DEFAULT_THREADS = min(joblib.cpu_count(), _openmp_limit())
"""The least that the process's cores, a container's CPU quota and `OMP_NUM_THREADS` allow.

It is read on import, because a local Dask cluster sets that variable to 1 for its workers, and
leaves it so in the process that started it.
"""


class _Abandoned(BaseException):
    """The exception that unwinds a helper thread whose caller was interrupted."""


_abandoned = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)
"""In a helper thread, the event that is set when its caller stops waiting."""


def stop_if_interrupted() -> None:
    """Stop this thread if it works for a caller that has been interrupted."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise _Abandoned


def run_interruptibly(work: Callable[[], _Result], is_slow: bool) -> _Result:
    """Return `work()`, in such a way that Ctrl-C takes effect promptly.

    Python handles an interrupt only on the main thread, and only between calls into compiled code.
    So if `is_slow` says that one such call may take long, a helper thread does the work while the
    main thread waits.
    """
    if not is_slow or threading.current_thread() is not threading.main_thread():
        return work()
    outcome: Future[_Result] = Future()
    abandoned = threading.Event()

    def assist() -> None:
        _abandoned.set(abandoned)
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        if not _start_thread(assist):
            return work()
        # On Windows, Ctrl-C cannot interrupt a wait that has no timeout.
        while not wait([outcome], timeout=0.1).done:
            pass
        return outcome.result()
    finally:
        abandoned.set()


def run_tasks(work: Callable[[_Task], object], tasks: Sequence[_Task], threads: int) -> None:
    """Call `work` on every task, on this thread and up to `threads - 1` others.

    If tasks fail, the error is that of the earliest one, as it would be in a serial run.
    """
    context = contextvars.copy_context()
    context.run(TASK_COUNT.set, len(tasks))
    context.run(_share_tasks, work, tasks, threads)


@np.errstate(all="ignore")  # Overflow and NaN are values here, not faults.
def _share_tasks(work: Callable[[_Task], object], tasks: Sequence[_Task], threads: int) -> None:
    waiting, abandoned = deque(enumerate(tasks)), threading.Event()
    failures: dict[int, BaseException] = {}

    def drain(catch: type[BaseException]) -> None:
        """Run waiting tasks until none is left, one has failed or the caller is interrupted.

        Errors of the class `catch` are recorded. The calling thread catches only `Exception`, so
        that its KeyboardInterrupt is raised at once.
        """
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
        _abandoned.set(abandoned)
        drain(BaseException)

    try:
        helpers = [_start_thread(assist) for _ in range(min(threads, len(tasks)) - 1)]
        drain(Exception)
        for helper in filter(None, helpers):
            helper.join()
    finally:
        abandoned.set()
    if failures:
        raise failures[min(failures)]


def _start_thread(target: Callable[[], None]) -> threading.Thread | None:
    """Start a thread that runs `target` in a copy of this one's context, and return it.

    Return None if the system has no thread to give.
    """
    context = contextvars.copy_context()
    helper = threading.Thread(target=context.run, args=[target], name="ranktest_numba")
    with suppress(RuntimeError):
        helper.start()
    return None if helper.ident is None else helper


def thread_count(workers: int | None) -> int:
    """Return how many threads a call may use, which is never more than `NUMBA_NUM_THREADS`.

    That is `workers`, or if it is None, the least that the machine, `OMP_NUM_THREADS` and
    `numba.set_num_threads` allow.
    """
    wanted = workers or min(_DEFAULT_THREADS, _numba_limit())
    return int(min(wanted, numba.config.NUMBA_NUM_THREADS))


def _numba_limit() -> float:
    """Return the number that `numba.set_num_threads` set, or infinity if Numba has no pool yet."""
    try:
        numba.threading_layer()
    except ValueError:
        # The pool has not started, so no number was set. `get_num_threads` would start the pool,
        # which would make a later fork unsafe.
        return math.inf
    return int(numba.get_num_threads())
