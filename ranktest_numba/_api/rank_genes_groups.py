"""`rank_genes_groups`, which takes scanpy's arguments and leaves scanpy's entry."""

from __future__ import annotations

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
from .._results.shared_text import other_text_from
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
from .scan import scan

_AnnData = TypeVar("_AnnData", bound=Shaped)
_Accessor: TypeAlias = Hashable  # From `anndata.acc`, which older AnnData lacks.
_CORRECTIONS = {"benjamini-hochberg": "bh", "bonferroni": "bonferroni"}


@other_text_from(scan)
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
    """Rank the genes of each group of cells, as scanpy's function of this name does.

    It takes the place of ``scanpy.tl.rank_genes_groups(..., method="wilcoxon")``. It has the same
    arguments, and leaves the same entry in ``adata.uns`` for scanpy's tables, filter and plots.
    Where scanpy 1.11 and 1.13 spell an argument differently, both spellings work. It does not
    import scanpy.

    Parameters
    ----------
    adata : AnnData
        The cells, whose values should be logarithms of 1 + x. It may be backed by a file, or lazy.
    groupby : str or accessor
        The categorical or text column of ``adata.obs`` that has each cell's group. Cells without a
        label belong to the rest. An accessor is an expression such as ``A.obs["kind"]``, where
        ``A`` is ``anndata.acc.A``.
    use : str or accessor, optional
        The matrix to test, such as ``"X"``, ``"layers.log"`` or ``A.layers["log"]``. By default it
        is ``adata.raw`` if there is one, and otherwise ``X``.
    mask : boolean array, str or accessor, optional
        The genes to test, or the column that marks them, such as ``"var.highly_variable"``.
    mask_var : boolean array or str, optional
        The same as `mask`, as scanpy 1.11 spells it. It takes the bare name of a column of ``var``.
    use_raw : bool, optional
        Whether to test ``adata.raw``. This is how scanpy 1.11 chooses between that and ``X``.
    groups : "all" or list of labels, default "all"
        The groups whose genes are ranked.
    reference : label, default "rest"
        The group that each other group is compared with. By default, each group is compared with
        all the other cells.
    n_genes : int, optional
        How many genes to keep for each group. By default all are kept.
    rankby_abs : bool, default False
        Whether to order the genes by the absolute value of their score, so that genes that are low
        in the group rank beside those that are high.
    only_positive : bool, optional
        The opposite of `rankby_abs`, which scanpy also takes.
    pts : bool, default False
        Whether to store the share of cells that express each gene.
    out : bool, default False
        Whether to return the entry as a dict, and leave `adata` as it is. `key_added` is then
        ignored.
    key_added : str, optional
        The key of the entry in ``adata.uns``. By default it is ``"rank_genes_groups"``.
    copy : bool, default False
        Whether to write the entry into a copy of `adata`, and return that copy.
    method : {"wilcoxon"}, default "wilcoxon"
        The test. For scanpy's other tests, use scanpy.
    corr_method : {"benjamini-hochberg", "bonferroni"}, default "benjamini-hochberg"
        How each group's p-values are adjusted for the number of genes.
    tie_correct : bool, default False
        Whether the normal approximation allows for ties. With `strata`, or with any other
        `pvalues`, ties are always allowed for.
    mean_in_log_space : bool, default True
        Whether fold changes undo the logarithm after averaging. If False they undo it before, and
        so compare arithmetic means. That reads the matrix a second time, and changes no score or
        p-value.
    layer : str, optional
        The name of the layer to test. This is how scanpy 1.11 spells ``use="layers.<name>"``.
    pvalues : str or PermutationMethod, default "asymptotic"
        How the p-values are found. The default is scanpy's normal approximation. The other choices
        are ``"calibrated"``, which is the default of `scan`, ``"saddlepoint"``, ``"exact-ties"``,
        ``"exact"``, which here means the same, ``"auto"`` and a `PermutationMethod`.
    strata : array_like or str, optional
        The batch of each cell, as labels or as the name of a column of ``adata.obs``. Cells are
        then compared only within their batch, by van Elteren's test.
    n_jobs : int, optional
        It is accepted and ignored, as it is by scanpy for this test. Use `workers` to limit
        threads.

    Returns
    -------
    None, AnnData or dict
        By default nothing is returned, and the entry is written to ``adata.uns``. With `copy` the
        copy is returned, and with `out` the entry itself. The entry has ``names``, ``scores``,
        ``pvals``, ``pvals_adj`` and ``logfoldchanges`` for each group, with its best gene first.

    See Also
    --------
    scan : The same tests with more designs, and a result that prints, plots and has estimates.

    Notes
    -----
    The test treats each cell as an independent observation. So it can rank the markers of a cell
    type, but it cannot show that two groups of donors differ. If the groups came from clustering
    the same data, the p-values overstate the evidence. Use them to order the genes, and do not
    report them.

    The manual lists the few differences from scanpy, under "Coming from SciPy, R or scanpy".

    Examples
    --------
    >>> import anndata
    >>> import numpy as np
    >>> import ranktest_numba as rt
    >>> counts = np.array([[5, 0], [7, 1], [4, 0], [6, 0], [0, 3], [1, 8], [0, 5], [0, 4]])
    >>> cells = anndata.AnnData(np.log1p(counts), obs={"kind": ["B"] * 4 + ["T"] * 4})
    >>> cells.var_names = ["CD79A", "CD3E"]
    >>> rt.rank_genes_groups(cells, "kind")
    >>> entry = cells.uns["rank_genes_groups"]
    >>> print(entry["names"]["T"], entry["pvals"]["T"].round(4))
    ['CD3E' 'CD79A'] [0.0209 0.0209]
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
