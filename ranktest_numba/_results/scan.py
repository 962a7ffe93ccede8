"""The result of `scan`."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._arguments.groups import position_of
from .._arguments.labels import preview
from .._arguments.options import integer
from .._containers.container import Origin
from .._runtime.errors import import_extra
from .._runtime.types import Array
from . import views
from .fold_change import log2_fold_change
from .outputs import auc_of, complete_log, method_names
from .scanpy.entry import write_to_scanpy
from .study import Study
from .volcano import draw_volcano

_COLUMNS = (
    "statistic",
    "pvalue",
    "log_pvalue",
    "adjusted_pvalue",
    "zstatistic",
    "auc",
    "log2_fold_change",
    "mean",
    "mean_other",
    "fraction_nonzero",
    "fraction_nonzero_other",
    "method",
)


class ScanResult:
    """Rank-sum tests for each group and feature. All arrays have the shape (groups, features).

    Attributes
    ----------
    groups, features : ndarray
        The labels of the rows and of the columns.
    statistic, pvalue, log_pvalue, adjusted_pvalue, zstatistic, auc, method : ndarray
        The group's test against the other observations. `zstatistic` is signed.
    mean, mean_other, fraction_nonzero, fraction_nonzero_other, log2_fold_change : ndarray
        Descriptions of the group, and of what it was tested against.
    """

    def __init__(self, study: Study, features: Array, fields: dict[str, Array]) -> None:
        self.groups, self.features = study.tested, features
        self.statistic, self.pvalue = fields["statistic"], fields["pvalue"]
        self.adjusted_pvalue = fields["adjusted"]
        self.mean, self.mean_other = fields["mean"], fields["mean_other"]
        self.fraction_nonzero = fields["fraction_nonzero"]
        self.fraction_nonzero_other = fields["fraction_nonzero_other"]
        self._study, self._fields = study, fields

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state if "_study" in state else _from_format_1(state)

    @cached_property
    def log_pvalue(self) -> Array:
        return complete_log(self.pvalue, self._fields["log_pvalue"])

    @cached_property
    def zstatistic(self) -> Array:
        z = self._fields["z"]
        return np.where(np.isfinite(z) | np.isnan(self.statistic), z, 0.0)

    @cached_property
    def auc(self) -> Array:
        return auc_of(self.statistic, self._fields["n1"], self._fields["n2"])

    @cached_property
    def method(self) -> Array:
        return method_names(self._fields["method"])

    @cached_property
    def log2_fold_change(self) -> Array:
        study = self._study
        base = (study.origin.log1p_base or math.e) if study.log1p else None
        return log2_fold_change(self.mean, self.mean_other, base)

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row per group and feature."""
        return self._frame(np.broadcast_to(np.arange(len(self.features)), self.pvalue.shape))

    def top(self, n: int = 10) -> Any:
        """The rows of `to_frame` for each group's `n` smallest p-values, the smallest first.

        A two-sided scan ranks low features beside high ones. For markers, scan with
        ``alternative="greater"``.
        """
        if integer("n", n) < 0:
            raise ValueError(f"`n` must be 0 or more; got {n}.")
        return self._frame(np.array([self._ranking(row)[:n] for row in range(len(self.groups))]))

    def plot_volcano(self, group: Any, ax: Any = None) -> Any:
        """Draw -log10(p) against the fold change for one group. Returns the matplotlib axes.

        Signed data have no fold changes, and are drawn against the rank-biserial correlation.
        """
        row = position_of(group, self.groups)
        if row is None:
            raise ValueError(
                f"`group` must be one of {preview(self.groups.tolist())}; got {group!r}."
            )
        return draw_volcano(self, row, ax)

    def to_scanpy(self, adata: Any, key: str = "rank_genes_groups") -> None:
        """Store the result in ``adata.uns[key]``, as ``scanpy.tl.rank_genes_groups`` would.

        Cells and genes are matched by name. Unless the groups came from a column of text in
        ``adata.obs``, one is added as ``f"{key}_groups"``.
        """
        write_to_scanpy(self, self._study, adata, key)

    def __repr__(self) -> str:
        return views.as_text(self)

    def _repr_html_(self) -> str:
        return views.as_html(self)

    @property
    def _against(self) -> str:
        return self._study.against

    def _ranking(self, row: int) -> Array:
        log_pvalue = complete_log(self.pvalue[row], self._fields["log_pvalue"][row])
        return np.lexsort((-np.abs(self._fields["z"][row]), log_pvalue))

    def _frame(self, chosen: Array) -> Any:
        columns = {
            "group": np.repeat(self.groups, chosen.shape[1]),
            "feature": self.features[chosen.ravel()],
        }
        for name in _COLUMNS:
            columns[name] = np.take_along_axis(getattr(self, name), chosen, axis=1).ravel()
        return import_extra("pandas", "pandas").DataFrame(columns)


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    (names, (codes, _, has_reference)), settings = state.pop("_groups"), state.pop("_settings")
    base, groupby = state.pop("_log_base"), settings["groupby"]
    origin = Origin(settings["use_raw"], settings["layer"], base)
    groupby = groupby if isinstance(groupby, str) else None
    study = Study(
        names, codes, has_reference, None, groupby, settings["corr_method"], bool(base), origin
    )
    state.pop("log2_fold_change", None)  # It may have the wrong sign.
    return state | {"_study": study}
