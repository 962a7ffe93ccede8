"""The result of `hodges_lehmann`."""

from typing import Any, NamedTuple


class HodgesLehmannResult(NamedTuple):
    """An estimate and the ends of its confidence interval, for each slice."""

    estimate: Any
    low: Any
    high: Any
