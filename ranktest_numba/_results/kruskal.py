"""Kruskal and Wallis's (1952) test, from a scan of every group against the rest."""

from typing import Any, NamedTuple

import numpy as np

from .._common.annotations import Floats
from .._engine.fields import Entries
from .._engine.study import Study
from .._model.axes import EntryAxes
from .._model.options import HAS_NAN
from .._null.chi_square import chi_square_tail


class KruskalResult(NamedTuple):
    statistic: Floats
    pvalue: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)  # A pickle must name nothing private.


def kruskal(study: Study, axes: EntryAxes, entries: Entries) -> KruskalResult:
    if "plain_z" not in entries or study.why_no_kruskal:
        reason = study.why_no_kruskal or "was stored by a release that kept too little for it"
        raise ValueError(
            f"kruskal() needs a plain scan of every group against the rest, but this one {reason}."
        )
    n1, n2 = entries["n1"].astype(np.float64), entries["n2"]
    are_present = (n1 > 0) | (entries["method"] == HAS_NAN)  # R also leaves out an empty group.
    # A constant feature gets NaN, as in SciPy.
    terms = np.where(
        np.isfinite(entries["zstatistic"]),
        n2 / np.maximum(n1 + n2, 1) * entries["plain_z"] ** 2,
        np.nan,
    )
    freedom = np.asarray(are_present.sum(axis=0) - 1)
    statistic = np.where(freedom > 0, terms.sum(axis=0, where=are_present), np.nan)
    pvalue = np.empty(axes.shape)
    chi_square_tail(statistic.ravel(), freedom.flatten(), pvalue.reshape(-1))
    return KruskalResult(
        axes.labelled(statistic[()], "statistic"), axes.labelled(pvalue[()], "pvalue")
    )
