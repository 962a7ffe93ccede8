"""`rank_genes_groups` against scanpy's own."""

import inspect
import math
from importlib.metadata import version

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from matplotlib import pyplot as plt
from packaging.version import Version
from scipy import sparse

import ranktest_numba as rt

from ..reference import assert_close

pytestmark = [
    pytest.mark.filterwarnings("ignore"),  # scanpy's and AnnData's.
    pytest.mark.slow,  # scanpy compiles its own kernels for each kind of storage.
]
KEY = "rank_genes_groups"
NEW_SCANPY = pytest.mark.skipif(
    Version(version("scanpy")) < Version("1.13"), reason="needs scanpy 1.13"
)


def cells(storage=sparse.csr_matrix, base=None):
    rng = np.random.default_rng(0)
    kinds = rng.choice(np.array(["10", "2", "1", None], object), 150, p=[0.3, 0.3, 0.3, 0.1])
    counts = rng.poisson(rng.gamma(1, 1, 30) * np.where(kinds == "2", 2, 1)[:, None]).astype("f4")
    counts[:, 3], counts[:, 4] = 0, 2
    obs = pd.DataFrame({"kind": kinds, "batch": np.arange(150) % 2}, [f"c{i}" for i in range(150)])
    var = pd.DataFrame({"kept": np.arange(30) % 3 > 0}, [f"g{i}" for i in range(30)])
    adata = anndata.AnnData(storage(counts), obs, var, layers={"root": storage(counts**0.5)})
    sc.pp.log1p(adata, base=base)
    adata.raw = adata.copy()
    adata.X = adata.X / 2
    return adata


def assert_same_entry(ours, theirs):
    assert ours.keys() == theirs.keys()
    assert ours["params"] == theirs["params"]
    for name in ours.keys() - {"params"}:
        if name.startswith("pts"):
            pd.testing.assert_frame_equal(ours[name], theirs[name])
            continue
        assert (type(ours[name]), ours[name].dtype) == (type(theirs[name]), theirs[name].dtype)
        if name == "names":
            assert ours[name].tolist() == theirs[name].tolist()
        elif name == "logfoldchanges":  # scanpy adds up in float32.
            np.testing.assert_allclose(ours[name].tolist(), theirs[name].tolist(), atol=1e-4)
        else:
            assert_close(
                ours[name].tolist(), theirs[name].tolist(), 1e-6 if name == "scores" else 1e-9
            )


@pytest.mark.parametrize("storage", [sparse.csr_matrix, np.array])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tie_correct": True, "pts": True, "rankby_abs": True},
        {"only_positive": False, "n_genes": 5},
        {"groups": ["2", "1"], "pts": True, "n_genes": 5},
        {"groups": [10], "reference": "1", "pts": True},
        {"reference": "2", "pts": True, "tie_correct": True, "corr_method": "bonferroni"},
        {"use_raw": False, "mask_var": "kept", "pts": True, "n_genes": 99},
        {"use_raw": False, "layer": "root", "mask_var": np.arange(30) < 9},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_entry_is_scanpys(options, storage):
    ours, theirs = cells(storage, base=2), cells(storage, base=2)
    assert rt.rank_genes_groups(ours, "kind", **options) is None
    sc.tl.rank_genes_groups(theirs, "kind", method="wilcoxon", **options)
    assert_same_entry(ours.uns[KEY], theirs.uns[KEY])
    pd.testing.assert_frame_equal(ours.obs, theirs.obs)


def test_every_argument_of_scanpys_is_taken():
    ours, theirs = (inspect.signature(tools.rank_genes_groups).parameters for tools in (rt, sc.tl))
    assert theirs.keys() - ours.keys() == {"kwds"}  # Those of logistic regression.


def test_out_returns_the_entry_and_writes_nothing():
    ours, theirs = cells(), cells()
    entry = rt.rank_genes_groups(ours, "kind", pts=True, out=True, key_added="unused")
    assert list(ours.uns) == ["log1p"]
    pd.testing.assert_frame_equal(ours.obs, theirs.obs)
    sc.tl.rank_genes_groups(theirs, "kind", method="wilcoxon", pts=True)
    assert_same_entry(entry, theirs.uns[KEY])


