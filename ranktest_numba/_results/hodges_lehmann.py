"""The result of `hodges_lehmann`."""

from typing import Any, NamedTuple, Self

from .._options import Options
from .._pickling import public, upgraded, with_format
from .._types import Floats, Outputs
from .frames import on_grid
from .slices import SlicesResult
from .views.layout import View
from .views.slices import IntervalRecord, view_of_intervals


class _Interval(NamedTuple):
    estimate: Floats
    low: Floats
    high: Floats


@public
class HodgesLehmannResult(_Interval, SlicesResult):
    """The result of `hodges_lehmann`: the named tuple ``(estimate, low, high)``.

    ``print(result)`` describes it in words. Each field has one value for each slice.

    Attributes
    ----------
    estimate : float or ndarray
        The shift of x from y, or for pairs and for one sample the pseudo-median.
    low, high : float or ndarray
        The bounds of the confidence interval. A bound is infinite on the open side of a one-sided
        interval, and if the sample is too small for the confidence level.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> rt.hodges_lehmann([4, 6, 7, 9, 12], [8, 11, 13, 15, 16, 21]).to_frame()
       estimate   low  high
    0      -6.5 -12.0  -1.0
    """

    _labels: Any = None
    _record: IntervalRecord | None = None  # Formats 1 to 3 did not keep one.

    @classmethod
    def _of(cls, fields: Outputs, labels: Any, record: IntervalRecord) -> Self:
        result = cls(*(on_grid(fields[name], name, labels) for name in cls._fields))
        result._labels, result._record = labels, record
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        state = with_format(labels=self._labels)
        if self._record is not None:
            state["record"] = self._record._asdict() | {"options": self._record.options.pickled()}
        return type(self), tuple(self), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(type(self), state)
        self._labels = state["labels"]
        if record := state.get("record"):
            self._record = IntervalRecord(**record | {"options": Options(**record["options"])})

    def _view(self) -> View | None:
        return self._record and view_of_intervals(self._asdict(), self._labels, self._record)

    def _frame_columns(self) -> dict[str, Any]:
        return self._asdict()
