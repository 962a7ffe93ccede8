"""How many threads a call may use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba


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
