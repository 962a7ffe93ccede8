"""What `to_scanpy` writes, as scanpy's own getters, filter and plots read it."""

import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from matplotlib import pyplot as plt
from scipy import sparse

import ranktest_numba as rt

from ..reference import assert_close

pytestmark = pytest.mark.filterwarnings(
    "ignore:::scanpy", "ignore:::anndata", "ignore::FutureWarning", "ignore:.*not unique"
)

KINDS = np.resize(list("abc"), 90)
SHUFFLED = np.random.default_rng(1).permutation(90)


@pytest.fixture
def cells():
    """Logged counts in `raw`, scaled ones in `X`. Genes 0 to 2 mark the three kinds."""
    counts = np.random.default_rng(0).poisson(0.2, (90, 12)).astype(float)
    counts[np.arange(90), np.arange(90) % 3] += 9
    obs = pd.DataFrame({"kind": pd.Categorical(KINDS), "number": np.arange(90) % 3})
    cells = anndata.AnnData(sparse.csr_matrix(counts), obs.rename("c{}".format))
    cells.var_names = [f"g{i}" for i in range(12)]
    cells.layers["counts"] = cells.X.copy()
    sc.pp.log1p(cells, base=2)
    cells.raw = cells.copy()
    cells.X = cells.X.toarray() - cells.X.mean(axis=0).A
    return cells


def params(adata):
    return adata.uns["rank_genes_groups"]["params"]


def markers_kept(adata):
    sc.tl.filter_rank_genes_groups(adata)
    return list(adata.uns["rank_genes_groups_filtered"]["names"][0])


def changes(adata):
    return sc.get.rank_genes_groups_df(adata, "a").set_index("names")["logfoldchanges"].sort_index()


@pytest.mark.parametrize("reference", [None, "CD19+ B"])
def test_agrees_with_scanpy_and_feeds_its_plots(blood, reference, tmp_path):
    options = {"method": "wilcoxon", "tie_correct": True, "reference": reference or "rest"}
    sc.tl.rank_genes_groups(blood, "bulk_labels", key_added="theirs", **options)
    options = {"method": "asymptotic", "use_continuity": False, "log1p": True}
    result = rt.scan(blood.raw, "bulk_labels", reference=reference, **options)
    result.to_scanpy(blood)
    ours, theirs = (
        sc.get.rank_genes_groups_df(blood, None, key=key)
        .astype({"group": str})
        .set_index(["group", "names"])
        .sort_index()
        for key in ("rank_genes_groups", "theirs")
    )
    varying = ours["pvals"].notna()  # scanpy gives a constant gene p = 1, and SciPy NaN.
    assert_close(ours["pvals"][varying], theirs["pvals"][varying], 1e-9)
    assert_close(ours["scores"], theirs["scores"], 1e-6)  # scanpy keeps float32.
    np.testing.assert_allclose(ours["logfoldchanges"], theirs["logfoldchanges"], atol=1e-4)
    plot = sc.pl.rank_genes_groups_dotplot(blood, n_genes=2, dendrogram=False, return_fig=True)
    plt.close("all")
    assert ("CD79A" if reference is None else "CD3D") in plot.var_names
    blood.write_h5ad(tmp_path / "blood.h5ad")
    assert "names" in anndata.read_h5ad(tmp_path / "blood.h5ad").uns["rank_genes_groups"]


def test_to_scanpy_adds_a_column_for_labels_that_came_as_an_array():
    data = anndata.AnnData(np.eye(4))
    rt.scan(data.X, [1, 1, 2, 2]).to_scanpy(data, "markers")
    assert list(data.obs[data.uns["markers"]["params"]["groupby"]]) == list("1122")
    with pytest.raises(ValueError, match="not among"):
        rt.scan(np.ones((4, 9)), [1, 1, 2, 2]).to_scanpy(data)


@pytest.mark.parametrize("chosen", [SHUFFLED, SHUFFLED[:40]])
@pytest.mark.parametrize("groups", ["kind", "number", KINDS])
def test_cells_and_genes_are_matched_by_name(cells, groups, chosen):
    result, target = rt.scan(cells.raw, groups), cells[chosen].copy()[:, ::-1].copy()
    result.to_scanpy(target)
    assert list(target.obs[params(target)["groupby"]]) == list(
        result.groups.astype(str)[chosen % 3]
    )
    assert markers_kept(target) == ["g0", "g1", "g2"]


