"""How many threads a call may use, and on which cores."""

import ctypes
import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

_current_core = (
    getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
)


def thread_count(workers: int | None) -> int:
    """`workers`, within the cores that this process may use; or for None, what the setting asks."""
    cores = len(allowed()) or os.cpu_count()
    wanted = workers or min(_asked_of_openmp(), _asked_of_numba(), _container_quota())
    return int(min(wanted, cores or 1, numba.config.NUMBA_NUM_THREADS))


def allowed() -> set[int]:
    """The cores that this thread may use; empty if the system does not tell."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def idle_cores() -> int:
    """On the whole machine, at this instant. Only Linux tells; elsewhere, all are taken to be."""
    running = 1
    if sys.platform == "linux":
        with suppress(OSError, ValueError, IndexError):
            running = int(os.pread(_load_file(), 128, 0).split()[3].partition(b"/")[0])
    return max(_cores_online() - running, 0)


def keep_off_this_core(thread: int | None) -> None:
    """In a virtual machine Linux often queues a new thread behind its parent, though another core
    is idle, and moves it only milliseconds later. Once awake, the thread calls `release_to`.
    """
    if _current_core and thread:
        with suppress(OSError):
            os.sched_setaffinity(thread, allowed() - {_current_core()})


def release_to(cores: set[int]) -> None:
    if _current_core:
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


@cache
def _load_file() -> int:
    """It stays open, since opening it takes far longer than reading it."""
    return os.open("/proc/loadavg", os.O_RDONLY)


@cache
def _cores_online() -> int:
    return os.cpu_count() or 1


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
