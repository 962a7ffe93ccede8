"""Serial kernels on threads that live for one call.

Numba's own pools abort under Python threads or after a fork, depending on the threading layer.
With no pool and no state between calls, there is nothing for either to break.
"""

import contextvars
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Generic, TypeVar

import numpy as np

from . import cores

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

LONGEST_QUICK_SORT = 2**21
"""Values that any single step gets through in a fraction of a second."""

_LONG_WORK_SECONDS = 0.02


class _Abandoned(BaseException):
    """Unwinds a helper thread whose caller was interrupted."""


class _Helper(threading.local):
    abandoned: threading.Event | None = None


_helper = _Helper()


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


def run_tasks(
    work: Callable[[_Task], object], tasks: Sequence[_Task], threads: int, are_brief: bool = True
) -> None:
    """Call `work` on every task, on this thread and up to `threads - 1` others.

    A helper on a busy core waits milliseconds for its turn, and so delays brief tasks. Those get
    one only for an idle core, or once they have proved many.

    If tasks fail, the error is that of the earliest one, as it would be in a serial run.
    """
    work = np.errstate(all="ignore")(work)  # Overflow and NaN are values here, not faults.
    if threads == 1 or len(tasks) <= 1:
        for task in tasks:
            work(task)
        return

    team = _Team(work, tasks)
    try:
        if are_brief and (idle := cores.idle_cores()) < threads - 1:
            team.grow_to(idle + 1)
            team.drain(Exception, until=time.monotonic() + _LONG_WORK_SECONDS)
        team.grow_to(threads)
        team.drain(Exception)
        for helper in team.helpers:
            helper.join()
    finally:
        team.abandoned.set()
    if team.failures:
        raise team.failures[min(team.failures)]


class _Team(Generic[_Task]):
    """The caller and its helpers, who take tasks from one queue."""

    def __init__(self, work: Callable[[_Task], object], tasks: Sequence[_Task]) -> None:
        self._work, self._waiting = work, deque(enumerate(tasks))
        self.helpers: list[threading.Thread] = []
        self.failures: dict[int, BaseException] = {}
        self.abandoned = threading.Event()

    def grow_to(self, threads: int) -> None:
        with suppress(RuntimeError):  # The system has no more threads to give: do with fewer.
            for _ in range(min(threads - len(self.helpers), len(self._waiting)) - 1):
                placed = threading.Event()
                helper = threading.Thread(
                    target=self._assist, args=(placed, cores.allowed()), name="ranktest_numba"
                )
                try:
                    helper.start()
                    cores.keep_off_this_core(helper.native_id)
                finally:
                    placed.set()
                self.helpers.append(helper)

    def drain(self, catch: type[BaseException], until: float = math.inf) -> None:
        while not self.failures and not self.abandoned.is_set() and time.monotonic() < until:
            try:
                position, task = self._waiting.popleft()
            except IndexError:
                return
            try:
                self._work(task)
            except catch as error:
                self.failures[position] = error

    def _assist(self, placed: threading.Event, allowed: set[int]) -> None:
        placed.wait()
        cores.release_to(allowed)
        _helper.abandoned = self.abandoned
        self.drain(BaseException)
