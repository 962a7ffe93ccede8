"""Whether the kinds of value in a call's samples can be compared as it asks."""

from collections.abc import Sequence

from .._arguments.geometry import Geometry
from .._common.errors import BadTypeError
from .._containers.container import Container
from .._values.kinds import Kind, mixture


def common_kinds(samples: Sequence[Container], geometry: Geometry) -> list[Kind]:
    """One for all the slices, or else one for each position along the last axis."""
    for sample in samples:
        first, *others = sample.kinds
        if others and geometry.ndim - 1 in geometry.axes:  # Its columns would be ranked together.
            raise mixture(sample.name, first, next(kind for kind in others if kind != first))
    filled = [sample for sample in samples if all(sample.shape)] or samples
    of_x, of_y = filled[0].kinds, filled[-1].kinds
    for position in range(max(len(of_x), len(of_y))):
        x, y = of_x[position % len(of_x)], of_y[position % len(of_y)]
        if x != y:
            where = f" in column {position}" if len(of_x) + len(of_y) > 2 else ""
            rule = "the same categories in the same order" if x.name == y.name else "one kind"
            raise BadTypeError(f"`x` and `y` must hold {rule}; got {x} and {y}{where}.")
    return of_x


def check_differences(kinds: list[Kind], are_from_zero: bool, decimals: int | None = None) -> None:
    """For the signed-rank test and for estimates, which need more than an order."""
    for kind in dict.fromkeys(kinds):
        if not kind.has_differences:
            raise BadTypeError(
                f"This needs differences, but the distances between {kind} are unknown. If they "
                "are equal, pass the codes: `.cat.codes` in pandas, where -1 is a missing answer, "
                "`.to_physical()` in Polars, or `.indices` in Arrow."
            )
        if are_from_zero and not kind.has_zero:
            raise BadTypeError(
                f"One sample is compared with zero, and {kind} have none. Pass a second sample, "
                "or subtract the moment to compare them with."
            )
        if decimals is not None and kind.is_time:
            raise ValueError(
                "`decimals` is for numbers. Round times to the unit you mean beforehand."
            )
