"""Reads the arguments of `rank_genes_groups` that choose from an AnnData, by scanpy's rules.

They choose the matrix, the genes and the groups. Some take an accessor of `anndata.acc`, either as
an object such as `A.layers["x"]` or as text such as "layers.x". The text for `X`, a layer or a
column is parsed here, so it also works with versions of AnnData that lack `acc`.
"""

import importlib
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_flag
from .._data.containers.container import recognise
from .._data.features import is_mask
from .._data.labels.alignment import check_observations
from .._data.labels.matching import format_labels, is_same_label, position_of
from .._data.labels.reading import read_labels
from .._errors import BadTypeError, UnknownKeyError, import_extra, is_instance
from .._types import Array


class ChosenGroups(NamedTuple):
    """The groups of the cells, and which of them are to be compared."""

    codes: Array  # Each cell's position in `names`. Cells without a label get the last one.
    names: Array  # The categories, and then None for the unlabelled cells, which join the rest.
    shown: list[int]  # The positions in `names` of the groups asked for, and of any reference.
    reference: int | None  # The position of the reference in `names`, or None for the rest.


class ChosenMatrix(NamedTuple):
    """The matrix to test: a layer of `holder`, or its `X` if `layer` is None."""

    holder: Any  # The AnnData or its `raw`.
    use_raw: bool
    layer: str | None


def choose_target(adata: Any, out: bool, copy: bool) -> Any:
    """Return the AnnData to work on, which is `adata` itself or, with `copy`, a copy."""
    if out and copy:
        raise ValueError("`out=True` returns the entry and `copy=True` an AnnData. Pass only one.")
    if not out and getattr(adata, "isbacked", False) and getattr(adata, "is_view", False):
        raise ValueError(
            "AnnData cannot store a result in a view of a backed file. Pass `adata.to_memory()`, "
            "or `out=True` to have the result returned."
        )
    return adata.copy() if copy else adata


def choose_matrix(adata: Any, use: Any, layer: str | None, use_raw: Any) -> ChosenMatrix:
    """Return the matrix to test. Unless an argument says otherwise, it is `raw` if there is one."""
    if use is not None and layer is not None:
        raise BadTypeError("`use` and `layer` both name the matrix to test. Pass only one.")
    is_named = use is not None or layer is not None
    by_default = adata.raw is not None and not is_named
    use_raw = by_default if use_raw is None else check_flag("use_raw", use_raw)
    if use_raw and adata.raw is None:
        raise ValueError("`use_raw=True` was passed, but `adata.raw` is empty.")
    if use_raw and is_named:
        argument = "`layer`" if use is None else "`use`"
        raise ValueError(f"{argument} excludes `use_raw=True`. Drop it, or pass `use_raw=False`.")
    if use is not None:
        layer = layer_of(use)
        if layer is not None and layer not in adata.layers:
            layers = [name for name in adata.layers if name is not None]  # None is `X`.
            raise UnknownKeyError(f"`use` is {use!r}, but the layers are {format_labels(layers)}.")
    return ChosenMatrix(adata.raw if use_raw else adata, use_raw, layer)


def choose_genes(adata: Any, holder: Any, mask: Any, mask_var: Any) -> Array | None:
    """Return a boolean mask of the genes of `holder` that are to be tested, or None for all."""
    if mask is not None and mask_var is not None:
        raise BadTypeError("`mask` and `mask_var` both choose the genes to test. Pass only one.")
    if mask is not None:
        return _checked_mask(adata, holder, mask, "`mask`")
    if mask_var is not None:
        # Text is a bare column name here, and an accessor in `mask`.
        given = f"var.{mask_var}" if isinstance(mask_var, str) else mask_var
        return _checked_mask(adata, holder, given, "`mask_var`")
    return None


def _checked_mask(adata: Any, holder: Any, given: Any, argument: str) -> Array:
    """Return the mask that `given` is or points to, after checking it against `holder`'s genes.

    `argument` is the name to use in error messages.
    """
    labels = read_labels(gene_vector_of(adata, given, argument), argument)
    mask = labels.values
    if not is_mask(mask):
        raise ValueError(f"{argument} must be boolean, with one value for each gene.")
    if len(mask) != holder.shape[1]:
        hint = "" if holder is adata else " of `adata.raw`. To test `adata.X`, pass `use_raw=False`"
        raise ValueError(
            f"{argument} has {len(mask):,} values, which do not match the shape of the data: "
            f"{holder.shape[1]:,} genes{hint}."
        )
    check_observations(labels._replace(dimension=None), recognise(holder, "`adata`"), 1, argument)
    return np.asarray(mask, bool)


