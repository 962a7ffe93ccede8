"""Keeps compiled code on disk, so that later processes need not compile it again.

Numba's own cache misses an edit to a callee in another file, trusts whatever it finds, and can be
corrupted by processes that fill it at once. So Numba is only ever given a temporary folder. The
files that it writes there for a shell are kept as one zip archive. The next process checks that
archive, and unpacks it into its own temporary folder for Numba to load.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
import platformdirs

from .._errors import announce_compiling
from .decorators import target_processor

_Built = TypeVar("_Built")
_PACKAGE = Path(__file__).parent.parent
_RELEASES_KEPT = 5

_DRAFT = "rt-draft-"
"""The start of the name of every temporary file and folder."""

_SECONDS_TO_KEEP_A_DRAFT = 3600
"""A shell compiles in about a minute at most, so a draft of this age is a killed process's."""

_CODE_SETTINGS = (
    *("ENABLE_AVX", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE"),
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DEBUG_NRT", "USING_SVML"),
)
"""The attributes of `numba.config` that change the machine code, besides the processor."""


def digest(*values: object) -> str:
    """Return 16 hexadecimal digits of a hash of the values' `repr`."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


_KERNEL_SOURCES = (
    "_jit/**/*.py",
    "_data/**/*.py",
    "_ranking/**/*.py",
    "_distributions/**/*.py",
    "_inference/**/*.py",
    "_designs/**/*.py",
    "_engine/single.py",
    *("_checks.py", "_errors.py", "_limits.py", "_options.py", "_pickling.py", "_types.py"),
)
"""The files that define kernels, and all that they import. An edit to any other compiles nothing.

tests/jit/test_cache_key.py fails if a kernel can reach a file that is missing here.
"""

# The files are hashed at import, so the hashes describe the loaded code even if the files change.
_SOURCE_HASHES = {
    path.relative_to(_PACKAGE).as_posix(): hashlib.sha256(path.read_bytes()).digest()
    for pattern in _KERNEL_SOURCES
    for path in sorted(_PACKAGE.glob(pattern))
}
_RELEASE = digest(
    _SOURCE_HASHES, sys.version, np.__version__, numba.__version__, llvmlite.__version__
)
"""A digest of the kernels' source and of the versions that compile it. It names a cache folder."""


def build_cached(
    name: str, source: str, scope: dict[str, Any], build: Callable[[Any, bool], _Built]
) -> _Built:
    """Define the function `name` from `source`, and return `build(function, cache)`.

    `scope` holds the function's global names. `build` compiles the function, and must pass `cache`
    on to Numba, which then loads the archived code if there is any. Newly compiled code is
    archived. If anything fails, the function is built again with `cache=False`.
    """
    # If there is nowhere to write, the disk is full or Numba has changed, only time may be lost.
    with suppress(Exception), ExitStack() as cleanup:
        archive = _archive_for(name)
        _remove_abandoned_drafts(archive.parent)
        function, folder = _define_in_temporary_folder(name, source, scope, cleanup)
        unpacked = _unpack(archive, folder)
        if not unpacked:
            announce_compiling()
        built = build(function, True)
        with suppress(OSError):
            if _files_in(folder) != unpacked:
                _write_archive(folder, archive)
        return built
    announce_compiling()
    return build(define(name, source, scope), False)


def is_cached(name: str) -> bool:
    """Return whether the shell `name` has an archive. Its contents are not checked."""
    with suppress(Exception):
        return _archive_for(name).is_file()
    return False


def ledger_for(name: str) -> Path:
    """Return the path of the file that records how long the shell `name` has been interpreted."""
    return _archive_for(name).with_suffix(".spent")


def define(name: str, source: str, scope: dict[str, Any], file: str = "<shell>") -> Any:
    """Execute `source` with the globals `scope`, and return the function `name` that it defines."""
    exec(compile(source, file, "exec"), scope)
    return scope[name]


def _define_in_temporary_folder(
    name: str, source: str, scope: dict[str, Any], cleanup: ExitStack
) -> tuple[Any, Path]:
    """Define the function from a temporary file, and return it with its empty Numba cache folder.

    Under any of its settings, Numba derives that folder from the path of the source file, so no
    other process shares it. `cleanup` removes both the file and the folder.
    """
    file = Path(tempfile.mkdtemp(prefix=_DRAFT), "shell.py")
    cleanup.callback(shutil.rmtree, file.parent, ignore_errors=True)
    file.write_text(source)
    os.utime(file, (10**9, 10**9))  # Some versions of Numba identify a source by its date.
    function = define(name, source, scope, str(file))
    folder = Path(numba.njit(cache=True)(function).stats.cache_path)
    if file.parent.name not in str(folder) or any(folder.iterdir()):
        raise FileExistsError(folder)  # The user's own cache locator chose a shared folder.
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    return function, folder


def _archive_for(name: str) -> Path:
    """Return the path of the archive for the shell `name`, whether or not it exists yet.

    The path is under the first root that has the archive or can be written to. Its file name is a
    digest of everything that the compiled code depends on. Raise an error if no root will do, or
    if the package's source could not be read.
    """
    if not _SOURCE_HASHES:
        raise FileNotFoundError("Frozen or zipped: no source tells one release from the next.")
    # The environment may have changed. Numba, too, reads it again before it compiles.
    numba.config.reload_config()
    settings = [getattr(numba.config, setting, None) for setting in _CODE_SETTINGS]
    file = f"{digest(_RELEASE, name, settings, target_processor())}.zip"
    for root in _cache_roots():
        folder = root / _PACKAGE.name / _RELEASE
        with suppress(OSError):
            if (folder / file).is_file():
                return folder / file
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder / file
    raise PermissionError("No folder for the cache can be written to.")


def _cache_roots() -> Iterator[Path]:
    """Yield the folders that may hold the cache: `NUMBA_CACHE_DIR` if set, and then the user's.

    The package's own folder is never used, because uninstalling leaves behind any file that pip did
    not put there.
    """
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR).absolute()
    yield platformdirs.user_cache_path()  # It raises an error for a user who has no home.


