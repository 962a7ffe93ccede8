"""What `scanpy.tl.rank_genes_groups` stores of a scan, down to its dtypes and its order of ties."""

from typing import Any

import numpy as np

from .._common.errors import import_extra
from .._common.types import Array, Index
from .._engine.arrays import ScanArrays
from .._results.scanpy.entry import tables_of


def ranked_genes(
    result: ScanArrays, changes: Array, count: int | None, by_magnitude: bool
) -> dict[str, Any]:
    scores = np.abs(result.zstatistic) if by_magnitude else result.zstatistic
    count = min(count or len(result.features), len(result.features))
    order = np.array([_best(row, count) for row in np.fmax(scores, -np.inf)])
    return tables_of(result, result.features.astype(object), changes, order, np.float32)


def _best(scores: Array, count: int) -> Array:
    """A selection and then a reversed sort, which leaves equal scores where scanpy does."""
    chosen = np.argpartition(scores, -count)[-count:] if count else np.arange(0)
    return chosen[np.argsort(scores[chosen])[::-1]]


def shares_expressed(
    result: ScanArrays, genes: Index, shown: list[Any], has_reference: bool
) -> dict[str, Any]:
    """`shown` has the tested groups, and among them any reference."""
    pandas, columns = import_extra("pandas", "anndata"), list(map(str, shown))
    own = dict(zip(result.groups.tolist(), result.fraction_nonzero, strict=True))
    other = result.fraction_nonzero_other
    # Within strata each group weighs the reference differently. Otherwise the rows are equal.
    reference = pandas.DataFrame(other).median().to_numpy() if has_reference else None
    shares = {"pts": np.array([own.get(group, reference) for group in shown])}
    if not has_reference:
        shares["pts_rest"] = other
    return {
        name: pandas.DataFrame(rows.T.copy(), genes.copy(), columns)
        for name, rows in shares.items()
    }
