"""Choosing a scan's groups and features, and what else it can tell."""

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import xarray as xr
from scipy import sparse

import ranktest_numba as rt

from ..designs.test_strata import STRATA
from ..reference import assert_close, assert_same
from ..samples import draw
from .test_scan import FIELDS, LABELS

DATA = np.abs(draw("sparse", (80, 8))[0]) + (LABELS == 1)[:, None] * (np.arange(8) < 2)
NAMES = list("abcdefgh")
SUBJECTS = pd.Series(LABELS).groupby(LABELS).cumcount().to_numpy()


def cells(matrix=DATA):
    columns = {"kind": pd.Categorical(LABELS.astype(str)), "batch": STRATA, "who": SUBJECTS}
    obs = pd.DataFrame(columns, [f"cell {i}" for i in range(80)])
    return anndata.AnnData(matrix.copy(), obs, pd.DataFrame(index=NAMES))


def test_a_list_pools_references_and_a_tuple_is_a_label():
    pooled = rt.scan(DATA, LABELS, reference=[3, 0])
    assert_same(pooled, rt.scan(DATA, LABELS % 3, reference=0), FIELDS)
    assert "against the reference (3 and 0, pooled)" in repr(pooled)
    tuples = pd.Series([divmod(label, 2) for label in LABELS])
    assert rt.scan(DATA, tuples, reference=(0, 1)).groups.tolist() == [(0, 0), (1, 0), (1, 1)]


@pytest.mark.parametrize("design", [{}, {"reference": 3}, {"strata": STRATA}])
def test_only_gives_those_rows(design):
    design = design | {"adjust_within": "group"}
    whole, chosen = (rt.scan(DATA, LABELS, only=only, **design) for only in (None, [2, 0]))
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(chosen, field), getattr(whole, field)[[2, 0]])


@pytest.fixture
def holders(tmp_path):
    """The same data in every container, each with whether it has names."""
    cells(sparse.csr_matrix(DATA)).write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    with h5py.File(tmp_path / "data.h5", "w") as file:
        unnamed = (
            DATA,
            sparse.csr_array(DATA),
            da.from_array(DATA, (30, 3)),
            file.create_dataset("X", data=DATA),
        )
        named = (
            pd.DataFrame(DATA, columns=NAMES),
            xr.DataArray(DATA, {"gene": NAMES}, ("cell", "gene")),
        )
        named += cells(), backed, backed[:, ::-1]
        yield [(data, False) for data in unnamed] + [(data, True) for data in named]
    backed.file.close()


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"strata": STRATA},
        {"paired_by": SUBJECTS, "reference": 3},
        {"strata": STRATA, "method": rt.PermutationMethod(99, rng=0), "adjust": "max-t"},
    ],
    ids=lambda design: "-".join(design),
)
def test_chosen_features_of_every_container_in_every_design(holders, design):
    expected = rt.scan(DATA[:, [6, 1, 3]], LABELS, **design)
    for data, has_names in holders:
        features = ["g", "b", "d"] if has_names else [6, 1, 3]
        result = rt.scan(data, LABELS, features=features, log1p=False, **design)
        assert result.features.tolist() == features
        assert_same(result, expected, FIELDS)


def test_all_pairs_of_every_container(holders):
    expected = rt.pairwise_scan(DATA[:, [6, 1]], LABELS).pvalue
    for data, has_names in holders:
        result = rt.pairwise_scan(data, LABELS, features=["g", "b"] if has_names else [6, 1])
        np.testing.assert_array_equal(result.pvalue, expected)


def test_a_mask_and_columns_that_are_no_data():
    table = pd.DataFrame(DATA, columns=NAMES).assign(note="text", kind=LABELS)
    mask = pd.Series(np.arange(9) % 3 == 1, [*NAMES, "note"])
    assert_same(rt.scan(table, "kind", features=mask), rt.scan(DATA[:, 1::3], LABELS), FIELDS)
    assert rt.scan(table[NAMES].T, LABELS, axis=1, features="c").features.tolist() == ["c"]
    with pytest.raises(ValueError, match="another order"):
        rt.scan(table, "kind", features=mask[::-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": ["a", "zz"]}, r"\['zz'\] are not"),
        ({"features": [0]}, r"\[0\] are not"),
        ({"features": ["a", "b", "a"]}, "'a' twice"),
        ({"features": [True, False]}, "each of the 8 features"),
        ({"only": ["0", "7"]}, "`only` must be one of the groups.*got '7'"),
        ({"only": []}, "at least one group"),
        ({"only": ["1", "1"]}, "'1' twice"),
        ({"only": ["1"], "reference": ["1", "2"]}, "'1' is in both"),
        ({"reference": list("0123")}, "none is left"),
        ({"min_nonzero": -1}, "0 or more"),
        ({"log_base": 1}, "above 1"),
        ({"strata": "plate"}, "`strata` must name one of the columns"),
    ],
)
def test_choices_that_make_no_sense(options, message):
    with pytest.raises(ValueError, match=message):
        rt.scan(cells(), "kind", **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"adjust": None},
        {"strata": np.arange(80) % 2},
        {"adjust": "max-t", "method": rt.PermutationMethod(99, rng=0)},
    ],
)
def test_min_nonzero_leaves_entries_out_of_the_adjustment(options):
    enough = (DATA[np.isin(LABELS, [2, 3])] != 0).sum(axis=0) >= 19
    assert 0 < enough.sum() < 8
    options = options | {"reference": 3, "only": [2]}
    result = rt.scan(DATA, LABELS, min_nonzero=19, **options)
    assert np.isnan(result.adjusted_pvalue[:, ~enough]).all()
    assert np.isfinite(result.pvalue).all()
    expected = rt.scan(DATA[:, enough], LABELS, **options).adjusted_pvalue
    np.testing.assert_array_equal(result.adjusted_pvalue[:, enough], expected)


def test_fold_changes_of_logarithms():
    counts, groups = np.array([[0.1, 0.4, 1.6, 1.6]]).T, list("aabb")
    assert_close(rt.scan(np.log10(counts), groups, log_base=10).log2_fold_change, [[-3], [3]])
    natural = rt.scan(np.log1p(counts), groups, log1p=True).log2_fold_change
    assert_close(
        rt.scan(np.log2(1 + counts), groups, log1p=True, log_base=2).log2_fold_change, natural
    )


@pytest.mark.parametrize(
    "design",
    [
        {"only": ["2", "1"]},
        {"reference": ["0", "3"]},
        {"strata": STRATA},
        {"paired_by": SUBJECTS, "reference": "3"},
    ],
    ids=lambda design: "-".join(design),
)
def test_every_design_reaches_scanpy(design):
    adata = cells()
    adata.raw = cells(DATA**2)
    result = rt.scan(
        adata.raw.X, adata.obs["kind"].to_numpy(), features=[5, 1], log1p=False, **design
    )
    result.to_scanpy(adata)
    assert adata.uns["rank_genes_groups"]["params"]["use_raw"]
    table = sc.get.rank_genes_groups_df(adata, "1").set_index("names")
    assert_close(table["pvals"][["f", "b"]], result.pvalue[result.groups == "1"][0])
