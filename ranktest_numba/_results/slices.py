"""The base of the results that are tuples of arrays, with one value of each for every slice."""

from typing import Any

from .._types import Frame, Library
from .frames import frame_of
from .views.layout import View, as_html, as_text


class SlicesResult:
    """Gives a tuple its frame and its views. Its `repr` stays that of a tuple."""

    _labels: Any  # An index for `to_frame`, or a grid that makes every field a DataArray.

    def _view(self) -> View | None:
        """Return what is printed, or None if the result does not know how it was made."""
        raise NotImplementedError

    def _frame_columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def __str__(self) -> str:
        return repr(self) if (view := self._view()) is None else as_text(view)

    def _repr_html_(self) -> str | None:
        return None if (view := self._view()) is None else as_html(view)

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
        return frame_of(self._frame_columns(), library, self._labels)
