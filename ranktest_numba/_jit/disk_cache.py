"""Compiled code, kept between processes.

Numba's own cache misses an edit to a callee in another file, trusts whatever it finds, and can be
corrupted by processes that fill it at once. So Numba only ever sees a temporary folder. What it
writes there is kept as one archive, which is checked, and unpacked for it, the next time.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np

from .._errors import announce_compiling
from .cache_key import sources_reached_by_kernels
from .decorators import target_processor

_Built = TypeVar("_Built")
_PACKAGE = Path(__file__).parent.parent
_RELEASES_KEPT = 5
_CODE_SETTINGS = (
    *("ENABLE_AVX", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE"),
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DEBUG_NRT", "USING_SVML"),
)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


# Read at import, so that it describes the code that is loaded even if the files change later.
_SOURCE = {
    name: hashlib.sha256(source).digest()
    for name, source in sources_reached_by_kernels(_PACKAGE).items()
}
_RELEASE = digest(_SOURCE, sys.version, np.__version__, numba.__version__, llvmlite.__version__)


def build_cached(
    name: str, source: str, scope: dict[str, Any], build: Callable[[Any, bool], _Built]
) -> _Built:
    """Define the function `name` from `source`, and return `build(function, cache)`."""
    # Nowhere to write, a full disk, or a Numba that works differently: these cost only time.
    with suppress(Exception), ExitStack() as cleanup:
        archive = _archive_for(name)
        function, folder = _define_in_private(name, source, scope, cleanup)
        unpacked = _unpack(archive, folder)
        if not unpacked:
            announce_compiling()
        built = build(function, True)
        with suppress(OSError):
            if _files_in(folder) != unpacked:
                _publish(folder, archive)
        return built
    announce_compiling()
    return build(define(name, source, scope), False)


def is_cached(name: str) -> bool:
    with suppress(Exception):
        return _archive_for(name).is_file()
    return False


def define(name: str, source: str, scope: dict[str, Any], file: str = "<shell>") -> Any:
    exec(compile(source, file, "exec"), scope)
    return scope[name]


def _define_in_private(
    name: str, source: str, scope: dict[str, Any], cleanup: ExitStack
) -> tuple[Any, Path]:
    """The function, and the empty folder in which Numba will look for its compiled code.

    Under any of its settings, Numba derives that folder from where the source file lies.
    """
    file = Path(tempfile.mkdtemp(prefix="rt"), "shell.py")
    cleanup.callback(shutil.rmtree, file.parent, ignore_errors=True)
    file.write_text(source)
    os.utime(file, (10**9, 10**9))  # Some versions of Numba know a source by its date.
    function = define(name, source, scope, str(file))
    folder = Path(numba.njit(cache=True)(function).stats.cache_path)
    if file.parent.name not in str(folder) or any(folder.iterdir()):
        raise FileExistsError(folder)  # A locator of the user's own gave a shared folder.
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    return function, folder


def _archive_for(name: str) -> Path:
    if not _SOURCE:
        raise FileNotFoundError("Frozen or zipped: no source tells one release from the next.")
    numba.config.reload_config()  # As Numba does before it compiles: the environment may be new.
    settings = [getattr(numba.config, setting, None) for setting in _CODE_SETTINGS]
    file = f"{digest(_RELEASE, name, settings, target_processor())}.zip"
    homes = [root / _PACKAGE.name / _RELEASE for root in _roots()]
    for home in homes:
        with suppress(OSError):
            if (home / file).is_file():
                return home / file
            home.mkdir(parents=True, exist_ok=True)
            if os.access(home, os.W_OK):
                return home / file
    raise PermissionError(homes)


def _roots() -> list[Path]:
    """Never beside the source: what pip did not put there, it leaves behind."""
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)
    chosen = numba.config.CACHE_DIR and os.path.abspath(numba.config.CACHE_DIR)
    return [Path(root) for root in (chosen, users) if os.path.isabs(root)]


def _files_in(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def _seal(archive: Path, files: dict[str, bytes]) -> bytes:
    """Ties the files to the archive's name, and so to all that they were compiled from."""
    hashes = {name: hashlib.sha256(content).digest() for name, content in files.items()}
    return digest(archive.name, hashes).encode()


def _unpack(archive: Path, folder: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(archive) as opened:
            files = {name: opened.read(name) for name in opened.namelist()}
            if opened.comment != _seal(archive, files):
                return {}
    except Exception:  # Missing, or damaged in any way.
        return {}
    for name, content in files.items():
        (folder / Path(name).name).write_bytes(content)
    with suppress(OSError):
        os.utime(archive.parent)  # Marks this release as in use.
    return files


def _publish(folder: Path, archive: Path) -> None:
    files = _files_in(folder)
    # One attempt. On Windows, `tempfile` tries billions of names in a folder that refuses writes:
    # https://github.com/python/cpython/issues/66305
    draft = archive.with_name(f"draft-{os.urandom(8).hex()}")
    try:
        with draft.open("xb") as file, zipfile.ZipFile(file, "w") as opened:
            opened.comment = _seal(archive, files)
            for name, content in files.items():
                opened.writestr(name, content)
        shutil.rmtree(archive, ignore_errors=True)  # If a folder is in the way.
        draft.replace(archive)
    finally:
        draft.unlink(missing_ok=True)
    _remove_old_releases(archive.parent.parent)


def _remove_old_releases(root: Path) -> None:
    releases = sorted(root.glob("[0-9a-f]" * len(_RELEASE)), key=os.path.getmtime, reverse=True)
    beside_the_source = _PACKAGE.glob(f"__pycache__/{_PACKAGE.name}-*")  # Version 0.1 wrote there.
    for folder in (*releases[_RELEASES_KEPT:], *beside_the_source):
        shutil.rmtree(folder, ignore_errors=True)
