"""The public surface, and the direction of imports."""

import ast
from pathlib import Path

import ranktest_numba as rt

LAYERS = (
    *("_runtime", "_model", "_arguments", "_sources", "_containers", "_ranking", "_null"),
    *("_pvalues", "_designs", "_intervals", "_multiplicity", "_results", "_engine", "_api"),
)


def test_imports_run_one_way():
    for path in Path(rt.__file__).parent.glob("_*/**/*.py"):
        folders = path.relative_to(Path(rt.__file__).parent).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(folders) + 1:
                layer = node.module.partition(".")[0]
                assert LAYERS.index(layer) < LAYERS.index(folders[0]), path


def test_nothing_is_public_by_accident():
    assert sorted(name for name in vars(rt) if not name.startswith("_")) == sorted(rt.__all__)
