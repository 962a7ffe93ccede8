"""The results of the two tests: SciPy's pair, with more fields that are worked out when read."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .._runtime.errors import import_extra
from .outputs import auc_of, complete_log, method_names


class _TestResult(tuple[Any, Any]):
    """Not quite a named tuple: Dask would rebuild one from its two items and lose the rest."""

    _fields = __match_args__ = ("statistic", "pvalue")
    _columns: ClassVar[tuple[str, ...]]
    _details: Any  # Arrays by the names in `outputs.FIELDS`, or a single slice's summary.
    _has_z: bool
    _labels: Any

    def __new__(cls, statistic: Any, pvalue: Any) -> Self:
        return cls._of({"statistic": statistic, "pvalue": pvalue}, has_z=False)

    @classmethod
    def _of(cls, details: Any, has_z: bool, labels: Any = None) -> Self:
        result = tuple.__new__(cls, (details["statistic"], details["pvalue"]))
        result.__setstate__({"_details": details, "_has_z": has_z, "_labels": labels})
        return result

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state
        if hasattr(self[1], "dask"):
            self.__class__ = _lazy_twin(self._kind())  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: getattr(self, name) for name in ("_details", "_has_z", "_labels")}
        return self._kind(), tuple(self), state

    @classmethod
    def _kind(cls) -> type[Self]:
        return cls

    @classmethod
    def _make(cls, pair: Iterable[Any]) -> Self:
        return cls._kind()(*pair)

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, **changes: Any) -> Self:
        return self._kind()(**self._asdict() | changes)

    def __repr__(self) -> str:
        return f"{self._kind().__name__}(statistic={self[0]!r}, pvalue={self[1]!r})"

    @property
    def statistic(self) -> Any:
        return self[0]

    @property
    def pvalue(self) -> Any:
        return self[1]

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


@cache
def _lazy_twin(kind: type[_TestResult]) -> type[Any]:
    """Dask looks inside a dataclass, so `dask.compute` and `dask.persist` reach every field.

    Results in memory must not be one: pandas would make columns of their private fields.
    """

    @dataclass(init=False, repr=False, eq=False)
    class Lazy(kind):  # type: ignore[misc, valid-type]
        _details: Any
        _has_z: bool
        _labels: Any

        def __new__(cls, _details: Any, _has_z: bool, _labels: Any) -> Any:
            return kind._of(_details, _has_z, _labels)

        @classmethod
        def _kind(cls) -> Any:
            return kind

    return Lazy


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