def _files_in(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def _checksum(archive: Path, files: dict[str, bytes]) -> bytes:
    """Return a checksum of the files together with the archive's name.

    Including the name ties the files to everything that they were compiled from.
    """
    hashes = {name: hashlib.sha256(content).digest() for name, content in files.items()}
    return digest(archive.name, hashes).encode()


def _unpack(archive: Path, folder: Path) -> dict[str, bytes]:
    """Extract the archive into `folder`, and return the contents of its files by name.

    Return an empty dict if the archive is missing or damaged.
    """
    try:
        with zipfile.ZipFile(archive) as opened:
            files = {name: opened.read(name) for name in opened.namelist()}
            if opened.comment != _checksum(archive, files):
                return {}
    except Exception:  # Missing, or damaged in any way.
        return {}
    for name, content in files.items():
        (folder / Path(name).name).write_bytes(content)
    with suppress(OSError):
        os.utime(archive.parent)  # Marks this release as in use.
    return files


def _write_archive(folder: Path, archive: Path) -> None:
    """Store the files of `folder` as `archive`, and remove the folders of old releases.

    The archive is written under another name and then renamed, so no process sees half of it.
    """
    files = _files_in(folder)
    # Try just one name. On Windows, `tempfile` tries billions in a folder that refuses writes:
    # https://github.com/python/cpython/issues/66305
    draft = archive.with_name(f"{_DRAFT}{os.urandom(8).hex()}")
    try:
        with draft.open("xb") as file, zipfile.ZipFile(file, "w") as opened:
            opened.comment = _checksum(archive, files)
            for name, content in files.items():
                opened.writestr(name, content)
        shutil.rmtree(archive, ignore_errors=True)  # A folder may have the archive's name.
        draft.replace(archive)
    finally:
        draft.unlink(missing_ok=True)
    _remove_old_releases(archive.parent.parent)


def _remove_old_releases(root: Path) -> None:
    """Remove the cache folders of all but the most recently used releases."""
    releases = sorted(root.glob("[0-9a-f]" * len(_RELEASE)), key=os.path.getmtime, reverse=True)
    for folder in releases[_RELEASES_KEPT:]:
        shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned_drafts(release: Path) -> None:
    """Remove the temporary files that killed processes have left in the cache.

    Unfinished archives lie in the folder `release`, and Numba's folders in `NUMBA_CACHE_DIR`.
    """
    root = release.parent.parent
    for draft in (*release.glob(f"{_DRAFT}*"), *root.glob(f"{_DRAFT}*")):
        with suppress(OSError):  # The cache may be read-only, or another process may be quicker.
            if time.time() - draft.stat().st_mtime < _SECONDS_TO_KEEP_A_DRAFT:
                continue
            if draft.is_dir():
                shutil.rmtree(draft)
            else:
                draft.unlink()
