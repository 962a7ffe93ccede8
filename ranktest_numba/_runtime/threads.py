"""Serial kernels on threads that live for one call.

Numba's own pools abort under Python threads or after a fork, depending on the threading layer.
With no pool and no state between calls, there is nothing for either to break.
"""

import contextvars
import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TypeVar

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
_current_core = (
    getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
)


def checkpoint() -> None:
    """Stop this thread if it works for a caller that has been interrupted."""
    if _helper.abandoned is not None and _helper.abandoned.is_set():
        raise _Abandoned


def listening(work: Callable[[], _Result], is_slow: bool) -> _Result:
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

    helper = threading.Thread(target=assist, name="ranktest_numba")
    try:
        with suppress(RuntimeError):  # The system has no more threads to give.
            helper.start()
        if helper.ident is None:
            return work()
        while not wait([outcome], timeout=0.1).done:  # Windows hears nothing in an endless wait.
            pass
        return outcome.result()
    finally:
        abandoned.set()


def _move_off_this_core(helper: threading.Thread) -> None:
    """In a virtual machine Linux often queues a new thread behind its parent, though another core
    is idle, and moves it only milliseconds later. By then a short call is over.
    """
    if _current_core and helper.native_id:
        with suppress(OSError):
            os.sched_setaffinity(helper.native_id, os.sched_getaffinity(0) - {_current_core()})


def run_tasks(work: Callable[[_Task], object], tasks: Sequence[_Task], threads: int) -> None:
    """Call `work` on every task, on this thread and up to `threads - 1` others.

    If tasks fail, the error is that of the earliest one, as it would be in a serial run.
    """
    work = np.errstate(all="ignore")(work)  # Overflow and NaN are values here, not faults.
    if threads == 1 or len(tasks) <= 1:
        for task in tasks:
            work(task)
        return

    waiting = deque(enumerate(tasks))
    failures: dict[int, BaseException] = {}
    abandoned = threading.Event()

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

    def assist(placed: threading.Event) -> None:
        placed.wait()
        _helper.abandoned = abandoned
        drain(BaseException)

    helpers = []
    try:
        with suppress(RuntimeError):  # The system has no more threads to give: do with fewer.
            for _ in range(min(threads, len(tasks)) - 1):
                placed = threading.Event()
                helper = threading.Thread(target=assist, args=(placed,), name="ranktest_numba")
                try:
                    helper.start()
                    _move_off_this_core(helper)
                finally:
                    placed.set()
                helpers.append(helper)
        drain(Exception)
        for helper in helpers:
            helper.join()
    finally:
        abandoned.set()
    if failures:
        raise failures[min(failures)]
