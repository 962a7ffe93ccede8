"""A scan in the layout that scanpy's getters and plots read."""

from typing import Any

import numpy as np

from .._runtime.errors import BadTypeError, import_extra, is_instance

_CORRECTION_NAMES = {"bh": "benjamini-hochberg", None: "none"}


def write_to_scanpy(result: Any, adata: Any, key: str) -> None:
    pandas = import_extra("pandas", "anndata")
    if not is_instance(adata, "anndata", "AnnData"):
        raise BadTypeError(f"`adata` must be an AnnData; got a {type(adata).__name__}.")
    settings, groups = result._settings, [str(group) for group in result.groups]
    features, use_raw = _feature_names(result, adata)
    correction = settings["corr_method"]
    entry: dict[str, Any] = {
        "params": {
            "groupby": _grouping_column(result, adata, key, pandas),
            "reference": result._against,
            "method": "wilcoxon",
            "use_raw": use_raw,
            "layer": settings["layer"],
            "corr_method": _CORRECTION_NAMES.get(correction, correction),
        }
    }
    order = np.argsort(-result.zstatistic, axis=1, kind="stable")
    for name, values in {
        "names": np.broadcast_to(features, order.shape),
        "scores": result.zstatistic,
        "pvals": result.pvalue,
        "pvals_adj": result.adjusted_pvalue,
        "logfoldchanges": result.log2_fold_change,
    }.items():
        dtype = [(group, values.dtype) for group in groups]
        entry[name] = np.rec.fromarrays(list(np.take_along_axis(values, order, axis=1)), dtype)
    adata.uns[key] = entry


def _feature_names(result: Any, adata: Any) -> tuple[Any, bool]:
    """The features by `adata`'s names, and whether they are those of its `raw`."""
    homes = [(adata.var_names, False)]
    if adata.raw is not None:
        homes.insert(0 if result._settings["use_raw"] else 1, (adata.raw.var_names, True))
    unnamed = np.array_equal(result.features, np.arange(len(result.features)))
    features = result.features.astype(str).astype(object)
    for names, use_raw in homes:
        if unnamed and len(names) == len(features):
            return np.asarray(names, dtype=object), use_raw
        if not unnamed and set(features) <= set(names):
            return features, use_raw
    raise ValueError(
        f"The scan's {len(features):,} features are not among the {adata.n_vars:,} variables of "
        "`adata`, nor among those of its `raw`."
    )


def _grouping_column(result: Any, adata: Any, key: str, pandas: Any) -> str:
    codes, names = result._groups.grouping.codes, [str(name) for name in result._groups.names]
    column = result._settings["groupby"]
    known = isinstance(column, str) and column in adata.obs
    if len(codes) != adata.n_obs:
        if known:
            return str(column)
        raise ValueError(f"The scan had {len(codes):,} observations; `adata` has {adata.n_obs:,}.")
    labels = pandas.Categorical.from_codes(codes, names)
    if known and adata.obs[column].astype(object).equals(
        pandas.Series(labels, adata.obs_names, object)
    ):
        return str(column)
    adata.obs[f"{key}_groups"] = labels
    return f"{key}_groups"
