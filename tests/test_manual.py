"""Every example, the notebook and every code block of the manual runs."""

import doctest
import re
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from ranktest_numba import _limits as limits

from .engine.test_processes import output_of, python

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.manual


@pytest.mark.filterwarnings("ignore")  # Those of the other libraries that the pages show.
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for language, code in re.findall(r"^```(python|pycon)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(code, names)
        else:
            session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert not runner.run(session, clear_globs=False).failed
            names = session.globs
    for link in re.findall(r"]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_files_that_the_manual_names_exist():
    for page in PAGES:
        for name in re.findall(r"`([\w/]+\.py)`", page.read_text(encoding="utf-8")):
            folders = ROOT / "ranktest_numba", ROOT / "tests", ROOT / "benchmarks"
            assert (ROOT / name).exists() or any(any(own.rglob(name)) for own in folders), name


def test_every_limit_is_in_the_manual():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        assert not name.isupper() or f"{value:,}" in page, name


@pytest.mark.parametrize(
    ("script", "expected"),
    [("table.py", "perimeter"), ("long_table.py", "proline"), ("marker_genes.py", "CD79A")],
)
def test_examples(script, expected):
    assert expected in " ".join(output_of(python(ROOT / "examples" / script)))


def test_the_calibration_plot(tmp_path):
    plot = tmp_path / "plot.png"
    output_of(python(ROOT / "examples" / "calibration.py", plot, "--shuffles", 3))
    assert plot.stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore")
def test_the_notebook(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", as_version=4)
    nbclient.execute(notebook, timeout=280)
    shown = [
        kind
        for cell in notebook.cells
        for out in cell.get("outputs", [])
        for kind in out.get("data", [])
    ]
    assert shown.count("image/png") == 2
    assert "text/html" in shown