@NEW_SCANPY
def test_out_returns_what_scanpys_does():
    options = {"method": "wilcoxon", "pts": True, "out": True, "key_added": "unused"}
    ours, theirs = (tools.rank_genes_groups(cells(), "kind", **options) for tools in (rt, sc.tl))
    assert_same_entry(ours, theirs)


def test_a_copy_and_a_view():
    whole = cells()
    theirs = sc.tl.rank_genes_groups(whole[20:], "kind", method="wilcoxon", copy=True).uns[KEY]
    assert_same_entry(
        rt.rank_genes_groups(whole[20:], "kind", copy=True, key_added="k").uns["k"], theirs
    )
    view = whole[20:]
    rt.rank_genes_groups(view, "kind")
    assert_same_entry(view.uns[KEY], theirs)
    assert list(whole.uns) == ["log1p"]


@pytest.mark.parametrize("more", [{}, pytest.param({"mean_in_log_space": False}, marks=NEW_SCANPY)])
def test_backed_and_lazy(more, tmp_path):
    adata, path = cells(), tmp_path / "cells.h5ad"
    adata.write_h5ad(path)
    options = {"pts": True, "use_raw": False, "mask_var": "kept"} | more
    sc.tl.rank_genes_groups(adata, "kind", method="wilcoxon", **options)
    readers = [lambda path: anndata.read_h5ad(path, backed="r")]
    for read in readers + [anndata.experimental.read_lazy] * hasattr(
        anndata.experimental, "read_lazy"
    ):
        stored = read(path)
        rt.rank_genes_groups(stored, "kind", **options)
        assert_same_entry(stored.uns[KEY], adata.uns[KEY])


def test_scanpys_filter_plots_and_files(blood, tmp_path):
    # AnnData 0.14 does not save a column name with a slash, in scanpy's `pts` or in ours.
    labels = blood.obs["bulk_labels"]
    blood.obs["bulk_labels"] = labels.cat.rename_categories(lambda name: name.replace("/", " "))
    theirs = sc.tl.rank_genes_groups(blood, "bulk_labels", method="wilcoxon", pts=True, copy=True)
    rt.rank_genes_groups(blood, "bulk_labels", pts=True)
    blood.write_h5ad(tmp_path / "blood.h5ad")
    ours = anndata.read_h5ad(tmp_path / "blood.h5ad")
    for adata in (ours, theirs):
        sc.tl.filter_rank_genes_groups(adata)
    frames = (sc.get.rank_genes_groups_df(a, None, key=f"{KEY}_filtered") for a in (ours, theirs))
    pd.testing.assert_frame_equal(*frames, rtol=1e-4, atol=1e-5)
    sc.pl.rank_genes_groups_dotplot(ours, n_genes=2, show=False)
    plt.close("all")


@pytest.mark.parametrize("options", [{"pvalues": "saddlepoint"}, {"strata": "batch"}])
def test_other_p_values_are_the_scans(options):
    adata = cells()
    rt.rank_genes_groups(adata, "kind", reference="1", **options)
    method = options.get("pvalues", "asymptotic")
    expected = rt.scan(
        adata.raw,
        "kind",
        reference="1",
        method=method,
        strata=options.get("strata"),
        use_continuity=False,
    )
    table = sc.get.rank_genes_groups_df(adata, "2").set_index("names").loc[expected.features]
    assert_close(table["pvals"], expected.pvalue[0])
    assert_close(table["scores"], expected.zstatistic[0], 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groupby": "type"}, "`groupby` must be one of"),
        ({"groups": "2"}, "sequence of groups"),
        ({"groups": ["7"]}, "got '7'"),
        ({"reference": "7"}, "`reference` needs"),
        ({"layer": "root", "use_raw": True}, "use_raw=False"),
        ({"layer": "none", "use_raw": False}, r"`layer` must be one of \['root'\]"),
        ({"mask_var": "absent"}, "no such column"),
        ({"mask_var": np.ones(30)}, "boolean"),
        ({"mask_var": np.ones(3, bool)}, "3 values"),
        ({"corr_method": "holm"}, "`corr_method`"),
        ({"groupby": "rare"}, "'alone'.*one sample"),
    ],
)
def test_errors_are_of_scanpys_kinds(options, message):
    adata, options = cells(), {"groupby": "kind", "method": "wilcoxon"} | options
    adata.obs["rare"] = ["alone"] + ["common"] * 149
    with pytest.raises((ValueError, LookupError)) as theirs:
        sc.tl.rank_genes_groups(adata.copy(), **options)
    with pytest.raises(theirs.type, match=message):
        rt.rank_genes_groups(adata, **options)
    assert KEY not in adata.uns


