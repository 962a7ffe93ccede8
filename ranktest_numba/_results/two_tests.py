"""The results of `wilcoxon` and `mannwhitneyu`: SciPy's pair, with further fields."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from .._engine.fields import Entries, auc_of, log_pvalue_of, method_names, rank_biserial_of
from .._options import ASYMPTOTIC, TWO_SIDED, Options
from .._pickling import public, upgraded, with_format
from .._types import Floats, Index, Integers, Strings
from .frames import on_grid
from .shared_text import other_text_from
from .slices import SlicesResult
from .views.layout import View
from .views.rank_tests import Sides
from .views.slices import view_of_tests

_Field = TypeVar("_Field")


class _Record(NamedTuple):
    """How some tests were made."""

    has_z: bool  # Whether `zstatistic` may be read.
    options: Options | None = None  # For the views. Formats 1 to 3 and `_replace` do not keep them.
    has_y: bool = True
    length: int | None = None  # A slice's pairs or values, used or not. Formats 1 to 4 lack it.


class _TestResult(tuple[Floats, Floats], SlicesResult):
    """The pair of a statistic and a p-value, with further fields that are computed when read.

    It behaves like a named tuple but is not one, because Dask would rebuild a named tuple from its
    two items and lose the rest.
    """

    _fields = __match_args__ = ("statistic", "pvalue")
    _columns: ClassVar[tuple[str, ...]]  # The columns of `to_frame` that only this test has.
    _extra_fields: ClassVar[dict[str, str]]  # More fields of `Tests`, with their pickled names.
    _folds_z: ClassVar[bool] = False  # Whether a two-sided z is reported as -|z|, as SciPy does.
    _details: Any  # Fields of `Tests` by name: arrays, or the record of a single test.
    _record: _Record

    def __new__(cls, statistic: Floats, pvalue: Floats) -> Self:
        return cls._of({"statistic": statistic, "pvalue": pvalue}, None, _Record(has_z=False))

    @classmethod
    def _kept(cls, has_z: bool) -> tuple[str, ...]:
        """Return the names of the fields of `Tests` that this result needs."""
        return (
            *cls._fields,
            "log_pvalue",
            *(["zstatistic"] if has_z else []),
            "method",
            *cls._extra_fields,
        )

    @classmethod
    def _of_test(
        cls, details: Any, options: Options, has_y: bool, length: int, labels: Index | None = None
    ) -> Self:
        """Return the result of tests that have just been run with these options."""
        has_z = options.method == ASYMPTOTIC
        if has_z and cls._folds_z and options.alternative == TWO_SIDED:
            details["zstatistic"] = -abs(details["zstatistic"])
        return cls._of(details, labels, _Record(has_z, options, has_y, length))

    @classmethod
    def _of(cls, details: Any, labels: Index | None, record: _Record) -> Self:
        pair = details["statistic"], details["pvalue"]
        if labels is not None:
            pair = on_grid(pair[0], "statistic", labels), on_grid(pair[1], "pvalue", labels)
        result = tuple.__new__(cls, pair)
        result._adopt(details, labels, record)
        return result

    def _adopt(self, details: Any, labels: Index | None, record: _Record) -> None:
        """Store everything beside the pair. A result of Dask arrays changes to its lazy class."""
        self._details, self._labels, self._record = details, labels, record
        if hasattr(details["pvalue"], "dask"):
            self.__class__ = _lazy_twin(self._public_class())  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        # A pair that was made by hand or by `_replace` has no `_stored`.
        stored = self._stored if isinstance(self._details, np.void) else self._details
        details = {self._extra_fields.get(name, name): values for name, values in stored.items()}
        state = with_format(details=details, labels=self._labels, **self._record._asdict())
        state["options"] = self._record.options and self._record.options.pickled()
        return self._public_class(), tuple(self), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(self._public_class(), state)
        field_of = {stored: name for name, stored in self._extra_fields.items()}
        details = {field_of.get(name, name): values for name, values in state["details"].items()}
        options = Options.unpickled(state.get("options"))
        record = _Record(state["has_z"], options, state.get("has_y", True), state.get("length"))
        self._adopt(details, state["labels"], record)

    @classmethod
    def _public_class(cls) -> type[Self]:
        """Return the public class, also for a lazy result."""
        return cls

    @classmethod
    def _make(cls, pair: Iterable[Floats]) -> Self:
        return cls._public_class()(*pair)

    def _asdict(self) -> dict[str, Floats]:
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, **changes: Floats) -> Self:
        return self._public_class()(**self._asdict() | changes)

    def __repr__(self) -> str:
        """Return SciPy's own text, so that doctests written for SciPy keep passing."""
        return f"{self._public_class().__name__}(statistic={self[0]!r}, pvalue={self[1]!r})"

    def _view(self) -> View | None:
        _, options, has_y, length = self._record
        if options is None:
            return None
        sides = Sides("x", "y" if has_y else None, isinstance(self, WilcoxonResult))
        return view_of_tests(self._stored, self._labels, options, sides, length)

    @property
    def _stored(self) -> Entries:
        """The fields of `Tests` that were kept, by name."""
        if isinstance(self._details, np.void):  # The record of a single test has other fields too.
            return {name: self._details[name] for name in self._kept(self._record.has_z)}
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
        """The test statistic of each slice."""
        return self[0]

    @property
    def pvalue(self) -> Floats:
        """The p-value of each slice. It is not adjusted for the number of slices."""
        return self[1]

    @property
    def zstatistic(self) -> Floats:
        """The z-score behind the p-value. It is there only with ``method="asymptotic"``."""
        if not self._record.has_z:
            raise AttributeError("`zstatistic` is only there with method='asymptotic'.")
        return self._labelled(self._stored["zstatistic"], "zstatistic")

    @cached_property
    def method(self) -> Strings:
        """The name of the method that ran for each slice, or ``""`` for one with no result."""
        return self._labelled(method_names(self._stored["method"]), "method")

    @cached_property
    def log_pvalue(self) -> Floats:
        """The natural logarithm of the p-value. It stays accurate where the p-value underflows."""
        return self._labelled(log_pvalue_of(self._stored), "log_pvalue")

    def _frame_columns(self) -> dict[str, Any]:
        z = ["zstatistic"] * self._record.has_z
        names = [*self._fields, *z, "log_pvalue", *self._columns, "method"]
        return {name: getattr(self, name) for name in names}


