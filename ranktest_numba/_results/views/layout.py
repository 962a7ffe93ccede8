"""Lays a view out as plain text or as HTML."""

import html
import textwrap
from typing import NamedTuple

_LINE_LENGTH = 100


class Column(NamedTuple):
    heading: str
    cells: list[str]
    is_numeric: bool = False  # Numbers are aligned on the right.


class View(NamedTuple):
    """All that is shown of a result. It holds plain text only, which the layouts escape."""

    title: str
    facts: dict[str, str]  # How the result was made, by the heading of each line.
    columns: list[Column]
    notes: list[str]


def as_text(view: View) -> str:
    indent = max(map(len, view.facts), default=0) + 2
    facts = [_wrapped(text, f"{heading}:".ljust(indent)) for heading, text in view.facts.items()]
    table = ["  ".join(row).rstrip() for row in zip(*map(_padded, view.columns), strict=True)]
    sections = [view.title, *facts], table, [_wrapped(note) for note in view.notes]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _wrapped(text: str, heading: str = "") -> str:
    return textwrap.fill(
        text,
        _LINE_LENGTH,
        initial_indent=heading,
        subsequent_indent=" " * (len(heading) or 2),
        break_on_hyphens=False,
    )


def _padded(column: Column) -> list[str]:
    cells = [column.heading, *column.cells]
    pad, width = str.rjust if column.is_numeric else str.ljust, max(map(len, cells))
    return [pad(cell, width) for cell in cells]


def as_html(view: View) -> str:
    lines = [f"<b>{html.escape(view.title)}</b>"]
    lines += [html.escape(f"{heading}: {text}") for heading, text in view.facts.items()]
    table = ""
    if view.columns:
        heading, *rows = zip(*map(_html_cells, view.columns), strict=True)
        body = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
        table = f"<table><thead><tr>{''.join(heading)}</tr></thead><tbody>{body}</tbody></table>"
    notes = "<br>".join(map(html.escape, view.notes))
    # These classes stop a notebook from reading the text between two dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>'
        f"{table}<p>{notes}</p></div>"
    )


def _html_cells(column: Column) -> list[str]:
    style = f'style="text-align: {"right" if column.is_numeric else "left"}"'
    cells = (f"<td {style}>{html.escape(cell)}</td>" for cell in column.cells)
    return [f"<th {style}>{html.escape(column.heading)}</th>", *cells]
