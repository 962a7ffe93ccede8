"""Kruskal and Wallis's (1952) test, from a scan of every group against the rest."""

from typing import Any, NamedTuple

import numpy as np

from .._common.annotations import Floats
from .._model.axes import EntryAxes
from .._model.entries import Entries
from .._model.options import HAS_NAN
from .._null.chi_square import chi_square_tail
from .labelled import on_axes
from .study import Study


class KruskalResult(NamedTuple):
    statistic: Floats
    pvalue: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)  # A pickle must name nothing private.


def kruskal_refusal(study: Study) -> str | None:
    if len(study.reference) or study.is_one_sample:
        return f"was against {study.against}"
    if len(study.tested) < len(study.names):
        return "left some groups out, with `only`"
    return "was within strata" if study.is_stratified else None


def kruskal(study: Study, axes: EntryAxes, entries: Entries) -> KruskalResult:
    if entries.plain_z is None or kruskal_refusal(study):
        reason = kruskal_refusal(study) or "was stored by a release that kept too little for it"
        raise ValueError(
            f"kruskal() needs a plain scan of every group against the rest, but this one {reason}."
        )
    n1, n2 = entries.n1.astype(np.float64), entries.n2
    are_present = (n1 > 0) | (entries.method == HAS_NAN)  # R also leaves out an empty group.
    # A constant feature gets NaN, as in SciPy.
    terms = np.where(
        np.isfinite(entries.z), n2 / np.maximum(n1 + n2, 1) * entries.plain_z**2, np.nan
    )
    freedom = np.asarray(are_present.sum(axis=0) - 1)
    statistic = np.where(freedom > 0, terms.sum(axis=0, where=are_present), np.nan)
    pvalue = np.empty(axes.shape)
    chi_square_tail(statistic.ravel(), freedom.flatten(), pvalue.reshape(-1))
    return KruskalResult(
        on_axes(statistic[()], "statistic", axes), on_axes(pvalue[()], "pvalue", axes)
    )
