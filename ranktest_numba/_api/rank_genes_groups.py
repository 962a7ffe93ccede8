"""`rank_genes_groups`, which takes scanpy's arguments and leaves scanpy's entry."""

import dataclasses
import math
from collections.abc import Hashable, Iterable
from typing import Any, Literal, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from .._checks import check_choice, check_count, check_flag
from .._data.containers.container import recognise
from .._data.table import Table
from .._engine.arrays import ScanArrays
from .._engine.scan import run_scan
from .._engine.study import scanpys_fold_change, scanpys_log2_ratio
from .._errors import BadTypeError, is_instance
from .._options import ASYMPTOTIC
from .._scanpy.arguments import (
    choose_genes,
    choose_groups,
    choose_matrix,
    choose_target,
    obs_column_of,
)
from .._scanpy.entry import ranked_genes, shares_expressed
from .._scanpy.unlogging import unlogged_means
from .._types import Column, Shaped
from .arguments import rank_sum_options
from .permutation_method import Method
from .planning import plan_scan

_AnnData = TypeVar("_AnnData", bound=Shaped)
_Accessor: TypeAlias = Hashable  # From `anndata.acc`, which older AnnData lacks.
_CORRECTIONS = {"benjamini-hochberg": "bh", "bonferroni": "bonferroni"}


