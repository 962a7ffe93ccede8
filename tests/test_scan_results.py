"""What a scan's result offers, beside scanpy."""

import pickle
import sys

import anndata
import numpy as np
import pytest
from matplotlib import pyplot as plt

import ranktest_numba as rt

from .reference import assert_close, assert_same

quiet_scanpy = pytest.mark.filterwarnings(
    "ignore:::scanpy", "ignore:::anndata", "ignore::FutureWarning"
)


@pytest.fixture
def result():
    data = np.random.default_rng(0).random((4000, 5))
    data[:2000, 3] += 1
    data[:2000, 1] += 0.9
    data[:2000, 4] *= np.arange(2000) < 0
    return rt.scan(data, np.repeat(["<b>$a", "z"], 2000))


def test_frames(result):
    frame = result.to_frame()
    assert frame[["group", "feature"]].to_numpy().tolist()[6] == ["z", 1]
    assert frame["auc"][6] == result.auc[1, 1]
    top = result.top(3)
    assert (top["pvalue"] == 0).all()
    assert top["feature"].tolist() == [4, 3, 1] * 2
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_views(result):
    assert "2 groups by 5 features" in repr(result)
    assert "e-65" in repr(result)
    assert "&lt;b&gt;$a" in result._repr_html_()
    assert "<b>$a" not in result._repr_html_()


def test_volcano_shows_every_feature_at_its_own_height(result):
    ax = result.plot_volcano("<b>$a")
    ax.figure.canvas.draw()
    points = np.concatenate([collection.get_offsets() for collection in ax.collections])
    plt.close(ax.figure)
    assert np.isfinite(points).all()
    assert_close(np.sort(points[:, 1]), np.sort(-result.log_pvalue[0] / np.log(10)))
    with pytest.raises(ValueError, match="`group`"):
        result.plot_volcano("y")


@quiet_scanpy
@pytest.mark.parametrize("reference", [None, "CD19+ B"])
def test_agrees_with_scanpy_and_feeds_its_plots(blood, reference, tmp_path):
    import scanpy as sc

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


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress(progress, shown, capsys):
    rt.scan(np.eye(4), [0, 0, 1, 1], progress=progress)
    assert ("4/4" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("pandas", "pandas", lambda result: result.to_frame()),
        ("matplotlib.pyplot", "plot", lambda result: result.plot_volcano("z")),
        ("tqdm.auto", "progress", lambda _: rt.scan(np.eye(2), [0, 1], progress=True)),
    ],
)
def test_a_missing_extra_is_named(result, monkeypatch, module, extra, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"ranktest-numba\[{extra}\]"):
        use(result)