def choose_groups(
    adata: Any, groupby: str, groups: Any, reference: Any, may_write: bool
) -> ChosenGroups:
    """Return the groups in the column `groupby`, and refuse the choices that scanpy refuses.

    With `may_write`, a column of text is replaced in `adata.obs` by a categorical one.
    """
    column = _categorical(adata, groupby, may_write)
    names = np.array([*column.categories, None], object)
    codes = np.where(column.codes < 0, len(names) - 1, column.codes.astype(np.int64))
    if isinstance(groups, str | int) and groups != "all":
        raise ValueError(f"`groups` must be 'all' or a sequence of groups; got {groups!r}.")
    shown = list(range(len(names) - 1))
    if not isinstance(groups, str):
        shown = list(dict.fromkeys(_position(group, names[:-1], "groups") for group in groups))
    against = (
        None if is_same_label(reference, "rest") else _position(reference, names[:-1], "reference")
    )
    shown += [] if against is None or against in shown else [against]
    sizes = np.bincount(codes, minlength=len(names))
    if small := [names[group] for group in shown if sizes[group] < 2]:
        raise ValueError(
            f"The groups {format_labels(small)} only contain one sample, or none, and scanpy "
            "refuses those. Leave them out with `groups`, or use `scan`."
        )
    if np.count_nonzero(sizes) < 2:
        raise ValueError(f"`adata.obs[{groupby!r}]` must have at least two groups.")
    if shown in ([], [against]):
        raise ValueError("`groups` must name at least one group besides any `reference`.")
    return ChosenGroups(codes, names, shown, against)


def _position(label: Any, categories: Array, argument: str) -> int:
    """Return a label's position among the categories. The number 3 also finds the category "3"."""
    for spelling in (label, str(label)):
        if (position := position_of(spelling, categories)) is not None:
            return position
    raise UnknownKeyError(
        f"`{argument}` needs to be one of the groups {format_labels(categories.tolist())}; "
        f"got {label!r}."
    )


def _categorical(adata: Any, groupby: str, may_write: bool) -> Any:
    """Return the column `groupby` as a Categorical. Text gets categories in natural sort order.

    With `may_write`, a converted column is also stored in `adata.obs`, because scanpy's plots need
    it to be categorical.
    """
    pandas = import_extra("pandas", "anndata")
    column = pandas.Series(read_labels(adata.obs[groupby], "`groupby`").values)
    if column.dtype.name != "category":
        if pandas.api.types.infer_dtype(column) != "string":
            raise BadTypeError(
                f"`adata.obs[{groupby!r}]` must be categorical or text; got dtype {column.dtype}. "
                "Convert it with `.astype(str)`."
            )
        ordered = import_extra("natsort", "anndata").natsorted(column.dropna().unique())
        column = column.astype(pandas.CategoricalDtype(ordered))
        if may_write and is_instance(adata.obs, "pandas", "DataFrame"):
            adata.obs[groupby] = column.array
    return column.array


def layer_of(use: Any) -> str | None:
    """Return the name of the layer that `use` points to, or None if it points to `X`."""
    if isinstance(use, str):
        if use == "X":
            return None
        if use.startswith("layers."):
            return use.removeprefix("layers.")
    elif is_instance(use, "anndata.acc", "LayerAcc") and not _is_nested(use):
        layer: str | None = use.k
        return layer
    raise BadTypeError(
        f"`use` must be 'X' or 'layers.<name>', or `A.X` or `A.layers[<name>]`; got {use!r}."
    )


def obs_column_of(adata: Any, groupby: Any) -> Any:
    """Return the name of the column of `adata.obs` that `groupby` names or points to.

    The text "obs.x" means the column "x", unless a column is really called "obs.x".
    """
    if _is_accessor(groupby):
        name = _column_of(groupby, "obs")
        if name is None:
            raise BadTypeError(f"`groupby` must point to a column of `adata.obs`; got {groupby!r}.")
    else:
        name = groupby if groupby in adata.obs.columns else _column_of(groupby, "obs")
    if name not in adata.obs.columns:
        raise UnknownKeyError(
            f"`groupby` must be one of {format_labels([*adata.obs.columns])}; got {groupby!r}."
        )
    return name


def gene_vector_of(adata: Any, given: Any, argument: str) -> Any:
    """Return the value for each gene that `given` points to. An array is returned as it is."""
    if not (isinstance(given, str) or _is_accessor(given)):
        return given
    if (name := _column_of(given, "var")) is not None:
        if name not in adata.var.columns:
            raise ValueError(f"{argument} is {name!r}, but `adata.var` has no such column.")
        return adata.var[name]
    reference = _parse_accessor(given) if isinstance(given, str) else given
    if not is_instance(reference, "anndata.acc", "AdRef") or set(reference.dims) != {"var"}:
        raise BadTypeError(
            f"{argument} must point to one value for each gene, as 'var.<column>' and "
            f"`A.var[<column>]` do; got {given!r}."
        )
    try:
        return adata[reference]
    except LookupError:
        raise ValueError(f"{argument} is {given!r}, which `adata` does not have.") from None


def _is_accessor(given: Any) -> bool:
    return is_instance(given, "anndata.acc", "AdRef", "RefAcc", "MapAcc")


def _is_nested(accessor: Any) -> bool:
    """Return whether an accessor points into another AnnData, which is stored in this one."""
    return getattr(accessor, "scope", None) is not None


def _column_of(given: Any, frame: str) -> str | None:
    """Return the name of the column that `given` points to in `frame`, which is "obs" or "var".

    The result is None if `given` points to anything else.
    """
    if isinstance(given, str):
        return given.removeprefix(f"{frame}.") if given.startswith(f"{frame}.") else None
    holder: Any = getattr(given, "acc", None)
    if is_instance(holder, "anndata.acc", "MetaAcc") and not _is_nested(holder):
        return given.idx if holder.dim == frame else None
    return None


def _parse_accessor(text: str) -> Any:
    """Return the accessor that `text` spells, or None if the installed AnnData cannot parse it."""
    try:
        return importlib.import_module("anndata.acc").A.resolve(text)
    except (ImportError, ValueError):
        return None
