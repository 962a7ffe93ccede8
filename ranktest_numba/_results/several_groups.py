"""The base of the results that have one test of all the groups for each subset and feature."""

from abc import abstractmethod
from typing import Any

from .._engine.arrays import GroupArrays
from .._engine.fields import FIELDS, SEVERAL_GROUPS, Entries, read_field
from .._types import Array, Floats, Integers
from .base import Result
from .views.several_groups import GroupsReport, Wording


class SeveralGroupsResult(Result, GroupArrays):
    """The result of a test of several groups. A subclass gives the words for its test."""

    _kinds: tuple[str, ...] = (SEVERAL_GROUPS,)

    n: Integers
    mean_rank: Floats
    median: Floats
    q1: Floats
    q3: Floats

    @abstractmethod
    def _wording(self) -> Wording:
        """Return what the views say about this test."""

    def _read(self, name: str) -> Any:
        values = read_field(name, self._entries, self._study)
        if FIELDS[name].is_by_group:
            return self._axes.labelled(values, name, group=self.groups)
        return self._axes.labelled(values[0], name)

    def _listed(self) -> tuple[dict[str, Array], Entries]:
        return {}, self._entries

    def _report(self) -> GroupsReport:
        return GroupsReport(self._study, self._axes, self._entries, self._wording())
