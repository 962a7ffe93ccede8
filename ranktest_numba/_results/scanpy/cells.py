"""Which group each cell of an AnnData was in, and a column that tells scanpy."""

from typing import Any, NamedTuple

import numpy as np

from ..._arguments.labels import preview
from ..._containers.recognise import read_labels, recognise
from ..._runtime.errors import import_extra
from ..._runtime.types import Array
from ..study import Study


class Cells(NamedTuple):
    codes: Array  # For each cell of the AnnData; -1 if it took no part.
    by_position: bool


def match_cells(study: Study, adata: Any) -> Cells:
    pandas = import_extra("pandas", "anndata")
    names = _text(study.names)
    if len(set(names)) < len(names):
        raise ValueError(f"As the text that scanpy needs, {preview(names)} are not distinct.")
    if study.ids is not None:
        scanned, present = pandas.Index(_text(study.ids)), recognise(adata, "`adata`").labels(0)
        if scanned.equals(present):
            return Cells(study.codes, by_position=False)
        if scanned.isin(present).any():
            if not scanned.is_unique:
                raise _cannot_match(f"{scanned[scanned.duplicated()][0]!r} names several of them")
            return Cells(np.append(study.codes, -1)[scanned.get_indexer(present)], False)
    column = _column(study.groupby, adata)
    in_column: Any = None if column is None else pandas.Index(names).get_indexer(_as_text(column))
    if len(study.codes) != adata.n_obs:
        if study.ids is None and in_column is not None and (in_column >= 0).any():
            return Cells(in_column, by_position=False)
        raise _cannot_match(f"there were {len(study.codes):,}, and `adata` has {adata.n_obs:,}")
    disagrees = in_column is not None and not np.array_equal(in_column, study.codes)
    if disagrees and np.array_equal(np.sort(in_column), np.sort(study.codes)):
        raise _cannot_match(f"its column {study.groupby!r} has their labels in another order")
    return Cells(study.codes, by_position=True)


def name_column(study: Study, cells: Cells, adata: Any, spare: str) -> str:
    """A column of `obs` with the groups as text. If there is none, it is written as `spare`."""
    pandas = import_extra("pandas", "anndata")
    names = _text(study.names)
    labels = pandas.Categorical.from_codes(cells.codes, names)
    column, took_part = _column(study.groupby, adata), cells.codes >= 0
    if column is not None and (_as_text(column)[took_part] == np.asarray(labels)[took_part]).all():
        if all(isinstance(label, str) for label in column.categories):
            return str(study.groupby)
        labels = pandas.Categorical(_as_text(column))
        labels = labels.set_categories([*names, *labels.categories.difference(names)])
    if not labels.equals(_column(spare, adata)):  # What scanpy drew from the old labels is stale.
        for stale in (f"dendrogram_{spare}", f"{spare}_colors"):
            adata.uns.pop(stale, None)
        adata.obs[spare] = labels
    return spare


def _column(name: str | None, adata: Any) -> Any:
    """As a Categorical, or None if there is no such column."""
    if name is None or name not in adata.obs.columns:
        return None
    values = read_labels(adata.obs[name], "`adata.obs`").values
    return import_extra("pandas", "anndata").Categorical(values)


def _as_text(column: Any) -> Array:
    text: Array = np.array([*_text(np.asarray(column.categories)), None], object)[column.codes]
    return text


def _text(labels: Array) -> list[str]:
    return [str(label) for label in labels]


def _cannot_match(reason: str) -> ValueError:
    return ValueError(
        f"The scan's observations cannot be matched to the cells of `adata`: {reason}. Scan "
        "`adata` itself, or data with its `obs_names`, each once."
    )
