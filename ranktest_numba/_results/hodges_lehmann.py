"""The result of `hodges_lehmann`."""

from typing import Any, NamedTuple, Self

from .._options import Options
from .._pickling import public, upgraded, with_format
from .._types import Floats, Frame, Index, Library, Outputs
from .frames import frame_of, on_grid
from .views.layout import View, as_html, as_text
from .views.slices import IntervalRecord, view_of_intervals


class _Interval(NamedTuple):
    estimate: Floats
    low: Floats
    high: Floats


@public
class HodgesLehmannResult(_Interval):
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

    _labels: Index | None = None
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

    def __str__(self) -> str:
        return repr(self) if (view := self._view()) is None else as_text(view)

    def _repr_html_(self) -> str | None:
        return None if (view := self._view()) is None else as_html(view)

    def _view(self) -> View | None:
        """Return None if the result does not know how it was made."""
        return self._record and view_of_intervals(self._asdict(), self._labels, self._record)

    def to_frame(self, library: Library = "pandas") -> Frame:
        """Return the results as a table, with one row for each slice.

        Parameters
        ----------
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            It has a column for each field. If the input had labels, such as the names of a table's
            columns, they label the rows. In pandas they are the index, and otherwise the first
            columns.
        """
        return frame_of(self._asdict(), library, self._labels)
