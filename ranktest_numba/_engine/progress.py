"""The progress bar of a scan."""

import importlib.util
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._errors import import_extra, is_interactive

_SECONDS_BEFORE_UNASKED_BAR = 1.0

Progress = Callable[[int], object]
"""Is told of slices as they are done, from any thread."""

NO_PROGRESS: Progress = int


@contextmanager
def progress_bar(wanted: bool | None, total: int) -> Iterator[Progress]:
    """Gives a function, safe on any thread, that counts features as done."""
    if wanted is None and not (is_interactive() and importlib.util.find_spec("tqdm")):
        wanted = False
    if wanted is False:
        yield NO_PROGRESS
        return
    with warnings.catch_warnings():  # A notebook without widgets gets the text bar, unremarked.
        warnings.simplefilter("ignore")
        tqdm = import_extra("tqdm.auto", "progress").tqdm
    lock = threading.Lock()
    delay = 0 if wanted else _SECONDS_BEFORE_UNASKED_BAR
    with tqdm(total=total, unit="feature", delay=delay, leave=bool(wanted)) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        yield advance
