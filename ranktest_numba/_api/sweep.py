"""Visits every block of every band of the input."""

from collections.abc import Callable
from functools import partial

from .._runtime.threads import run_tasks
from .._sources.source import Source

Process = Callable[[list[Source], int, bool, slice], None]
"""Takes the band's sources, its first slice, whether only to check limits, and a block of it."""


def sweep(
    sources: list[Source],
    blocks_of: Callable[[list[Source]], list[slice]],
    process: Process,
    check_first: bool,
    threads: int,
) -> None:
    bands = max((source.bands() for source in sources), key=len)
    for check_only in (True, False) if check_first else (False,):
        for band in bands:
            loaded = [source.load(band) for source in sources]
            run_tasks(partial(process, loaded, band.start, check_only), blocks_of(loaded), threads)
            del loaded  # Before the next band is read, not after.
