"""Runs serial kernels on threads that live for one call, and decides how many a call may use.

Numba's own thread pools abort under Python threads or after a fork, depending on the threading
layer. This module keeps no pool and no threads between calls, so neither can break it.
"""

import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from functools import partial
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
    """The exception that unwinds a helper thread whose caller has stopped waiting."""


_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""In a helper thread, the event that is set when its caller stops waiting."""


def stop_if_interrupted() -> None:
    """Stop this thread if it works for a caller that has been interrupted, or has failed."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise _Abandoned


def run_interruptibly(work: Callable[[], _Result], is_slow: bool) -> _Result:
    """Return `work()`, in such a way that Ctrl-C takes effect promptly.

    Python handles an interrupt only on the main thread, and only between calls into compiled code.
    So if `is_slow` says that one such call may take long, a helper thread does the work while the
    main thread waits.
    """
    if is_slow and threading.current_thread() is threading.main_thread():
        return _run_on_helpers([work], threads=1)[0]
    return work()


def run_tasks(work: Callable[[_Task], object], tasks: Sequence[_Task], threads: int) -> None:
    """Call `work` on every task, on up to `threads` threads.

    If tasks fail, the error is that of the earliest one, as it would be in a serial run.
    """
    work = np.errstate(all="ignore")(work)  # Overflow and NaN are values here, not faults.
    if threads > 1 and len(tasks) > 1:
        _run_on_helpers([partial(work, task) for task in tasks], threads)
    else:
        for task in tasks:
            work(task)


def _run_on_helpers(calls: Sequence[Callable[[], _Result]], threads: int) -> list[_Result]:
    """Return the results of the calls, which new threads make in copies of this one's context."""
    if not threading.main_thread().is_alive():  # An executor takes no work once the script ends.
        return [call() for call in calls]
    context, abandoned = copy_context(), threading.Event()
    context.run(_abandoned.set, abandoned)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="ranktest_numba")
    try:
        futures = [pool.submit(context.copy().run, call) for call in calls]
        return [_result_of(future) for future in futures]
    finally:
        abandoned.set()
        # Ctrl-C must not wait for a step that cannot be interrupted.
        is_interrupted = isinstance(sys.exception(), KeyboardInterrupt)
        pool.shutdown(wait=not is_interrupted, cancel_futures=True)


def _result_of(future: Future[_Result]) -> _Result:
    # On Windows, Ctrl-C cannot interrupt a wait that has no timeout.
    while not wait([future], timeout=0.1).done:
        stop_if_interrupted()
    stop_if_interrupted()  # A run of quick tasks never reaches the timeout.
    return future.result()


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
