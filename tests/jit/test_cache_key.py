"""The compile cache's key covers all the code that kernels can reach, and no view."""

import dis
import sys
from pathlib import Path
from types import CodeType, ModuleType

import ranktest_numba as rt
from ranktest_numba._jit.decorators import KERNEL_FUNCTIONS
from ranktest_numba._jit.disk_cache import _SOURCE_HASHES

from ..test_structure import PACKAGE, imported_by

KEYED = {PACKAGE / name for name in _SOURCE_HASHES}


def globals_used_by(code):
    yield from (own.argval for own in dis.get_instructions(code) if own.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from globals_used_by(constant)


def test_every_kernel_and_all_that_it_names_is_covered():
    files = set()
    for function in KERNEL_FUNCTIONS.values():
        files.add(function.__code__.co_filename)
        named = [function.__globals__.get(name) for name in globals_used_by(function.__code__)]
        for value in (*named, *(cell.cell_contents for cell in function.__closure__ or ())):
            home = sys.modules.get(getattr(value, "__module__", None))
            files.add(getattr(value if isinstance(value, ModuleType) else home, "__file__", ""))
    ours = {Path(file) for file in files if Path(file).is_relative_to(PACKAGE)}
    assert len(ours) > 30
    assert ours <= KEYED


def test_everything_that_a_covered_module_imports_is_covered():
    """A constant does not tell where it came from, so Python's own parser checks the imports."""
    assert {imported for path in KEYED for imported in imported_by(path)} <= KEYED


def test_no_view_and_no_public_docstring_is_covered():
    public = (getattr(rt, name) for name in rt.__all__)
    homes = {Path(own.__code__.co_filename) for own in public if hasattr(own, "__code__")}
    assert homes.isdisjoint(KEYED)
    assert not [name for name in _SOURCE_HASHES if name.startswith(("_api", "_results", "_scanpy"))]
