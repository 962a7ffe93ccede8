"""The progress bar of a scan."""

import importlib.util
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._runtime.errors import import_extra

_SECONDS_BEFORE_UNASKED_BAR = 1.0


@contextmanager
def progress_bar(wanted: bool | None, total: int) -> Iterator[Callable[[int], object]]:
    """Gives a function, safe on any thread, that counts features as done."""
    if wanted is None and not (_is_interactive() and importlib.util.find_spec("tqdm")):
        wanted = False
    if wanted is False:
        yield lambda _: None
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


def _is_interactive() -> bool:
    terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return terminal or hasattr(sys, "ps1") or "ipykernel" in sys.modules
