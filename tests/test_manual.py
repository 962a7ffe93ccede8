"""Every example, the notebook and every code block of the manual runs, and prints what is shown."""

import doctest
import re
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from ranktest_numba import _limits as limits

from .engine.test_processes import output_of, python
from .pages import with_fresh_output

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e-\d+)?")

pytestmark = pytest.mark.manual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_output_is_what_the_code_prints(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    assert with_fresh_output(text, tmp_path) == text
    for code in re.findall(r"^```pycon\n(.*?)^```", text, re.M | re.S):
        session = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), 0)
        assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session).failed


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda own: own.name)
def test_a_tutorials_sentence_has_only_numbers_that_its_code_shows(page):
    text = page.read_text(encoding="utf-8")
    quoted = NUMBER.findall(" ".join(re.findall(r"^> (.*)", text, re.M)).replace(",", ""))
    shown = NUMBER.findall(" ".join(re.findall(r"^```\w+\n(.*?)^```", text, re.M | re.S)))
    assert quoted
    assert set(quoted) <= set(shown)


def test_links_lead_to_files():
    """The build of the website checks their anchors."""
    for page in PAGES:
        for link in re.findall(r"]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), (page, link)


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
