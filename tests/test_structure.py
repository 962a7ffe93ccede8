"""The public surface, and the direction of imports."""

import ast
import graphlib
import importlib.metadata
import re
from pathlib import Path

import mypy.api
import pytest

import ranktest_numba as rt

PACKAGE = Path(rt.__file__).parent
LAYERS = (
    *("_jit", "_data", "_ranking", "_distributions", "_inference", "_designs", "_engine"),
    *("_scanpy", "_results", "_api"),
)


def syntax_of(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def imported_by(path):
    """The package's files that this one imports, anywhere in it and also just for types."""
    for node in ast.walk(syntax_of(path)):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                candidates = source / f"{name.name}.py", source.with_suffix(".py")
                yield next(filter(Path.exists, candidates), source / name.name / "__init__.py")


def layer_of(path):
    """The modules at the top lie below every folder, but for the two that import from them all."""
    top = path.relative_to(PACKAGE).parts[0]
    if top in ("__init__.py", "_released.py"):
        return len(LAYERS)
    return -1 if top.endswith(".py") else LAYERS.index(top)


def test_folders_import_one_way():
    for path in PACKAGE.rglob("*.py"):
        for imported in imported_by(path):
            assert layer_of(imported) <= layer_of(path), (path, imported)


def test_the_tests_mirror_the_folders():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders == {layer.removeprefix("_") for layer in LAYERS} | {"released"}


def test_no_files_import_each_other():
    graph = {path: set(imported_by(path)) for path in PACKAGE.rglob("*.py")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_package_imports_itself_only_relatively_and_at_the_top():
    """The checks of the imports, here and for the compile cache's key, rely on it."""
    for path in PACKAGE.rglob("*.py"):
        module = syntax_of(path)
        for node in ast.walk(module):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "ranktest_numba" not in ast.unparse(node), path
                assert node in module.body or not getattr(node, "level", 0), path


def test_no_function_imports():
    """An optional library comes through `import_extra`."""
    for path in PACKAGE.rglob("*.py"):
        for function in ast.walk(syntax_of(path)):
            if isinstance(function, ast.FunctionDef):
                inside = ast.walk(function)
                assert not any(isinstance(own, ast.Import | ast.ImportFrom) for own in inside), path


def test_the_manual_lists_the_folders_in_order():
    page = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert tuple(re.findall(r"^\| `(_\w+)` \|", page, re.M)) == LAYERS


def test_nothing_is_public_by_accident():
    assert sorted(name for name in vars(rt) if not name.startswith("_")) == sorted(rt.__all__)


def test_the_version_is_the_packages():
    assert rt.__version__ == importlib.metadata.version("ranktest-numba")


@pytest.mark.slow
def test_what_a_callers_type_checker_sees(tmp_path):
    program = """if True:
        from typing import assert_type
        import numpy as np
        from numpy.typing import NDArray
        import ranktest_numba as rt

        x = np.ones((4, 2))
        statistic, pvalue = rt.wilcoxon([1, 2], method=rt.PermutationMethod(rng=0))
        assert_type(pvalue, NDArray[np.float64])
        assert_type(rt.mannwhitneyu(x, x).n1, NDArray[np.int64])
        assert_type(rt.hodges_lehmann(x).low, NDArray[np.float64])
        result: rt.ScanResult = rt.scan(x, ["a", "b", None, "a"], adjust=None)
        assert_type(result.adjusted_pvalue, NDArray[np.float64])
        rt.wilcoxon(x, alternative="both")  # type: ignore[arg-type]
        rt.mannwhitneyu(x, x, method="fast")  # type: ignore[arg-type]
        rt.mannwhitneyu(x, None)  # type: ignore[arg-type]
    """
    options = ["--strict", "--follow-imports=silent", f"--cache-dir={tmp_path}"]
    report, errors, status = mypy.api.run([*options, "--config-file=", "-c", program])
    assert status == 0, report + errors
