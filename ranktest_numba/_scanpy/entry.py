"""Builds the entry of `adata.uns` that scanpy's getters, filter and plots read.

In this folder, "entry" means that dict, and not one test of a scan. `write_to_scanpy` writes it for
any scan. `ranked_genes` and `shares_expressed` build it for `rank_genes_groups`, and follow scanpy
down to its dtypes and its order of tied genes.
"""

from typing import Any

import numpy as np

from .._data.containers.anndata import scanpys_log_base
from .._data.containers.container import Origin
from .._data.labels.matching import to_python_scalar
from .._data.scale import scale_of
from .._engine.arrays import ScanArrays
from .._engine.fields import map_fields
from .._engine.study import UNKNOWN_SCALE, log2_fold_change
from .._errors import BadTypeError, import_extra, is_instance, warn
from .._types import Array, Index
from .cells import ensure_group_column, match_cells
from .matrix import Matrix, find_matrix

_CORRECTION_NAMES = {"bh": "benjamini-hochberg", None: "none"}


def write_to_scanpy(result: ScanArrays, adata: Any, key: str) -> None:
    """Store a scan in `adata.uns[key]`, with each group's genes in descending order of z.

    If no column of `adata.obs` has the groups as text, they are written to "<key>_groups".
    """
    if not is_instance(adata, "anndata", "AnnData"):
        raise BadTypeError(f"`adata` must be an AnnData; got a {type(adata).__name__}.")
    result = _without_absent_groups(result)
    study = result._study
    matrix, cells = find_matrix(result, study, match_cells(study, adata), adata)
    changes = _fold_changes(result, matrix, adata)
    order = np.argsort(-result.zstatistic, axis=1, kind="stable")
    tables = tables_of(result, matrix.features, changes, order, np.float64)
    # Writing turns a view into a copy of its parent, which would undo any earlier deletion.
    adata.uns[key] = tables
    params = {
        "groupby": ensure_group_column(study, cells, adata, f"{key}_groups"),
        "reference": study.against,
        "method": "wilcoxon",
        "use_raw": matrix.use_raw,
        "layer": matrix.layer,
        "corr_method": _CORRECTION_NAMES.get(study.adjust, study.adjust),
    }
    adata.uns[key] = {"params": params} | tables


def _without_absent_groups(result: ScanArrays) -> ScanArrays:
    """Return the result without the groups that its subset lacks, on which scanpy's plots fail.

    A ValueError is raised for a result that scanpy's entry cannot hold.
    """
    study, axes = result._study, result._axes
    if axes.subsets is not None:
        raise ValueError(
            "scanpy's entry has no place for subsets. Choose one first, as in "
            f"`result.within({to_python_scalar(axes.subsets[0])!r}).to_scanpy(adata)`."
        )
    if study.is_one_sample or len(axes.features) != 1:
        raise ValueError("scanpy's entry needs a scan of groups, with one axis of features.")
    if study.subset is None:
        return result
    if not np.minimum(result._entries["n1"], result._entries["n2"]).any():
        raise ValueError(f"The subset {study.subset} lacks a side of every comparison.")
    (rows,) = np.nonzero(study.presence(axes)[:, 0])
    entries = map_fields(lambda values: values[rows], result._entries)
    return ScanArrays(study._replace(tested=study.tested[rows]), axes, entries)


def tables_of(
    result: ScanArrays, names: Array, changes: Array, order: Array, precision: type[Any]
) -> dict[str, Any]:
    """Return scanpy's five tables, each a record array with a field for each group.

    `names` has the name of each gene, and `changes` the log2 fold changes, of the shape (groups,
    genes). Each row of `order` has the positions of the genes to list for one group. `precision` is
    the dtype of the z-scores and the fold changes.
    """
    with np.errstate(all="ignore"):
        columns = {
            "names": np.broadcast_to(names, changes.shape),
            "scores": result.zstatistic.astype(precision),
            "pvals": result.pvalue,
            "pvals_adj": result.adjusted_pvalue,
            "logfoldchanges": changes.astype(precision),
        }
    return {
        name: _as_records(np.take_along_axis(values, order, axis=1), result.groups)
        for name, values in columns.items()
    }


def _fold_changes(result: ScanArrays, matrix: Matrix, adata: Any) -> Array:
    """Return the log2 fold changes, on the scale that `adata` shows if the scan knew none."""
    study = result._study
    noted = study.origin.log1p_base or scanpys_log_base(adata)
    if study.log1p and not study.log_base:
        return log2_fold_change(result.mean, result.mean_other, noted or np.e)
    # A plain array need not be any matrix of `adata`, which then says nothing about it.
    if study.is_scale_known or study.log_base or not (matrix.was_scanned or study.origin.is_known):
        return np.asarray(result.log2_fold_change)
    scale = scale_of(adata, Origin(matrix.use_raw, matrix.layer, noted))
    if scale is None:
        warn(UNKNOWN_SCALE)
        return np.full(result.mean.shape, np.nan)
    return log2_fold_change(result.mean, result.mean_other, scale.log1p_base)


def _as_records(rows: Array, groups: Array) -> Array:
    """Return a record array with one field for each row of `rows`, named after its group."""
    # From a list of pairs, NumPy would rename the field "".
    dtype = np.dtype({"names": list(map(str, groups)), "formats": [rows.dtype] * len(groups)})
    return np.rec.fromarrays(list(rows), dtype)


def ranked_genes(
    result: ScanArrays, changes: Array, count: int | None, by_magnitude: bool
) -> dict[str, Any]:
    """Return scanpy's tables of each group's `count` top genes, or of all if `count` is None or 0.

    Genes are ranked by z, or with `by_magnitude` by |z|. Those with a NaN come last.
    """
    scores = np.abs(result.zstatistic) if by_magnitude else result.zstatistic
    count = min(count or len(result.features), len(result.features))
    order = np.array([_top_positions(row, count) for row in np.fmax(scores, -np.inf)])
    return tables_of(result, result.features.astype(object), changes, order, np.float32)


def _top_positions(scores: Array, count: int) -> Array:
    """Return the positions of the `count` highest scores, from the highest down.

    A partition and then a reversed sort leave equal scores in the order that scanpy gives them.
    """
    chosen = np.argpartition(scores, -count)[-count:] if count else np.arange(0)
    return chosen[np.argsort(scores[chosen])[::-1]]


def shares_expressed(
    result: ScanArrays, genes: Index, shown: list[Any], has_reference: bool
) -> dict[str, Any]:
    """Return scanpy's tables of the share of cells that express each gene, as genes by groups.

    "pts" has a column for each of `shown`, which names the tested groups and any reference. Without
    a reference there is also "pts_rest", for the other side of each comparison.
    """
    pandas, columns = import_extra("pandas", "anndata"), list(map(str, shown))
    share_of = dict(zip(result.groups.tolist(), result.fraction_nonzero, strict=True))
    other = result.fraction_nonzero_other
    # Within strata each group weighs the reference differently. Otherwise the rows are equal.
    reference = pandas.DataFrame(other).median().to_numpy() if has_reference else None
    shares = {"pts": np.array([share_of.get(group, reference) for group in shown])}
    if not has_reference:
        shares["pts_rest"] = other
    return {
        name: pandas.DataFrame(rows.T.copy(), genes.copy(), columns)
        for name, rows in shares.items()
    }