@pytest.mark.parametrize(
    ("new", "old"),
    [
        ({"use": "X"}, {"use_raw": False}),
        ({"use": "layers.root"}, {"layer": "root", "use_raw": False}),
        ({"layer": "root"}, {"layer": "root", "use_raw": False}),
        ({"mask": "var.kept"}, {"mask_var": "kept"}),
        ({"mask": np.arange(30) < 9}, {"mask_var": np.arange(30) < 9}),
        ({"groupby": "obs.kind"}, {}),
    ],
    ids=lambda options: "-".join(options),
)
def test_new_spellings_mean_what_the_old_ones_do(new, old):
    ours, theirs = cells(), cells()
    rt.rank_genes_groups(ours, **{"groupby": "kind", "pts": True} | new)
    sc.tl.rank_genes_groups(theirs, "kind", method="wilcoxon", pts=True, **old)
    assert_same_entry(ours.uns[KEY], theirs.uns[KEY])


def test_a_column_may_be_named_like_an_accessor():
    adata = cells()
    adata.obs["obs.kind"], adata.var["var.kept"] = list("ab") * 75, np.arange(30) < 2
    rt.rank_genes_groups(adata, "obs.kind", mask_var="var.kept")
    assert sorted(adata.uns[KEY]["names"]["a"]) == ["g0", "g1"]


@NEW_SCANPY
@pytest.mark.parametrize(
    "spell",
    [
        lambda A: {"groupby": A.obs["kind"], "use": A.X, "mask": A.var["kept"]},
        lambda A: {"use": A.layers["root"], "mask": A.varm["marks"][:, 1]},
        lambda A: {"use": "layers.root", "mask": "var.kept", "reference": "1"},
        lambda A: {"use": "X", "mask": "varm.marks.0"},
        lambda A: {"layer": "root", "mask_var": A.var["kept"]},
        lambda A: {"mask": np.arange(30) < 9},
    ],
)
def test_accessors_are_read_as_scanpy_reads_them(spell):
    from anndata.acc import A

    ours, options = cells(), {"groupby": "kind", "method": "wilcoxon", "pts": True} | spell(A)
    ours.varm["marks"] = np.arange(30)[:, None] % [2, 4] > 0
    theirs = ours.copy()
    rt.rank_genes_groups(ours, **options)
    sc.tl.rank_genes_groups(theirs, **options)
    assert_same_entry(ours.uns[KEY], theirs.uns[KEY])


