"""Runs the code of a page of the manual. As a program, it rewrites the page's output and figures.

    python -m tests.pages docs/recipes.md

What a `python` block prints belongs in a `text` block right after it. An image that follows those
is the figure that the block drew.
"""

import contextlib
import io
import re
import sys
import tempfile
import warnings
from pathlib import Path

from matplotlib import pyplot as plt

EXAMPLE = re.compile(
    r"(?P<block>^```python\n(?P<code>.*?)^```\n)"
    r"(\n```text\n.*?^```\n)?"
    r"(?P<image>\n!\[[^\]]*\]\((?P<figure>[^)]+)\))?",
    re.MULTILINE | re.DOTALL,
)


def with_fresh_output(text, figures):
    """Return a page with the output that its code prints now, and save its plots in `figures`."""
    names = {}

    def run(example):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        if example["figure"]:
            assert plt.get_fignums(), f"Nothing drew {example['figure']}."
            plt.savefig(figures / example["figure"], dpi=100, bbox_inches="tight")
        plt.close("all")
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        output = f"\n```text\n{lines}```\n" if lines else ""
        return example["block"] + output + (example["image"] or "")

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),  # Those of the other libraries that pages show.
    ):
        warnings.filterwarnings("error", "A sample is too small")
        return EXAMPLE.sub(run, text)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in (Path(name).resolve() for name in sys.argv[1:]):
        page.write_text(with_fresh_output(page.read_text("utf-8"), page.parent), "utf-8")
