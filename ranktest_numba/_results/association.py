"""The result of `association_scan`."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._data.axes import EntryAxes
from .._data.features import parse_features
from .._engine.fields import MARKERS, Entries, log_pvalue_of, read_field
from .._engine.study import Study
from .._pickling import public
from .._types import Array, Column, Floats, Integers
from .base import Result
from .manhattan import draw_manhattan
from .plotting import Axes
from .scan import ScanResult
from .shared_text import other_text_from
from .views.markers import MarkersReport
from .views.outcomes import at


@public
@other_text_from(ScanResult)
class AssociationResult(Result):
    """The result of `association_scan`: one test for each marker and feature.

    Print it to read the findings. `top` gives the smallest p-values as a table, and `to_frame`
    gives all the numbers.

    Each field is also an array of shape (markers, features). If the data were one column, the shape
    is (markers,).

    Attributes
    ----------
    markers : ndarray
        The labels of the markers.
    features
    subsets : None
        This scan has no subsets.
    zstatistic : ndarray
        The z-score, as `scan` or `trend_scan` gives it. It is positive if values rise with the
        marker.
    correlation : ndarray
        Pearson's correlation of the midranks and the marker's values. With `strata`, both are
        centred within each stratum, and a stratum's midranks are divided by its size plus 1.
    auc : ndarray
        The chance that a value with the marker's higher value exceeds one with its lower, with ties
        counting half. It is NaN for a marker with more than two values.
    pvalue, log_pvalue
    adjusted_pvalue : ndarray
        The p-value, adjusted within its family. It is NaN where `min_count` left the marker out.
    method
    n : ndarray
        The number of observations that the test used.
    carriers : ndarray
        How many of those lie above the marker's lowest value.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> trait = [1.2, 0.4, 2.1, 1.7, 1.5, 2.4, 0.7, 2.8, 4.2, 3.1, 1.9, 3.6]
    >>> genotypes = {"rs1": [0] * 4 + [1] * 4 + [2] * 4, "rs2": [0, 1, None] * 4}
    >>> result = rt.association_scan(trait, genotypes)
    >>> print(result.markers, result.n, result.correlation.round(2))
    ['rs1' 'rs2'] [12  8] [0.68 0.  ]
    """

    _kinds = (MARKERS,)

    zstatistic: Floats
    correlation: Floats
    auc: Floats
    n: Integers
    carriers: Integers

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        super().__init__(study, axes, entries)
        self.markers: Array = study.names.copy()

    def plot_manhattan(
        self,
        feature: Hashable = None,
        position: "Column | None" = None,
        chromosome: "Column | None" = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the markers in order, at the height -log10(p), as a Manhattan plot.

        Tests with an adjusted p-value of at most 0.05 are red, and the highest few of them are
        named. Markers that `min_count` left out are not drawn. It needs matplotlib.

        Parameters
        ----------
        feature : label, optional
            The feature to draw. By default all are drawn, so each marker has a point for each.
        position : array_like, optional
            The position of each marker, as a number, within its chromosome if there are any. By
            default the markers are evenly spaced, in their own order.
        chromosome : array_like, optional
            The chromosome of each marker. They are drawn side by side, with the numbered ones
            first, or in the order of their categories. A marker whose position or chromosome is
            missing is not drawn.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Save the plot with ``ax.figure.savefig("manhattan.png")``.

        Notes
        -----
        Points that others would hide are not drawn, so millions of tests make a small file.
        """
        shape, chosen = (len(self.markers), self._axes.size), np.arange(self._axes.size)
        if feature is not None:
            if len(self._axes.features) != 1:
                raise ValueError("`feature` needs data with exactly one axis of features.")
            labels = np.fromiter([feature], object)
            chosen = parse_features(labels, self.features, len(self.features))
        stored = {name: self._entries[name].reshape(shape) for name in _PVALUES}
        entries = {name: own if feature is None else own[:, chosen] for name, own in stored.items()}
        return draw_manhattan(
            _counted_log_pvalues(entries),
            entries["adjusted_pvalue"],
            self.markers,
            self._axes,
            chosen,
            position,
            chromosome,
            ax,
        )

    def _read(self, name: str) -> Any:
        values = read_field(name, self._entries, self._study)
        return self._axes.labelled(values, name, marker=self._study.names)

    def _listed(self) -> tuple[dict[str, Array], Entries]:
        return {"marker": self._study.names}, self._entries

    def _best(self, entries: Entries, n: int) -> Array:
        """Return the best tests of all the markers, without sorting the others."""
        keys = np.fmin(_counted_log_pvalues(entries), np.inf).ravel()
        last = min(max(n, 1), len(keys)) - 1
        best = np.flatnonzero(keys <= np.partition(keys, last)[last])
        return best[np.lexsort([-np.abs(at(entries["zstatistic"], best)), keys[best]])[:n]]

    def _distinct_log_pvalues(self) -> Array:
        return _counted_log_pvalues(self._entries)

    def _report(self) -> MarkersReport:
        return MarkersReport(self._study, self._axes, self._entries)


_PVALUES = "pvalue", "log_pvalue", "adjusted_pvalue"


def _counted_log_pvalues(entries: Entries) -> Array:
    """Return the logarithms of the p-values, with NaN for the markers that `min_count` left out."""
    return np.where(np.isnan(entries["adjusted_pvalue"]), np.nan, log_pvalue_of(entries))
