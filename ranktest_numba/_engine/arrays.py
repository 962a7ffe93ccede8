"""The fields of a finished scan as labelled arrays, each worked out when it is first read."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._data.axes import EntryAxes
from .._types import Array, Floats, Integers, Strings
from .fields import FIELDS, Entries, OnDemand, ResultKind, log_pvalue_of, public_names, read_field
from .study import Study

_Class = TypeVar("_Class", bound=type["FieldArrays"])


class FieldArrays:
    """The labels and fields that the results of `scan` and `pairwise_scan` have in common."""

    # These tell type checkers about the attributes that `with_fields` adds.
    statistic: Floats
    pvalue: Floats
    log_pvalue: Floats
    adjusted_pvalue: Floats
    zstatistic: Floats
    auc: Floats
    log2_fold_change: Floats
    method: Strings
    rank_biserial: Floats
    n1: Integers
    n2: Integers
    median: Floats
    q1: Floats
    q3: Floats
    median_other: Floats
    q1_other: Floats
    q3_other: Floats
    shift: Floats
    shift_low: Floats
    shift_high: Floats
    auc_low: Floats
    auc_high: Floats
    rank_biserial_low: Floats
    rank_biserial_high: Floats

    def __init__(self, study: Study, axes: EntryAxes) -> None:
        self._study, self._axes = study, axes
        self.groups: Array = study.names[study.tested]
        self.subsets: Array | None = axes.subsets
        self.features: Any = axes.feature_labels

    def _read(self, name: str) -> Any:
        """Return a field in the shape that the result gives it.

        It is a DataArray if the data were a DataArray with several axes of features.
        """
        raise NotImplementedError


class _FieldAttribute:
    """An attribute that reads a field once and keeps it, as `functools.cached_property` would."""

    def __init__(self, name: str) -> None:
        self._name, self.__doc__ = name, FIELDS[name].meaning

    def __get__(self, result: FieldArrays | None, owner: type | None = None) -> Any:
        if result is None:
            return self
        values = vars(result)[self._name] = result._read(self._name)
        return values


def with_fields(kind: ResultKind) -> Callable[[_Class], _Class]:
    """Return a decorator that gives a class an attribute for each field of this kind of result."""

    def add_attributes(result_class: _Class) -> _Class:
        for name in public_names(kind):
            setattr(result_class, name, _FieldAttribute(name))
        return result_class

    return add_attributes


@with_fields("scan")
class ScanArrays(FieldArrays):
    """The arrays of a `ScanResult`, which its plot and its entry for scanpy read."""

    mean: Floats
    mean_other: Floats
    fraction_nonzero: Floats
    fraction_nonzero_other: Floats

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        super().__init__(study, axes)
        self._entries = entries

    def _read(self, name: str) -> Any:
        values = read_field(name, self._entries, self._study)
        return self._axes.labelled(values, name, group=self.groups)

    def _of_group(self, name: str, row: int) -> Array:
        """Return one group's values of a field, flattened over the subsets and the features."""
        return np.ravel(np.asarray(getattr(self, name))[row])

    def _ranking(self, row: int) -> Array:
        """Return the positions of one group's tests, by ascending p and then descending |z|."""
        entries = OnDemand(self._entries, lambda name: self._entries[name][row])
        return np.lexsort((-np.abs(entries["zstatistic"]).ravel(), log_pvalue_of(entries).ravel()))
