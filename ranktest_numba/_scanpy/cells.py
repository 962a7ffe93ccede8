"""Finds which group of a scan each cell of an AnnData was in, and records that for scanpy."""

from typing import Any, NamedTuple

import numpy as np

from .._data.containers.container import recognise
from .._data.labels.matching import format_labels
from .._data.labels.reading import read_labels
from .._engine.study import Study
from .._errors import import_extra
from .._types import Array


class CellMatching(NamedTuple):
    """One way to match the cells of an AnnData to the scan's observations."""

    codes: Array  # Each cell's group, or -1 if the cell was not in the scan.
    is_certain: bool  # If not, the values of the matrix must confirm the matching.


def match_cells(study: Study, adata: Any) -> list[CellMatching]:
    """Return the possible matchings of the cells to the scan's observations, the best first.

    Cells are matched by name, by the column of groups, and by position, as far as each is possible.
    If the first matching is certain, it is the only one returned. If there is none, a ValueError is
    raised.
    """
    pandas = import_extra("pandas", "anndata")
    names = _as_strings(study.names)
    if len(set(names)) < len(names):
        raise ValueError(f"As the text that scanpy needs, {format_labels(names)} are not distinct.")
    matchings, same_length = [], len(study.codes) == adata.n_obs
    cell_names: Any = recognise(adata, "`adata`").labels(0)
    scanned_names = pandas.Index([] if study.ids is None else _as_strings(study.ids), object)
    if list(scanned_names) == list(cell_names):
        return [CellMatching(study.codes, is_certain=True)]
    if study.subset is not None and len(scanned_names) and not scanned_names.isin(cell_names).any():
        raise cannot_match(f"it has none of those in the subset {study.subset}")
    if scanned_names.is_unique and scanned_names.isin(cell_names).any():
        # Row numbers left over from a table look like the names that AnnData makes up.
        may_be_coincidence = same_length and list(cell_names) == _as_strings(np.arange(adata.n_obs))
        matchings.append(
            CellMatching(
                np.append(study.codes, -1)[scanned_names.get_indexer(cell_names)],
                not may_be_coincidence,
            )
        )
    if (column := _column(study.groupby, adata)) is not None:
        codes = pandas.Index(names).get_indexer(_column_as_strings(column))
        if (codes >= 0).any():
            matchings.append(
                CellMatching(codes, not same_length or np.array_equal(codes, study.codes))
            )
    if same_length:
        matchings.append(CellMatching(study.codes, is_certain=False))
    if not matchings:
        raise cannot_match(f"there were {len(study.codes):,}, and `adata` has {adata.n_obs:,}")
    return matchings[:1] if matchings[0].is_certain else matchings


def ensure_group_column(study: Study, cells: CellMatching, adata: Any, fallback: str) -> str:
    """Return the name of a column of `adata.obs` that has each cell's group as text.

    That is the scan's own column, if it is of text and still agrees with `cells`. Otherwise the
    groups are written to the column `fallback`. Any dendrogram or colours that no longer fit are
    deleted from `adata.uns`.
    """
    pandas = import_extra("pandas", "anndata")
    names = _as_strings(study.names)
    labels = pandas.Categorical.from_codes(cells.codes, names)
    column, were_scanned = _column(study.groupby, adata), cells.codes >= 0
    if study.subset is not None and not were_scanned.all():  # It would label other subsets' cells.
        column = None
    if (
        column is not None
        and (_column_as_strings(column)[were_scanned] == np.asarray(labels)[were_scanned]).all()
    ):
        if all(isinstance(label, str) for label in column.categories):
            _drop_stale_dendrogram(adata, str(study.groupby), column)
            return str(study.groupby)
        labels = pandas.Categorical(_column_as_strings(column))
        labels = labels.set_categories([*names, *labels.categories.difference(names)])
    if not labels.equals(
        _column(fallback, adata)
    ):  # What scanpy drew from the old labels is stale.
        for stale in (f"dendrogram_{fallback}", f"{fallback}_colors"):
            adata.uns.pop(stale, None)
        adata.obs[fallback] = labels
    _drop_stale_dendrogram(adata, fallback, labels)
    return fallback


def _drop_stale_dendrogram(adata: Any, name: str, column: Any) -> None:
    """Delete the dendrogram of the column `name` if its categories are not those of `column`.

    scanpy's plots fail on such a dendrogram, but compute a new one if there is none.
    """
    categories = adata.uns.get(f"dendrogram_{name}", {}).get(
        "categories_ordered", column.categories
    )
    if set(categories) != set(column.categories):
        del adata.uns[f"dendrogram_{name}"]


def _column(name: str | None, adata: Any) -> Any:
    """Return a column of `adata.obs` as a Categorical, or None if there is no such column."""
    if name is None or name not in adata.obs.columns:
        return None
    values = read_labels(adata.obs[name], "`adata.obs`").values
    return import_extra("pandas", "anndata").Categorical(values)


def _column_as_strings(column: Any) -> Array:
    """Return each label of a Categorical as a string, or None where it is missing."""
    text: Array = np.array([*_as_strings(np.asarray(column.categories)), None], object)[
        column.codes
    ]
    return text


def _as_strings(labels: Array) -> list[str]:
    return [str(label) for label in labels]


def cannot_match(reason: str) -> ValueError:
    """Return the error for cells that cannot be matched to the scan's observations."""
    return ValueError(
        f"The scan's observations cannot be matched to the cells of `adata`: {reason}. Scan "
        "`adata` itself, or data with its `obs_names`, each once."
    )
