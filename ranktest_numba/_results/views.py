"""A scan as text and as HTML: the best few features of its first few groups."""

import html
import math
from typing import Any

_GROUPS_SHOWN = 10
_FEATURES_SHOWN = 3
_LONGEST_LABEL = 30
_HEADER = ("group", "feature", "pvalue", "adjusted", "auc", "log2 fold change")


def as_text(result: Any) -> str:
    rows = [_HEADER, *_rows(result)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if i < 2 else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join([_title(result), *lines, _footer(result)])


def as_html(result: Any) -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in _rows(result))
    return (
        f"<div><p><b>{html.escape(_title(result))}</b></p>"
        f"<table><thead>{line(_HEADER, 'th')}</thead><tbody>{body}</tbody></table>"
        f"<p>{html.escape(_footer(result))}</p></div>"
    )


def _title(result: Any) -> str:
    groups, features = result.pvalue.shape
    return f"ScanResult: {groups:,} groups by {features:,} features, against {result._against}"


def _footer(result: Any) -> str:
    hidden = len(result.groups) - _GROUPS_SHOWN
    more = f"{hidden:,} more groups. " if hidden > 0 else ""
    return f"{more}See .top(n) and .to_frame() for more."


def _rows(result: Any) -> list[tuple[str, ...]]:
    return [
        (
            _label(result.groups[row]),
            _label(result.features[column]),
            _probability(result.log_pvalue[row, column]),
            f"{result.adjusted_pvalue[row, column]:.3g}",
            f"{result.auc[row, column]:.3f}",
            f"{result.log2_fold_change[row, column]:.2f}",
        )
        for row in range(min(len(result.groups), _GROUPS_SHOWN))
        for column in result._ranking(row)[:_FEATURES_SHOWN]
    ]


def _label(value: object) -> str:
    text = " ".join(str(value).split())
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def _probability(logarithm: float) -> str:
    """From the logarithm, so that a p-value that underflows still shows its size."""
    if not -math.inf < logarithm < -700:
        return f"{math.exp(logarithm):.3g}"
    exponent, fraction = divmod(logarithm / math.log(10), 1)
    return f"{10**fraction:.3g}e{exponent:.0f}"
