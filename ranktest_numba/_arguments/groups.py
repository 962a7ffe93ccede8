"""From one label per observation to the groups of a scan."""

from typing import Any, NamedTuple

import numpy as np

from .._model.columns import Grouping
from .._runtime.errors import BadTypeError
from .._runtime.types import Array
from .labels import is_missing_label, is_same_label, preview


class ParsedGroups(NamedTuple):
    names: Array  # In the order of their codes: those that are tested, then any reference.
    grouping: Grouping
    has_reference: bool


def parse_groups(labels: Any, reference: Any, observations: int) -> ParsedGroups:
    if np.ndim(labels) != 1 or len(labels) != observations:
        found = repr(labels) if np.ndim(labels) == 0 else f"shape {np.shape(labels)}"
        raise ValueError(
            f"`groups` must have one label for each of the {observations:,} observations, or name "
            f"a column of a DataFrame or of AnnData.obs; got {found}."
        )
    codes, names = _factorise(labels)
    order = np.flatnonzero(np.bincount(codes[codes >= 0], minlength=len(names))).tolist()
    found_names = names[order].tolist()
    if len(order) < 2:
        raise ValueError(f"`groups` must have at least two groups; found {preview(found_names)}.")
    position = position_of(reference, names[order])
    if position is None and is_same_label(reference, "rest"):
        reference = None
    if reference is not None:
        if position is None:
            raise ValueError(
                f"`reference` must be one of the groups {preview(found_names)}, or None for all "
                f"other observations; got {reference!r}."
            )
        order.append(order.pop(position))
    renumbered = np.full(len(names) + 1, -1, np.int32)
    renumbered[order] = np.arange(len(order))
    return ParsedGroups(
        names[order], Grouping.of(renumbered[codes], len(order)), reference is not None
    )


def position_of(wanted: Any, names: Array) -> int | None:
    return next((i for i, name in enumerate(names) if is_same_label(name, wanted)), None)


def _factorise(labels: Any) -> tuple[Array, Array]:
    """Codes into the names, with -1 for a missing label."""
    if getattr(getattr(labels, "dtype", None), "name", "") == "category":
        categorical = getattr(labels, "array", labels)
        return np.asarray(categorical.codes), np.asarray(categorical.categories)
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "biufSUMm":
        values = np.ma.getdata(labels)
        present = ~np.ma.getmaskarray(labels) & (values == values)
    else:
        # As objects, so that a NaN among strings does not become the text "nan".
        masked = np.ma.isMaskedArray(labels)
        values = np.asarray(labels.tolist() if masked else labels, dtype=object)
        present = np.array([not is_missing_label(label) for label in values], bool)
    codes = np.full(len(values), -1)
    if values.dtype != object:
        names, codes[present] = np.unique(values[present], return_inverse=True)
        return codes, names
    try:
        distinct = sorted(set(values[present]))
    except TypeError:
        kinds = sorted({type(label).__name__ for label in values[present]})
        raise BadTypeError(f"`groups` must be labels that can be sorted; found {kinds}.") from None
    code_of = {name: code for code, name in enumerate(distinct)}
    codes[present] = [code_of[label] for label in values[present]]
    plain = len({type(name) for name in distinct}) == 1 and np.isscalar(distinct[0])
    return codes, np.array(distinct) if plain else np.fromiter(distinct, object)
