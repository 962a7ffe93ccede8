"""Which group each cell of an AnnData was in, and a column that tells scanpy."""

from typing import Any, NamedTuple

import numpy as np

from .._data.containers.container import recognise
from .._data.labels.matching import format_labels
from .._data.labels.reading import read_labels
from .._engine.study import Study
from .._errors import import_extra
from .._types import Array


class Cells(NamedTuple):
    """One way to match the cells of an AnnData to the scan's observations."""

    codes: Array  # For each cell; -1 if it took no part.
    is_certain: bool  # Or else the values must bear it out.


def match_cells(study: Study, adata: Any) -> list[Cells]:
    """By name, by the column of groups and by position, as far as each is possible."""
    pandas = import_extra("pandas", "anndata")
    names = _text(study.names)
    if len(set(names)) < len(names):
        raise ValueError(f"As the text that scanpy needs, {format_labels(names)} are not distinct.")
    ways, same_length = [], len(study.codes) == adata.n_obs
    present: Any = recognise(adata, "`adata`").labels(0)
    scanned = pandas.Index([] if study.ids is None else _text(study.ids), object)
    if list(scanned) == list(present):
        return [Cells(study.codes, is_certain=True)]
    if study.subset is not None and len(scanned) and not scanned.isin(present).any():
        raise cannot_match(f"it has none of those in the subset {study.subset}")
    if scanned.is_unique and scanned.isin(present).any():
        # Row numbers left over from a table look like the names that AnnData makes up.
        coincidence = same_length and list(present) == _text(np.arange(adata.n_obs))
        ways.append(
            Cells(np.append(study.codes, -1)[scanned.get_indexer(present)], not coincidence)
        )
    if (column := _column(study.groupby, adata)) is not None:
        codes = pandas.Index(names).get_indexer(_as_text(column))
        if (codes >= 0).any():
            ways.append(Cells(codes, not same_length or np.array_equal(codes, study.codes)))
    if same_length:
        ways.append(Cells(study.codes, is_certain=False))
    if not ways:
        raise cannot_match(f"there were {len(study.codes):,}, and `adata` has {adata.n_obs:,}")
    return ways[:1] if ways[0].is_certain else ways


def name_column(study: Study, cells: Cells, adata: Any, spare: str) -> str:
    """A column of `obs` with the groups as text. If there is none, it is written as `spare`."""
    pandas = import_extra("pandas", "anndata")
    names = _text(study.names)
    labels = pandas.Categorical.from_codes(cells.codes, names)
    column, took_part = _column(study.groupby, adata), cells.codes >= 0
    if study.subset is not None and not took_part.all():  # It would label other subsets' cells.
        column = None
    if column is not None and (_as_text(column)[took_part] == np.asarray(labels)[took_part]).all():
        if all(isinstance(label, str) for label in column.categories):
            _drop_stale_dendrogram(adata, str(study.groupby), column)
            return str(study.groupby)
        labels = pandas.Categorical(_as_text(column))
        labels = labels.set_categories([*names, *labels.categories.difference(names)])
    if not labels.equals(_column(spare, adata)):  # What scanpy drew from the old labels is stale.
        for stale in (f"dendrogram_{spare}", f"{spare}_colors"):
            adata.uns.pop(stale, None)
        adata.obs[spare] = labels
    _drop_stale_dendrogram(adata, spare, labels)
    return spare


def _drop_stale_dendrogram(adata: Any, name: str, column: Any) -> None:
    """scanpy's plots fail on one of other categories, and make one if there is none."""
    drawn = adata.uns.get(f"dendrogram_{name}", {}).get("categories_ordered", column.categories)
    if set(drawn) != set(column.categories):
        del adata.uns[f"dendrogram_{name}"]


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


def cannot_match(reason: str) -> ValueError:
    return ValueError(
        f"The scan's observations cannot be matched to the cells of `adata`: {reason}. Scan "
        "`adata` itself, or data with its `obs_names`, each once."
    )