@NEW_SCANPY
@pytest.mark.parametrize(
    ("spell", "message"),
    [
        (lambda A: {"groupby": A.var["kept"]}, "column of `adata.obs`"),
        (lambda A: {"groupby": A.obs.index}, "column of `adata.obs`"),
        (lambda A: {"groupby": A.obs["type"]}, "`groupby` must be one of"),
        (lambda A: {"use": A.obsm["pca"]}, "`use` must be"),
        (lambda A: {"use": "root"}, "`use` must be"),
        (lambda A: {"use": A.layers["none"]}, r"layers are \['root'\]"),
        (lambda A: {"use": A.X, "use_raw": True}, "`use` excludes"),
        (lambda A: {"mask": "kept"}, "one value for each gene"),
        (lambda A: {"mask": A.obs["batch"]}, "one value for each gene"),
        (lambda A: {"mask": A.var["absent"]}, "no such column"),
        (lambda A: {"mask": A.varm["absent"][:, 0]}, "does not have"),
        (lambda A: {"mask": A.var["kept"], "mask_var": "kept"}, "only one"),
        (lambda A: {"out": A.obs["kind"]}, "`out` must be True or False"),
    ],
)
def test_errors_about_accessors_are_of_scanpys_kinds(spell, message):
    from anndata.acc import A

    options = {"groupby": "kind", "method": "wilcoxon"} | spell(A)
    with pytest.raises((ValueError, LookupError, TypeError)) as theirs:
        sc.tl.rank_genes_groups(cells(), **options)
    with pytest.raises(theirs.type, match=message):
        rt.rank_genes_groups(cells(), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use": "X", "layer": "root"}, "`use` and `layer` both"),
        ({"use": "X", "use_raw": True}, "`use` excludes `use_raw=True`"),
        ({"use": "root"}, "'layers.<name>'.*got 'root'"),
        ({"use": np.ones((150, 30))}, "`use` must be"),
        ({"use": "layers.none"}, r"`use` is 'layers.none', but the layers are \['root'\]"),
        ({"mask": "var.kept", "mask_var": "kept"}, "`mask` and `mask_var` both"),
        ({"mask": "kept"}, "'var.<column>'.*got 'kept'"),
        ({"mask": "obs.batch"}, "one value for each gene"),
        ({"mask": "var.absent"}, "`mask` is 'absent'.*no such column"),
        ({"mask": np.ones(30)}, "`mask` must be boolean"),
        ({"mask": np.ones(3, bool)}, "`mask` has 3 values"),
        ({"only_positive": True, "rankby_abs": True}, "opposite of `rankby_abs=True`"),
        ({"out": "uns.markers"}, "`out` must be True or False"),
        ({"out": True, "copy": True}, "`out=True` returns the entry and `copy=True`"),
        ({"mean_in_log_space": "no"}, "`mean_in_log_space` must be True or False"),
    ],
)
def test_bad_and_contradictory_arguments_are_named(options, message):
    adata = cells()
    with pytest.raises(ValueError, match=message):
        rt.rank_genes_groups(adata, "kind", **options)
    assert KEY not in adata.uns


def fold_changes(adata, group):
    table = sc.get.rank_genes_groups_df(adata, group).set_index("names")
    return table.loc[adata.var_names, "logfoldchanges"]


@pytest.mark.parametrize("storage", [sparse.csr_matrix, sparse.csc_matrix, np.array, da.from_array])
@pytest.mark.parametrize("reference", ["rest", "1"])
@pytest.mark.parametrize("base", [None, 2])
def test_fold_changes_of_arithmetic_means(base, reference, storage):
    adata = cells(np.array, base).raw.to_adata()
    counts = np.rint((base or np.e) ** adata.X.astype(float) - 1)
    adata.X, kinds = storage(adata.X), adata.obs["kind"].to_numpy()
    rt.rank_genes_groups(adata, "kind", reference=reference, key_added="of logs")
    rt.rank_genes_groups(adata, "kind", reference=reference, mean_in_log_space=False)
    for group in ("2", "10"):
        others = kinds != group if reference == "rest" else kinds == reference
        ratio = (counts[kinds == group].mean(0) + 1e-9) / (counts[others].mean(0) + 1e-9)
        np.testing.assert_allclose(fold_changes(adata, group), np.log2(ratio), atol=1e-6)
    for name in ("names", "scores", "pvals", "pvals_adj"):
        assert adata.uns[KEY][name].tolist() == adata.uns["of logs"][name].tolist()


def test_arithmetic_means_weigh_the_strata():
    adata = cells(np.array).raw.to_adata()
    counts, own = np.expm1(adata.X.astype(float)), (adata.obs["kind"] == "2").to_numpy()
    batch, sums = np.arange(150) < 40, np.zeros((2, 30))
    for stratum in (batch, ~batch):
        sides = counts[stratum & own], counts[stratum & ~own]
        m, n = map(len, sides)
        sums += m * n / (m + n + 1) * np.array([side.mean(0) for side in sides])
    rt.rank_genes_groups(adata, "kind", strata=batch, mean_in_log_space=False)
    expected = np.nan_to_num(np.log2(sums[0] / sums[1]))  # A gene of zeros has not changed.
    np.testing.assert_allclose(fold_changes(adata, "2"), expected, atol=1e-6)