@pytest.mark.parametrize("order", [(SHUFFLED, slice(None)), (slice(None), slice(None, None, -1))])
def test_without_names_another_order_is_an_error(cells, order):
    del cells.raw
    target = cells[order].copy()
    with pytest.raises(ValueError, match="another order"):
        rt.scan(cells.layers["counts"], KINDS).to_scanpy(target)
    assert "rank_genes_groups" not in target.uns
    assert list(target.obs) == ["kind", "number"]


def test_foreign_cell_names_are_an_error(cells):
    result = rt.scan(cells[:60], KINDS[:60])
    cells.obs_names += "'"
    with pytest.raises(ValueError, match="cannot be matched"):
        result.to_scanpy(cells)


def test_with_repeated_cell_names_the_column_decides(cells):
    cells.obs_names = [f"c{i % 45}" for i in range(90)]
    for scanned, target in ((cells[:70], cells), (cells, cells[SHUFFLED].copy())):
        rt.scan(scanned.raw, "kind").to_scanpy(target)
        assert params(target)["groupby"] == "kind"
        assert markers_kept(target) == ["g0", "g1", "g2"]


@pytest.mark.parametrize("rows", [np.arange(1, 91), SHUFFLED])
def test_leftover_row_numbers_are_not_taken_for_names(cells, rows):
    table = pd.DataFrame(cells.X, rows, cells.var_names)
    target = anndata.AnnData(cells.X, var=cells.var)
    rt.scan(table, KINDS, log1p=False).to_scanpy(target)
    assert list(target.obs[params(target)["groupby"]]) == list(KINDS)


def test_the_matrix_is_found_when_some_cells_are_gone(cells):
    fewer = cells[3:].copy()
    rt.scan(cells.raw.to_adata(), "kind").to_scanpy(fewer)
    assert params(fewer)["use_raw"]
    rt.scan(cells.layers["counts"], cells.obs["kind"]).to_scanpy(fewer)
    assert params(fewer)["layer"] == "counts"


def test_values_that_were_never_logged_keep_their_fold_change(cells):
    counts = cells.layers.pop("counts")
    cells.raw = anndata.AnnData(counts, var=cells.var)
    without_raw = anndata.AnnData(cells.X, cells.obs, cells.var, cells.uns)
    for data, target in ((cells.raw, cells), (counts * 1.5, without_raw)):
        result = rt.scan(data, KINDS)
        result.to_scanpy(target)
        assert changes(target)["g0"] == result.log2_fold_change[0, 0]


@pytest.mark.parametrize("column", ["kind", "number"])
def test_a_dendrogram_of_dropped_groups_is_cleared(cells, column):
    cells.obs["kind"], cells.obs["number"] = (
        pd.Categorical(np.resize(list("abcd"), 90)),
        np.arange(90) % 4,
    )
    for groups in (4, 3):
        cells = cells[cells.obs["number"] < groups].copy()
        rt.scan(cells.raw, column).to_scanpy(cells)
        plot = sc.pl.rank_genes_groups_dotplot(cells, n_genes=1, return_fig=True)
        plt.close("all")
        assert len(plot.categories_order) == groups


