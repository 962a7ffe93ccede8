"""Where compiled code is kept between processes.

Numba's own cache misses an edit to a callee in another file, and its index can be corrupted by
processes that fill it at once. So each gufunc gets a folder named after the whole package's
source. It is filled in private and published by one atomic rename.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_Built = TypeVar("_Built")
_PACKAGE = Path(__file__).resolve().parent.parent
_BESIDE_SOURCE = _PACKAGE / "__pycache__"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


# Read at import, so that it describes the code that is loaded even if the files change later.
_SOURCE = [hashlib.sha256(path.read_bytes()).digest() for path in sorted(_PACKAGE.rglob("*.py"))]
_RELEASE = f"{_PACKAGE.name}-{_digest(_PACKAGE, _SOURCE)}"


def build_cached(identity: object, build: Callable[[bool], _Built]) -> _Built:
    """Return `build(cache)`, with Numba's cache pointed at the folder for `identity`."""
    with global_compiler_lock:
        home = _writable_home()
        if home is not None:
            # A cache that is damaged, or a disk that is full, costs only time.
            with suppress(Exception):
                return _load_or_publish(home / _digest(identity, _toolchain()), build)
        return build(False)


def _load_or_publish(folder: Path, build: Callable[[bool], _Built]) -> _Built:
    if folder.is_dir():
        if not os.access(folder, os.W_OK):
            raise PermissionError(folder)  # Numba would fall back on its own, unguarded, cache.
        try:
            with _without_the_compiler():
                return _build_in(folder, build)
        except Exception:
            shutil.rmtree(folder)
    with tempfile.TemporaryDirectory(dir=folder.parent, ignore_cleanup_errors=True) as private:
        draft = Path(private, "draft")
        built = _build_in(draft, build)
        with suppress(OSError):  # Another process published the same code first.
            draft.rename(folder)
    return built


def _build_in(folder: Path, build: Callable[[bool], _Built]) -> _Built:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return build(True)
    finally:
        numba.config.CACHE_DIR = usual


@contextmanager
def _without_the_compiler() -> Iterator[None]:
    """Before it loads cached code Numba readies its whole compiler, which takes longer than all
    the rest of a first call. Loading needs only its allocator.
    """
    context = cpu_target.target_context
    rtsys.initialize(context)
    context.refresh = lambda: None
    try:
        yield
    finally:
        del context.refresh


def _toolchain() -> tuple[object, ...]:
    processor = cpu_target.target_context.codegen().magic_tuple()
    return sys.version, np.__version__, numba.__version__, processor, numba.config.BOUNDSCHECK


def _writable_home() -> Path | None:
    if not _SOURCE:  # Frozen or zipped: no source to tell one release from the next.
        return None
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(os.path.isabs, (_chosen_root(), str(_BESIDE_SOURCE), user_cache)):
        home = Path(root, _RELEASE)
        with suppress(OSError):
            if not home.is_dir():
                home.mkdir(parents=True, exist_ok=True)
                _remove_superseded()
            if os.access(home, os.W_OK):
                return home
    return None


def _chosen_root() -> str:
    chosen: str = numba.config.CACHE_DIR
    return chosen and os.path.abspath(chosen)


def _remove_superseded() -> None:
    """Only beside the source is it certain that another release's code is no longer wanted."""
    for folder in _BESIDE_SOURCE.glob(f"{_PACKAGE.name}-*"):
        if folder.name != _RELEASE:
            shutil.rmtree(folder, ignore_errors=True)
