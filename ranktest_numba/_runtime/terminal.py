"""What is said to someone who is watching."""

import sys
from contextlib import suppress
from functools import cache


def is_interactive() -> bool:
    terminal = getattr(sys.stderr, "isatty", lambda: False)()
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return terminal or hasattr(shell, "kernel") or hasattr(sys, "ps1")


@cache
def announce_compiling() -> None:
    """Once in a process, and not in each worker of a pool."""
    with suppress(OSError, ValueError):
        pool = sys.modules.get("multiprocessing")
        if is_interactive() and not (pool and pool.parent_process()):
            print(
                "ranktest_numba: compiling for this machine; later runs reuse the result.",
                file=sys.stderr,
                flush=True,
            )
