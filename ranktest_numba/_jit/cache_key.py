"""Finds the source code that compiled kernels can depend on.

A kernel can use only what its own module defines or imports. So it is enough to follow the imports,
starting from the folder `_jit` and from every module that imports one of its decorators. The
package imports itself only relatively and at the top of a file, so a regular expression finds those
imports. Parsing the files instead would add much more time to every start.
"""

import re
from collections.abc import Iterator
from pathlib import Path

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DECORATOR_MODULES = {"_jit.decorators", "_jit.gufunc"}


def sources_reached_by_kernels(package: Path) -> dict[str, bytes]:
    """Return the source of every module that can affect compiled code, by its dotted name."""
    start = len(package.parts)
    sources = {
        ".".join(path.parts[start:]).removesuffix(".py"): path.read_bytes()
        for path in package.rglob("*.py")
    }
    imports = {name: set(_imported_by(name, source)) for name, source in sources.items()}
    reached: set[str] = set()
    added = {
        name for name in sources if name.startswith("_jit.") or imports[name] & _DECORATOR_MODULES
    }
    while added:
        reached |= added
        added = {
            imported for name in added for imported in imports[name]
        } & sources.keys() - reached
    return {name: sources[name] for name in sorted(reached)}


def _imported_by(module: str, source: bytes) -> Iterator[str]:
    """Yield the dotted name of each module that `module` imports, and of each name it takes."""
    for dots, path, names in _RELATIVE_IMPORT.findall(source):
        origin = [*module.split(".")[: -len(dots)], *filter(None, path.decode().split("."))]
        yield ".".join(origin)
        # In `from . import name`, the name may itself be a module.
        yield from (".".join([*origin, name]) for name in re.findall(r"\w+", names.decode()))