def rank_genes_groups(
    adata: _AnnData,
    groupby: str | _Accessor,
    *,
    use: str | _Accessor | None = None,
    mask: ArrayLike | _Accessor | None = None,
    mask_var: ArrayLike | _Accessor | None = None,
    use_raw: bool | None = None,
    groups: Literal["all"] | Iterable[Hashable] = "all",
    reference: Hashable = "rest",
    n_genes: int | None = None,
    rankby_abs: bool | None = False,
    only_positive: bool | None = None,
    pts: bool | None = False,
    out: bool | None = False,
    key_added: str | None = None,
    copy: bool | None = False,
    method: Literal["wilcoxon"] = "wilcoxon",
    corr_method: Literal["benjamini-hochberg", "bonferroni"] = "benjamini-hochberg",
    tie_correct: bool | None = False,
    mean_in_log_space: bool | None = True,
    layer: str | None = None,
    pvalues: Method = "asymptotic",
    strata: Column | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> _AnnData | dict[str, Any] | None:
    """Rank the genes of each group, as ``scanpy.tl.rank_genes_groups(method="wilcoxon")`` does.

    It leaves the same entry in ``adata.uns``, for scanpy's tables, filter and plots. It does not
    import scanpy.

    Parameters
    ----------
    adata : AnnData
        The data, as logarithms of 1 + x. It may be backed by a file, or lazy.
    groupby : str or accessor
        A categorical or text column of ``adata.obs``. Cells without a label belong to the rest.
    use : str or accessor, optional
        The matrix to test: ``"X"``, ``"layers.counts"``, or the same from ``anndata.acc.A``. By
        default it is ``adata.raw`` if there is one, and otherwise ``X``.
    mask : boolean array, str or accessor, optional
        The genes to test, or what marks them, such as ``"var.highly_variable"``.
    use_raw, layer, mask_var
        The same choices as scanpy 1.11 spells them, with bare names of a layer and of a column.
    groups, reference
        The groups to test, and the one to test them against.
    n_genes, rankby_abs
        How many genes to keep for each group, and whether low ones rank beside high ones.
    only_positive : bool, optional
        The opposite of `rankby_abs`, which scanpy also takes.
    pts : bool
        Whether to store the share of cells that express each gene.
    out : bool
        Whether to return the entry, as a dict, and leave `adata` as it is.
    key_added, copy
        The entry's key, and whether to write it into a copy, which is then returned.
    corr_method : {"benjamini-hochberg", "bonferroni"}
        How each group's p-values are adjusted over the genes.
    tie_correct : bool
        Whether the normal approximation allows for ties. `strata` and other `pvalues` always do.
    mean_in_log_space : bool
        Whether fold changes undo the logarithm after averaging. If False they undo it before, and
        so compare arithmetic means, which takes a second pass over the data.
    pvalues : str or PermutationMethod
        The `method` of `scan`. For p-values that you will report, use ``"saddlepoint"``.
    strata, workers, progress
        As for `scan`.
    n_jobs : int, optional
        Accepted and ignored, as scanpy does for this method. `workers` limits the threads.

    Examples
    --------
    >>> import anndata, numpy as np
    >>> from ranktest_numba import rank_genes_groups
    >>> cells = anndata.AnnData(np.eye(2).repeat(3, axis=0), {"kind": list("aaabbb")})
    >>> rank_genes_groups(cells, "kind")
    >>> cells.uns["rank_genes_groups"]["names"]["b"].tolist()
    ['1', '0']
    """
    if not is_instance(adata, "anndata", "AnnData"):
        raise BadTypeError(f"`adata` must be an AnnData; got a {type(adata).__name__}.")
    if not (isinstance(method, str) and method == "wilcoxon"):
        raise ValueError(
            f"Only method='wilcoxon' is offered here; for {method!r} use "
            "scanpy.tl.rank_genes_groups. To choose how p-values are found, pass `pvalues`."
        )
    adjust = check_choice("corr_method", corr_method, _CORRECTIONS, any_case=False)
    count = None if n_genes in (None, math.inf) else check_count("n_genes", n_genes)
    by_magnitude = _ranks_by_magnitude(rankby_abs, only_positive)
    averages_logs = _switch("mean_in_log_space", mean_in_log_space)
    pvalues = "exact-ties" if pvalues == "exact" else pvalues  # Expression data always have ties.
    options = rank_sum_options(pvalues, False, "two-sided", "propagate", "double", "pvalues")
    plain = options.method == ASYMPTOTIC and strata is None
    ignore_ties = not _switch("tie_correct", tie_correct) and plain
    options = dataclasses.replace(options, constant_is_null=True, ignore_ties=ignore_ties)

    cells = choose_target(adata, _switch("out", out), _switch("copy", copy))
    column = obs_column_of(cells, groupby)
    holder, use_raw, layer = choose_matrix(cells, use, layer, use_raw)
    kept = choose_genes(cells, holder, mask, mask_var)
    chosen = choose_groups(cells, column, groups, reference, may_write=not out)
    table = Table(holder, 0, layer, kept, groups=chosen.codes, strata=strata)
    plan = plan_scan(
        table,
        options,
        reference=chosen.reference,
        only=[group for group in chosen.shown if group != chosen.reference],
        adjust=adjust,
        adjust_within="group",
        log1p=True,
        workers=workers,
        progress=progress,
        group_names=chosen.names,
    )
    result = ScanArrays(*run_scan(plan))
    base = table.origin.log1p_base or math.e
    if averages_logs:
        changes = scanpys_fold_change(result.mean, result.mean_other, base)
    else:
        changes = scanpys_log2_ratio(*unlogged_means(plan, base))

    params = {
        "groupby": column,
        "reference": reference if chosen.reference is None else chosen.names[chosen.reference],
        "method": method,
        "use_raw": use_raw,
        "layer": layer,
        "corr_method": corr_method,
    }
    entry = {"params": params}
    if _switch("pts", pts):
        genes: Any = recognise(holder, "`adata`").labels(1)
        genes = genes if kept is None else genes[kept]
        shown = chosen.names[chosen.shown].tolist()
        entry |= shares_expressed(result, genes, shown, chosen.reference is not None)
    entry |= ranked_genes(result, changes, count, by_magnitude)
    if out:
        return entry
    cells.uns["rank_genes_groups" if key_added is None else key_added] = entry
    return cells if copy else None


def _ranks_by_magnitude(rankby_abs: Any, only_positive: Any) -> bool:
    """Return whether genes are ranked by the absolute value of their score."""
    by_magnitude = _switch("rankby_abs", rankby_abs)
    if only_positive is None:
        return by_magnitude
    if check_flag("only_positive", only_positive) and by_magnitude:
        raise ValueError(
            "`only_positive=True` is the opposite of `rankby_abs=True`. Pass only one."
        )
    return not only_positive


def _switch(name: str, value: Any) -> bool:
    """Return the value of a flag. scanpy only tests its truth, so None is False."""
    return value is not None and check_flag(name, value)
