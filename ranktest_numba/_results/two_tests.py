"""The results of the two tests: SciPy's pair, with more fields that are worked out when read."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from .._engine.fields import Entries, auc_of, log_pvalue_of, method_names, rank_biserial_of
from .._options import ASYMPTOTIC, TWO_SIDED, Options
from .._pickling import public, upgraded, with_format
from .._types import Floats, Index, Integers, Strings
from .frames import frame_of, on_grid
from .views.layout import View, as_html, as_text
from .views.rank_tests import Sides
from .views.slices import view_of_tests

if TYPE_CHECKING:
    from pandas import DataFrame

_Field = TypeVar("_Field")


class _TestResult(tuple[Floats, Floats]):
    """Not quite a named tuple: Dask would rebuild one from its two items and lose the rest."""

    _fields = __match_args__ = ("statistic", "pvalue")
    _columns: ClassVar[tuple[str, ...]]
    _own_details: ClassVar[
        dict[str, str]
    ]  # Further fields of `Tests`, with their names in a pickle.
    _folds_z: ClassVar[bool] = False
    _details: Any  # Fields of `Tests` by name: arrays, or the record of a single test.
    _has_z: bool
    _labels: Any  # An index for `to_frame`, or a grid that makes every field a DataArray.
    _options: Options | None  # For the views. Formats 1 to 3 and `_replace` do not keep them.
    _has_y: bool

    def __new__(cls, statistic: Floats, pvalue: Floats) -> Self:
        return cls._of({"statistic": statistic, "pvalue": pvalue}, has_z=False)

    @classmethod
    def _kept(cls, has_z: bool) -> tuple[str, ...]:
        """The fields of `Tests` that it needs."""
        return (
            *cls._fields,
            "log_pvalue",
            *(["zstatistic"] if has_z else []),
            "method",
            *cls._own_details,
        )

    @classmethod
    def _of_test(
        cls, details: Any, options: Options, has_y: bool, labels: Index | None = None
    ) -> Self:
        has_z = options.method == ASYMPTOTIC
        if has_z and cls._folds_z and options.alternative == TWO_SIDED:
            details["zstatistic"] = -abs(details["zstatistic"])
        return cls._of(details, has_z, labels, options, has_y)

    @classmethod
    def _of(
        cls,
        details: Any,
        has_z: bool,
        labels: Index | None = None,
        options: Options | None = None,
        has_y: bool = True,
    ) -> Self:
        pair = details["statistic"], details["pvalue"]
        if labels is not None:
            pair = on_grid(pair[0], "statistic", labels), on_grid(pair[1], "pvalue", labels)
        result = tuple.__new__(cls, pair)
        result._adopt(details, has_z, labels, options, has_y)
        return result

    def _adopt(
        self, details: Any, has_z: bool, labels: Index | None, options: Options | None, has_y: bool
    ) -> None:
        self.__dict__ = {
            "_details": details,
            "_has_z": has_z,
            "_labels": labels,
            "_options": options,
            "_has_y": has_y,
        }
        if hasattr(details["pvalue"], "dask"):
            self.__class__ = _lazy_twin(self._kind())  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        is_record = isinstance(self._details, np.void)  # The rest of one is no part of the format.
        names = self._kept(self._has_z) if is_record else self._details
        details = {self._own_details.get(name, name): self._details[name] for name in names}
        state = with_format(details=details, has_z=self._has_z, labels=self._labels)
        state |= {"options": self._options and self._options.pickled(), "has_y": self._has_y}
        return self._kind(), tuple(self), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(self._kind(), state)
        own_name = {stored: name for name, stored in self._own_details.items()}
        details = {own_name.get(name, name): values for name, values in state["details"].items()}
        options = Options.unpickled(state.get("options"))
        self._adopt(details, state["has_z"], state["labels"], options, state.get("has_y", True))

    @classmethod
    def _kind(cls) -> type[Self]:
        return cls

    @classmethod
    def _make(cls, pair: Iterable[Floats]) -> Self:
        return cls._kind()(*pair)

    def _asdict(self) -> dict[str, Floats]:
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, **changes: Floats) -> Self:
        return self._kind()(**self._asdict() | changes)

    def __repr__(self) -> str:
        """Return SciPy's own text, so that doctests written for SciPy keep passing."""
        return f"{self._kind().__name__}(statistic={self[0]!r}, pvalue={self[1]!r})"

    def __str__(self) -> str:
        return repr(self) if (view := self._view()) is None else as_text(view)

    def _repr_html_(self) -> str | None:
        return None if (view := self._view()) is None else as_html(view)

    def _view(self) -> View | None:
        """Return None if the result does not know how it was made."""
        if self._options is None:
            return None
        sides = Sides("x", "y" if self._has_y else None, isinstance(self, WilcoxonResult))
        return view_of_tests(self._stored, self._labels, self._options, sides)

    @property
    def _stored(self) -> Entries:
        """The fields of `Tests` that were kept, by name."""
        if isinstance(self._details, np.void):  # The record of a single test has other fields too.
            return {name: self._details[name] for name in self._kept(self._has_z)}
        if len(self._details) == len(self._fields):
            raise AttributeError("This result has only a statistic and a p-value.")
        stored: Entries = self._details
        return stored

    def _count(self, name: str) -> Integers:
        return self._labelled(self._stored[name].astype(np.int64), name)

    def _labelled(self, values: _Field, name: str) -> _Field:
        labelled: _Field = on_grid(values, name, self._labels)
        return labelled

    @property
    def statistic(self) -> Floats:
        return self[0]

    @property
    def pvalue(self) -> Floats:
        return self[1]

    @property
    def zstatistic(self) -> Floats:
        """The z-score behind the p-value. Only with ``method="asymptotic"``."""
        if not self._has_z:
            raise AttributeError("`zstatistic` is only there with method='asymptotic'.")
        return self._labelled(self._stored["zstatistic"], "zstatistic")

    @cached_property
    def method(self) -> Strings:
        """What ran for each slice; ``""`` for one with no result."""
        return self._labelled(method_names(self._stored["method"]), "method")

    @cached_property
    def log_pvalue(self) -> Floats:
        """The natural logarithm of the p-value, accurate where that underflows."""
        return self._labelled(log_pvalue_of(self._stored), "log_pvalue")

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame with one row per slice, labelled as the input was."""
        names = [
            *self._fields,
            *["zstatistic"] * self._has_z,
            "log_pvalue",
            *self._columns,
            "method",
        ]
        frame: DataFrame = frame_of({name: getattr(self, name) for name in names}, self._labels)
        return frame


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
        _options: Any
        _has_y: bool

        def __new__(
            cls, _details: Any, _has_z: bool, _labels: Any, _options: Any, _has_y: bool
        ) -> Any:
            return kind._of(_details, _has_z, _labels, _options, _has_y)

        @classmethod
        def _kind(cls) -> Any:
            return kind

    return Lazy


@public
class WilcoxonResult(_TestResult):
    """The pair ``(statistic, pvalue)`` of a signed-rank test."""

    _columns = ("rank_biserial", "n")
    _own_details: ClassVar = {"rank_biserial": "rank_biserial", "n1": "n"}
    _folds_z = True  # Two-sided, it goes with the smaller of T+ and T-.

    @cached_property
    def n(self) -> Integers:
        """Pairs left after NaNs and masks, zero differences included."""
        return self._labelled(self._stored["n1"].astype(np.int64), "n")

    @property
    def rank_biserial(self) -> Floats:
        """(T+ - T-) / (T+ + T-): positive when x is larger."""
        return self._labelled(self._stored["rank_biserial"], "rank_biserial")


@public
class MannwhitneyuResult(_TestResult):
    """The pair ``(statistic, pvalue)`` of a rank-sum test."""

    _columns = ("auc", "rank_biserial", "n1", "n2")
    _own_details: ClassVar = {"n1": "n1", "n2": "n2"}

    @cached_property
    def n1(self) -> Integers:
        """Observations of x left after NaNs and masks."""
        return self._count("n1")

    @cached_property
    def n2(self) -> Integers:
        """Observations of y left after NaNs and masks."""
        return self._count("n2")

    @cached_property
    def auc(self) -> Floats:
        """U / (n1·n2): the chance that an x exceeds a y, with ties counting half."""
        return self._labelled(auc_of(self._stored), "auc")

    @cached_property
    def rank_biserial(self) -> Floats:
        """2·auc - 1: positive when x is larger."""
        return self._labelled(rank_biserial_of(self._stored), "rank_biserial")