def test_arithmetic_means_leave_the_ranks_alone_and_nans_in_place():
    values = np.c_[-np.arange(50.0, 56), [np.nan, 1, 2, 3, 4, 5]]  # expm1 makes ties of the first.
    adata = anndata.AnnData(values, {"kind": list("aaabbb")})
    rt.rank_genes_groups(adata, "kind", mean_in_log_space=False)
    assert_close(adata.uns[KEY]["scores"]["a"][0], 4.5 / math.sqrt(5.25), 1e-6)
    assert np.isnan(fold_changes(adata, "b")).tolist() == [False, True]


@NEW_SCANPY
@pytest.mark.parametrize("storage", [sparse.csr_matrix, np.array])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use": "layers.root", "mask": "var.kept", "pts": True},
        {"groups": ["2"], "reference": "1", "n_genes": 5},
    ],
    ids=lambda options: "-".join(options),
)
def test_arithmetic_means_are_scanpys(options, storage):
    ours, theirs = cells(storage, base=2), cells(storage, base=2)
    rt.rank_genes_groups(ours, "kind", mean_in_log_space=False, **options)
    sc.tl.rank_genes_groups(theirs, "kind", method="wilcoxon", mean_in_log_space=False, **options)
    assert_same_entry(ours.uns[KEY], theirs.uns[KEY])


def test_other_methods_are_left_to_scanpy():
    with pytest.raises(ValueError, match=r"'t-test' use scanpy"):
        rt.rank_genes_groups(cells(), "kind", method="t-test")


def test_a_mask_in_another_order_than_raw():
    with pytest.raises(ValueError, match=r"`mask_var` have ids in common, but in another"):
        rt.rank_genes_groups(cells()[:, ::-1].copy(), "kind", mask_var="kept")


def test_exact_pvalues_allow_for_ties():
    adata = anndata.AnnData(np.arange(40)[:, None] < 8, {"kind": ["a"] * 20 + ["b"] * 20})
    rt.rank_genes_groups(adata, "kind", pvalues="exact", n_genes=np.inf)
    assert_close(adata.uns[KEY]["pvals"]["a"], 2 * math.comb(20, 8) / math.comb(40, 8))


def test_a_view_of_a_backed_file_cannot_hold_the_result(tmp_path):
    cells().write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    with pytest.raises(ValueError, match="view of a backed file"):
        rt.rank_genes_groups(backed[:100], "kind")
    returned = rt.rank_genes_groups(backed[:100], "kind", out=True)
    assert_same_entry(returned, rt.rank_genes_groups(cells()[:100], "kind", out=True))
    backed.file.close()


def two_kinds():
    values = np.log1p(np.random.default_rng(0).poisson(1.0, (20, 5)))
    return anndata.AnnData(values, {"kind": pd.Categorical(list("ab") * 10)})


def test_the_tables_of_shares_do_not_share_the_index_of_the_genes():
    cells = two_kinds()
    entry = rt.rank_genes_groups(cells, "kind", pts=True, out=True)
    entry["pts"].index.name = "gene"
    assert cells.var_names.name is entry["pts_rest"].index.name is None


@pytest.mark.filterwarnings("ignore:::scanpy")
def test_n_jobs_and_none_for_a_flag_mean_what_they_do_in_scanpy():
    options = dict.fromkeys(["rankby_abs", "pts", "copy", "tie_correct"]) | {"n_jobs": -2}
    ours, theirs = two_kinds(), two_kinds()
    sc.tl.rank_genes_groups(theirs, "kind", method="wilcoxon", **options)
    assert rt.rank_genes_groups(ours, "kind", out=None, **options) is None
    ours, theirs = ours.uns["rank_genes_groups"], theirs.uns["rank_genes_groups"]
    assert ours.keys() == theirs.keys()
    assert ours["names"].tolist() == theirs["names"].tolist()
    assert_close(ours["pvals"].tolist(), theirs["pvals"].tolist())
