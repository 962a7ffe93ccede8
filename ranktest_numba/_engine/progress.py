"""The progress bar of a scan."""

import importlib.util
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._errors import import_extra, is_interactive

_SECONDS_BEFORE_UNASKED_BAR = 1.0
"""A bar that the caller did not ask for appears only if the scan lasts this long."""

Progress = Callable[[int], object]
"""A function that any thread may call with the number of slices that it has just finished."""


def ignore_progress(count: int) -> None:
    """Do nothing. This is the `Progress` of a call that shows no bar."""


@contextmanager
def progress_bar(wanted: bool | None, total: int, unit: str = "feature") -> Iterator[Progress]:
    """Yield a thread-safe function that advances a bar of `total` units.

    If `wanted` is None, the bar is shown only in an interactive session that has tqdm. It then
    appears after a delay, and is removed at the end.
    """
    if wanted is None and not (is_interactive() and importlib.util.find_spec("tqdm")):
        wanted = False
    if wanted is False:
        yield ignore_progress
        return
    with warnings.catch_warnings():  # tqdm warns when a notebook lacks widgets, but text will do.
        warnings.simplefilter("ignore")
        tqdm = import_extra("tqdm.auto", "progress").tqdm
    lock = threading.Lock()
    delay = 0 if wanted else _SECONDS_BEFORE_UNASKED_BAR
    with tqdm(total=total, unit=unit, delay=delay, leave=bool(wanted)) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        yield advance
