"""The compile cache's key covers all the code that kernels can reach, and little else."""

import dis
import shutil
import sys
from pathlib import Path
from types import CodeType, ModuleType

import pytest

import ranktest_numba as rt
from ranktest_numba._jit.cache_key import sources_reached_by_kernels
from ranktest_numba._jit.decorators import KERNEL_FUNCTIONS

from ..test_structure import PACKAGE, imported_by

KEYED = sources_reached_by_kernels(PACKAGE)


def path_of(module):
    return PACKAGE.joinpath(*module.split(".")).with_suffix(".py")


def globals_used_by(code):
    yield from (own.argval for own in dis.get_instructions(code) if own.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from globals_used_by(constant)


def test_every_kernel_and_all_that_it_names_is_covered():
    """This looks at the objects that were really loaded, where the key looks at the text."""
    files = set()
    for function in KERNEL_FUNCTIONS.values():
        files.add(function.__code__.co_filename)
        named = [function.__globals__.get(name) for name in globals_used_by(function.__code__)]
        for value in (*named, *(cell.cell_contents for cell in function.__closure__ or ())):
            home = sys.modules.get(getattr(value, "__module__", None))
            files.add(getattr(value if isinstance(value, ModuleType) else home, "__file__", ""))
    ours = {Path(file) for file in files if Path(file).is_relative_to(PACKAGE)}
    assert len(ours) > 30
    assert ours <= set(map(path_of, KEYED))


def test_everything_that_a_covered_module_imports_is_covered():
    """A constant does not tell where it came from, so Python's own parser checks the imports."""
    covered = set(map(path_of, KEYED))
    assert {imported for path in covered for imported in imported_by(path)} <= covered


def test_no_view_and_no_public_docstring_is_covered():
    public = (getattr(rt, name) for name in rt.__all__)
    homes = {Path(own.__code__.co_filename) for own in public if hasattr(own, "__code__")}
    assert homes.isdisjoint(map(path_of, KEYED))
    assert not [name for name in KEYED if name.startswith(("_api", "_results", "_scanpy"))]


@pytest.mark.parametrize(
    "statement",
    [
        "from . import _new",
        "from ._new import A",
        "from . import (\n    _types,\n    _new as new,\n)",
    ],
)
def test_a_module_is_covered_as_soon_as_it_is_imported(tmp_path, statement):
    package = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("*.pyc"))
    (package / "_new.py").write_text("A = 1\n")
    assert sources_reached_by_kernels(package) == KEYED
    with (package / "_limits.py").open("a") as file:
        file.write(statement + "\n")
    assert sources_reached_by_kernels(package)["_new"].strip() == b"A = 1"