@cache
def _lazy_twin(kind: type[_TestResult]) -> type[Any]:
    """Return the subclass that this kind of result has while it holds Dask arrays.

    It is a dataclass, because Dask looks inside those, so that `dask.compute` and `dask.persist`
    reach every field. A result in memory must not be one, because pandas would make columns of its
    private fields.
    """

    @dataclass(init=False, repr=False, eq=False)
    class Lazy(kind):  # type: ignore[misc, valid-type]
        _details: Any
        _labels: Any
        _record: Any

        def __new__(cls, _details: Any, _labels: Any, _record: Any) -> Any:
            return kind._of(_details, _labels, _record)

        @classmethod
        def _public_class(cls) -> Any:
            return kind

    return Lazy


@public
class WilcoxonResult(_TestResult):
    """The result of `wilcoxon`.

    It unpacks, indexes and compares as the pair ``(statistic, pvalue)``, as SciPy's result does.
    ``print(result)`` describes it in words. Each field has one value for each slice that was
    tested.

    Attributes
    ----------
    statistic : float or ndarray
        For a one-sided test it is T+, the sum of the ranks of the positive differences. For a
        two-sided test it is the smaller of T+ and T-, and so does not show the direction.
    pvalue : float or ndarray
        The p-value. It is not adjusted for the number of slices.
    log_pvalue : float or ndarray
        The natural logarithm of the p-value. It stays accurate below 1e-308, where `pvalue` is 0.
    method : str or ndarray
        The method that ran: ``"exact"``, ``"exact-ties"``, ``"asymptotic"``, ``"saddlepoint"`` or
        ``"permutation"``. It is ``""`` for a slice without a result.
    rank_biserial : float or ndarray
        The effect size (T+ - T-) / (T+ + T-). It runs from -1 to 1, and is positive when x tends to
        be larger than y.
    n : int or ndarray
        The number of pairs that are neither NaN nor masked. Differences of zero are included.
    zstatistic : float or ndarray
        The z-score behind the p-value, which is there only with ``method="asymptotic"``. As in
        SciPy, it is never positive for a two-sided test.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> result = rt.wilcoxon([1.5, 2.1, -0.4, 3.2, 0.9, 1.8])
    >>> statistic, pvalue = result
    >>> print(statistic, pvalue, result.n, result.rank_biserial.round(2))
    1.0 0.0625 6 0.9
    """

    _columns = ("rank_biserial", "n")
    _extra_fields: ClassVar = {"rank_biserial": "rank_biserial", "n1": "n"}
    _folds_z = True  # The two-sided statistic is the smaller of T+ and T-, and z goes with that.

    @cached_property
    def n(self) -> Integers:
        """The number of pairs that are neither NaN nor masked, zero differences included."""
        return self._labelled(self._stored["n1"].astype(np.int64), "n")

    @property
    def rank_biserial(self) -> Floats:
        """The effect size (T+ - T-) / (T+ + T-), which is positive when x tends to be larger."""
        return self._labelled(self._stored["rank_biserial"], "rank_biserial")


