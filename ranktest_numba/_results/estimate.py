"""The result of `hodges_lehmann`."""

from typing import Any, NamedTuple

from .._runtime.public import Floats, public, stamped, unstamped


@public
class HodgesLehmannResult(NamedTuple):
    """An estimate and the ends of its confidence interval, for each slice."""

    estimate: Floats
    low: Floats
    high: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self), stamped()

    def __setstate__(self, state: dict[str, Any]) -> None:
        unstamped(type(self), state)
