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
    """An estimate and the ends of its confidence interval, for each slice."""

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
        """Return a frame with one row for each slice, labelled as the input was.

        `library` is "pandas", "polars" or "pyarrow". The labels are pandas's index, and otherwise
        the leading columns.
        """
        return frame_of(self._asdict(), library, self._labels)