@public
@other_text_from(WilcoxonResult)
class MannwhitneyuResult(_TestResult):
    """The result of `mannwhitneyu`.

    It unpacks, indexes and compares as the pair ``(statistic, pvalue)``, as SciPy's result does.
    ``print(result)`` describes it in words. Each field has one value for each slice that was
    tested.

    Attributes
    ----------
    statistic : float or ndarray
        U, the number of pairs of an x and a y in which the x is larger. A tie counts half.
    pvalue, log_pvalue, method
    auc : float or ndarray
        The chance that an x exceeds a y, with ties counting half. It is U / (n1·n2), and 0.5 means
        that neither sample tends to be larger.
    rank_biserial : float or ndarray
        The same effect on a scale from -1 to 1, which is 2·auc - 1.
    n1, n2 : int or ndarray
        The numbers of observations in x and in y that are neither NaN nor masked.
    zstatistic : float or ndarray
        The z-score behind the p-value, which is there only with ``method="asymptotic"``. It is
        positive when x tends to be larger.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> result = rt.mannwhitneyu([4, 6, 7, 9, 12], [8, 11, 13, 15, 16, 21])
    >>> statistic, pvalue = result
    >>> print(statistic, pvalue.round(4), result.auc, result.n1, result.n2)
    3.0 0.0303 0.1 5 6
    """

    _columns = ("auc", "rank_biserial", "n1", "n2")
    _extra_fields: ClassVar = {"n1": "n1", "n2": "n2"}

    @cached_property
    def n1(self) -> Integers:
        """The number of observations in x that are neither NaN nor masked."""
        return self._count("n1")

    @cached_property
    def n2(self) -> Integers:
        """The number of observations in y that are neither NaN nor masked."""
        return self._count("n2")

    @cached_property
    def auc(self) -> Floats:
        """The chance that an x exceeds a y, with ties counting half. It is U / (n1·n2)."""
        return self._labelled(auc_of(self._stored), "auc")

    @cached_property
    def rank_biserial(self) -> Floats:
        """The effect size 2·auc - 1, which is positive when x tends to be larger."""
        return self._labelled(rank_biserial_of(self._stored), "rank_biserial")