@pytest.mark.parametrize(
    "data", [lambda a: a.raw, lambda a: a.raw.X, lambda a: a.raw.to_adata(), lambda a: a[::2].raw]
)
@pytest.mark.parametrize("column", ["kind", "number"])
def test_scanpy_is_pointed_at_the_matrix_that_was_scanned(cells, data, column):
    scanned = data(cells)
    rt.scan(scanned, cells.obs[column][:: 90 // scanned.shape[0]]).to_scanpy(cells)
    assert params(cells)["use_raw"]
    assert markers_kept(cells) == ["g0", "g1", "g2"]


def test_where_it_cannot_know_the_matrix_it_asks(cells):
    with pytest.raises(ValueError, match="whether the scan was of"):
        rt.scan(cells.raw.X * 3, KINDS).to_scanpy(cells)
    with pytest.warns(RuntimeWarning, match="centred have no fold change"):
        rt.scan(cells.X, KINDS).to_scanpy(cells)
    assert (params(cells)["use_raw"], params(cells)["layer"]) == (False, None)


def test_fold_changes_undo_scanpys_logarithm_but_not_for_a_layer(cells):
    theirs = sc.tl.rank_genes_groups(cells, "kind", method="wilcoxon", copy=True)
    for data, options in ((cells.raw, {}), (cells.raw.X, {}), (cells.raw.X, {"log1p": True})):
        rt.scan(data, KINDS, **options).to_scanpy(cells)
        assert_close(changes(cells), changes(theirs), 1e-5)
    for data, options in ((cells, {"layer": "counts"}), (cells.layers["counts"], {})):
        result = rt.scan(data, KINDS, **options)
        result.to_scanpy(cells)
        assert params(cells)["layer"] == "counts"
        assert changes(cells)["g0"] == result.log2_fold_change[0, 0]


def test_a_second_call_leaves_no_stale_dendrogram(cells):
    for labels in (np.arange(90) % 3, np.arange(90) % 4):
        rt.scan(cells.raw, labels).to_scanpy(cells)
        plot = sc.pl.rank_genes_groups_dotplot(cells, n_genes=1, return_fig=True)
        plt.close("all")
        assert len(plot.categories_order) == labels.max() + 1


def test_group_names_stay_as_they_are(cells):
    rt.scan(cells.raw, np.where(KINDS == "a", "", KINDS)).to_scanpy(cells)
    assert sc.get.rank_genes_groups_df(cells, "")["names"][0] == "g0"
    assert markers_kept(cells) == ["g0", "g1", "g2"]
    with pytest.raises(ValueError, match="not distinct"):
        rt.scan(cells.raw, pd.Categorical([1, "1"] * 45)).to_scanpy(cells)


@pytest.mark.parametrize("base", [None, 2])
@pytest.mark.parametrize("logged", ["a layer", "X"])
def test_a_logarithm_that_was_taken_of_another_matrix_is_not_undone(cells, logged, base):
    cells = anndata.AnnData(cells.layers["counts"].astype(np.float32) / 3, cells.obs, cells.var)
    if logged == "X":
        cells.raw = cells.copy()
        sc.pp.log1p(cells, base=base)
    else:
        cells.layers["log"] = cells.X.copy()
        sc.pp.log1p(cells, layer="log", base=base)
    scanned = cells.raw if logged == "X" else cells
    rt.scan(scanned, "kind").to_scanpy(cells)
    values = scanned.X.toarray().astype(float)
    with np.errstate(divide="ignore"):
        expected = np.log2(values[KINDS == "a"].mean(axis=0) / values[KINDS != "a"].mean(axis=0))
    assert_close(changes(cells)[cells.var_names], expected)


@pytest.mark.parametrize("column", ["kind", "number"])
def test_a_view_loses_its_stale_dendrogram_and_its_parent_keeps_it(cells, column):
    name = "dendrogram_" + ("kind" if column == "kind" else "rank_genes_groups_groups")
    cells.uns[name] = {"categories_ordered": list("abc")}
    view = cells[cells.obs["kind"] != "a"]
    with pytest.warns(anndata.ImplicitModificationWarning):
        rt.scan(view.raw, column).to_scanpy(view)
    assert name not in view.uns
    assert name in cells.uns
    assert "rank_genes_groups" not in cells.uns


@pytest.mark.parametrize(("adjust", "name"), [("BH", "benjamini-hochberg"), ("Holm", "holm")])
def test_any_spelling_of_the_adjustment(cells, adjust, name):
    rt.scan(cells.raw, "kind", adjust=adjust).to_scanpy(cells)
    assert params(cells)["corr_method"] == name


def test_the_layer_that_scanpy_logged_gets_scanpys_fold_changes(cells):
    cells = anndata.AnnData(cells.layers["counts"], cells.obs, cells.var)
    cells.layers["log"] = cells.X.copy()
    sc.pp.log1p(cells, layer="log")
    sc.tl.rank_genes_groups(cells, "kind", method="wilcoxon", layer="log")
    expected = changes(cells)
    rt.scan(cells, "kind", layer="log").to_scanpy(cells)
    assert_close(changes(cells), expected, 1e-6)  # scanpy stores float32.
