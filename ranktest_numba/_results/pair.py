"""The results of the two tests: SciPy's pair, with more fields that are worked out when read."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._runtime.errors import import_extra
from .outputs import auc_of, complete_log, method_names


class _Pair(NamedTuple):
    statistic: Any
    pvalue: Any


class _TestResult(_Pair):
    _columns: ClassVar[tuple[str, ...]]
    _details: Any  # Arrays by the names in `outputs.FIELDS`, or a single slice's summary.
    _has_z: bool
    _labels: Any

    @classmethod
    def _of(cls, details: Any, has_z: bool, labels: Any = None) -> Self:
        result = tuple.__new__(cls, (details["statistic"], details["pvalue"]))
        result.__dict__ = {"_details": details, "_has_z": has_z, "_labels": labels}
        return result

    @property
    def zstatistic(self) -> Any:
        """The z-score behind the p-value. Only with ``method="asymptotic"``."""
        if not self._has_z:
            raise AttributeError("`zstatistic` is only there with method='asymptotic'.")
        return self._details["z"]

    @cached_property
    def method(self) -> Any:
        """What ran for each slice; ``""`` for one with no result."""
        return method_names(self._details["method"])

    @cached_property
    def log_pvalue(self) -> Any:
        """The natural logarithm of the p-value, accurate where that underflows."""
        return complete_log(self.pvalue, self._details["log_pvalue"])

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row per slice, labelled as the input was."""
        pandas = import_extra("pandas", "pandas")
        names = [
            *self._fields,
            *["zstatistic"] * self._has_z,
            "log_pvalue",
            *self._columns,
            "method",
        ]
        columns = [getattr(self, name) for name in names]
        if hasattr(self.pvalue, "dask"):
            columns = import_extra("dask", "dask").compute(*columns)
        index, shape = self._labels, np.shape(self.pvalue)
        if index is None and len(shape) > 1:
            index = pandas.MultiIndex.from_product([range(size) for size in shape])
        return pandas.DataFrame(dict(zip(names, map(np.ravel, columns), strict=True)), index=index)


class WilcoxonResult(_TestResult):
    """The pair ``(statistic, pvalue)`` of a signed-rank test."""

    _columns = ("rank_biserial", "n")

    @cached_property
    def n(self) -> Any:
        """Pairs left after NaNs and masks, zero differences included."""
        return self._details["n1"].astype(np.int64)

    @property
    def rank_biserial(self) -> Any:
        """(T+ - T-) / (T+ + T-): positive when x is larger."""
        return self._details["effect"]


class MannwhitneyuResult(_TestResult):
    """The pair ``(statistic, pvalue)`` of a rank-sum test."""

    _columns = ("auc", "rank_biserial", "n1", "n2")

    @cached_property
    def n1(self) -> Any:
        """Observations of x left after NaNs and masks."""
        return self._details["n1"].astype(np.int64)

    @cached_property
    def n2(self) -> Any:
        """Observations of y left after NaNs and masks."""
        return self._details["n2"].astype(np.int64)

    @cached_property
    def auc(self) -> Any:
        """U / (n1·n2): the chance that an x exceeds a y, with ties counting half."""
        return auc_of(self.statistic, self._details["n1"], self._details["n2"])

    @cached_property
    def rank_biserial(self) -> Any:
        """2·auc - 1: positive when x is larger."""
        return 2 * self.auc - 1
