"""What the result of every scan has: its frames, its subsets, its views and its pickle."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from .._checks import check_count
from .._data.axes import EntryAxes
from .._data.labels.matching import required_position, to_python_scalar
from .._engine.arrays import FieldArrays, by_significance
from .._engine.fields import (
    FIELDS,
    Entries,
    has_field,
    is_by_group,
    log_pvalue_of,
    map_fields,
    public_names,
    read_field,
)
from .._engine.study import Study
from .._pickling import upgraded, with_format
from .._types import Array, Frame, Library
from .frames import frame_of
from .plotting import Axes
from .qq import draw_qq
from .views.layout import as_html, as_text
from .views.outcomes import Outcomes
from .views.report import Report


class Result(FieldArrays, ABC):
    """The base of the results of scans. A subclass says how its tests are labelled and shown."""

    @abstractmethod
    def _listed(self) -> tuple[dict[str, Array], Entries]:
        """Return the columns that name each comparison, and entries with a row for each."""

    @abstractmethod
    def _report(self) -> Report:
        """Return what describes the tests, in print and in the table for a paper."""

    def to_frame(self, library: Library = "pandas") -> Frame:
        """Return all the numbers as a table, with one row for each test.

        Parameters
        ----------
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            Its first columns are the labels: any ``group`` or ``marker``, any columns of `by`, and
            ``feature``. A scan of a single column has no ``feature``. Then there is a column for
            each field of the result that has one value for each test.

        See Also
        --------
        top : Only the rows with the smallest p-values.
        summary : Formatted text for a paper.
        """
        return self._frame(*self._listed(), library)

    def top(self, n: int = 10, *, library: Library = "pandas") -> Frame:
        """Return the most significant tests as a table.

        Parameters
        ----------
        n : int, default 10
            The number of rows. A result of `scan` gives that many for each group, and one of
            `pairwise_scan` for each pair. They are chosen from all the subsets and features, and
            in a result of `association_scan` from all the markers too.
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            The rows of `to_frame` with the smallest p-values, the smallest first.

        Notes
        -----
        A two-sided scan ranks features that are low in the group beside those that are high. To
        find markers, scan with ``alternative="greater"``.

        Examples
        --------
        >>> import ranktest_numba as rt
        >>> trial = {"arm": ["drug"] * 5 + ["placebo"] * 5}
        >>> trial["glucose"] = [4.1, 4.4, 4.6, 4.9, 5.3, 5.2, 5.5, 5.6, 5.9, 6.3]
        >>> trial["weight"] = [71, 80, 64, 92, 77, 69, 85, 74, 90, 66]
        >>> rt.scan(trial, "arm", reference="placebo").top(1)[["group", "feature", "auc"]]
          group  feature   auc
        0  drug  glucose  0.04
        """
        n, (labels, entries) = check_count("n", n), self._listed()
        return self._frame(labels, entries, library, self._best(entries, n))

    def summary(self, library: Library = "pandas") -> Frame:
        """Return the table for a paper: formatted text, with one row for each test.

        Parameters
        ----------
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            It has the sample sizes, an effect size and the p-values. It also has the medians,
            shifts and confidence intervals that the scan's `estimates` asked for. Two groups that
            were tested against each other, two-sided, are listed once. A test of several
            groups with ``estimates="median"`` has a column for each group instead, with its size in
            the heading, and then any counts of missing values and the p-values.

        Notes
        -----
        Every column is text, even the labels. Medians and shifts have about three significant
        digits, and more where a range is narrow. Durations end in "s", for seconds. A p-value is
        never written as 0, and a missing number is written as "-". For the numbers themselves, use
        `to_frame`.

        Examples
        --------
        >>> import ranktest_numba as rt
        >>> trial = {"arm": ["drug"] * 5 + ["placebo"] * 5}
        >>> trial["glucose"] = [4.1, 4.4, 4.6, 4.9, 5.3, 5.2, 5.5, 5.6, 5.9, 6.3]
        >>> trial["weight"] = [71, 80, 64, 92, 77, 69, 85, 74, 90, 66]
        >>> result = rt.scan(trial, "arm", reference="placebo", estimates="shift")
        >>> result.summary()[["feature", "shift, drug minus placebo (95% CI)", "p"]]
           feature shift, drug minus placebo (95% CI)       p
        0  glucose                -1.0 (-1.8 to -0.3)  0.0159
        1   weight                      2 (-19 to 18)       1
        """
        return frame_of(self._report().summary(), library)

    def within(self, label: Hashable) -> Self:
        """Return the result for one subset of `by`.

        Parameters
        ----------
        label : label
            One of `subsets`.

        Returns
        -------
        result
            That subset's tests, without the axis of subsets. It keeps every group, even one that
            the subset lacks. The adjusted p-values stay as they are, and are not adjusted anew.
        """
        if (labels := self._axes.subsets) is None:
            raise ValueError("`within` chooses one subset, but this scan had no `by`.")
        subset = required_position(label, labels, "`label`")
        study = self._study.within(subset, to_python_scalar(labels[subset]))
        entries = map_fields(lambda values: values[:, subset].copy(), self._entries)
        return type(self)(study, self._axes.without_subsets(), entries)

    def plot_qq(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values against those that chance alone would give, as a Q-Q plot.

        Both axes show -log10(p), before any adjustment. Each test counts once, even if the result
        lists it from both sides, and a test that is NaN is left out. It needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Save the plot with ``ax.figure.savefig("qq.png")``.

        Notes
        -----
        If nothing has an effect and the tests are independent, each point lies in the grey band
        with a chance of 95%. Tests of small samples or of heavily tied values have few possible
        p-values, so they lie below the diagonal. Points that others would hide are not drawn.
        """
        return draw_qq(self._distinct_log_pvalues(), ax)

    def _best(self, entries: Entries, n: int) -> Array:
        """Return the flat positions of the rows of `top`, among the entries of `_listed`."""
        best = by_significance(entries)[:, :n]
        return np.ravel(best + np.arange(len(best))[:, np.newaxis] * self._axes.size)

    def _distinct_log_pvalues(self) -> Array:
        """Return the logarithms of the p-values in any shape, with no test more than once."""
        return log_pvalue_of(self._listed()[1])

    def __repr__(self) -> str:
        return as_text(self._report().view())

    def _repr_html_(self) -> str:
        return as_html(self._report().view())

    def __getstate__(self) -> dict[str, Any]:
        own = vars(self).items()
        return with_format(
            study=self._study.pickled(),
            axes=self._axes._asdict(),
            fields=dict(self._entries),
            attributes={
                name: value for name, value in own if name[0] != "_" and name not in FIELDS
            },
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(type(self), state)
        study, axes = Study.unpickled(state["study"]), EntryAxes(**state["axes"])
        # An earlier release may have stored a field that nothing reads any more.
        fields = {name: values for name, values in state["fields"].items() if name in FIELDS}
        type(self).__init__(self, study, axes, fields)
        vars(self).update(state.get("attributes", {}))

    def _frame(
        self,
        labels: dict[str, Array],
        entries: Entries,
        library: Library,
        chosen: Array | None = None,
    ) -> Frame:
        """Return a frame of the entries. `chosen` may have the flat positions of some tests."""
        study, size, count = self._study, self._axes.size, len(entries["pvalue"])
        names = [
            name
            for name in public_names(self._kinds)
            if has_field(name, entries, study) and not is_by_group(name, self._kinds)
        ]
        rows, positions = divmod(
            np.arange(count * size) if chosen is None else chosen, max(size, 1)
        )
        columns = {name: own[rows] for name, own in labels.items()}
        columns |= self._axes.columns_at(positions, [*labels, *names])
        entries = entries if chosen is None else Outcomes(entries).at(chosen)
        columns |= {name: read_field(name, entries, study).ravel() for name in names}
        return frame_of(columns, library)
