"""The fields of a finished scan as labelled arrays, each worked out when it is first read."""

from typing import Any

import numpy as np

from .._data.axes import EntryAxes
from .._types import Array, Floats, Integers, Strings
from .fields import FIELDS, TWO_SIDES, Entries, OnDemand, log_pvalue_of, public_names, read_field
from .study import Study


class _FieldAttribute:
    """An attribute that reads a field once and keeps it, as `functools.cached_property` would."""

    def __init__(self, name: str) -> None:
        self._name, self.__doc__ = name, FIELDS[name].meaning

    def __get__(self, result: "FieldArrays | None", owner: type | None = None) -> Any:
        if result is None:
            return self
        values = vars(result)[self._name] = result._read(self._name)
        return values


class FieldArrays:
    """The labels of a scan, and an attribute for each field of its kinds of test."""

    _kinds: tuple[str, ...] = ()

    # The annotations of this class and its subclasses tell type checkers about those attributes.
    pvalue: Floats
    log_pvalue: Floats
    adjusted_pvalue: Floats
    method: Strings

    def __init_subclass__(cls) -> None:
        for name in public_names(cls._kinds):
            setattr(cls, name, _FieldAttribute(name))

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        self._study, self._axes, self._entries = study, axes, entries
        self.subsets: Array | None = axes.subsets
        self.features: Any = axes.feature_labels

    def _read(self, name: str) -> Any:
        """Return a field in the shape that the result gives it.

        It is a DataArray if the data were a DataArray with several axes of features.
        """
        raise NotImplementedError


class GroupArrays(FieldArrays):
    """The arrays of a scan in which all the features have the same groups."""

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        super().__init__(study, axes, entries)
        self.groups: Array = study.names[study.tested]

    def _read(self, name: str) -> Any:
        values = read_field(name, self._entries, self._study)
        return self._axes.labelled(values, name, group=self.groups)


class SideArrays(GroupArrays):
    """The arrays of a scan whose tests each have two sides."""

    _kinds = (TWO_SIDES,)

    statistic: Floats
    zstatistic: Floats
    auc: Floats
    log2_fold_change: Floats
    mean: Floats
    mean_other: Floats
    fraction_nonzero: Floats
    fraction_nonzero_other: Floats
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


class ScanArrays(SideArrays):
    """The arrays of a `ScanResult`, which its plot and its entry for scanpy read."""

    def _of_group(self, name: str, row: int) -> Array:
        """Return one group's values of a field, flattened over the subsets and the features."""
        return np.ravel(np.asarray(getattr(self, name))[row])

    def _ranking(self, row: int) -> Array:
        """Return the positions of one group's tests, with the most significant first."""
        entries = OnDemand(self._entries, lambda name: self._entries[name][[row]])
        return np.ravel(by_significance(entries))


def by_significance(entries: Entries) -> Array:
    """Return the positions of each comparison's tests, by ascending p and then descending |z|."""
    keys = [log_pvalue_of(entries)]
    if "zstatistic" in entries:
        keys.insert(0, -np.abs(entries["zstatistic"]))
    return np.lexsort([key.reshape(len(key), key[0].size) for key in keys])
