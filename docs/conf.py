"""Sphinx's settings. Its source is the whole repository, so links work there and on the site."""

import shutil
from pathlib import Path

import ranktest_numba

CONTENTS = {
    "Tutorials": "tutorials/clinical tutorials/single-cells tutorials/mutations tutorials/arrays",
    "Planning an analysis": "designs markers methods estimates pitfalls recipes",
    "Using the library": "migrating data results large-data running",
    "Looking things up": "api glossary limits performance ../CHANGELOG",
    "Changing the library": "../CONTRIBUTING architecture derivations",
}

project, release = "ranktest_numba", ranktest_numba.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
root_doc = "README"
exclude_patterns = [".*", "build", "dist", "docs/_templates"]
templates_path = [str(Path(__file__).parent / "_templates")]

myst_heading_anchors = 3
smartquotes = False
default_role = "literal"  # A name in single backticks is code, as it is in Markdown.
autodoc_typehints = "none"  # The docstrings give each type in words.
numpydoc_show_class_members = False

html_theme, html_title = "furo", f"{project} {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_show_copyright = html_copy_source = False


def add_contents(app, name, source):
    """Give the front page its sidebar here, so that the README stays plain Markdown."""
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            entries = "".join(f"docs/{page}\n" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def add_index_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index_page)
