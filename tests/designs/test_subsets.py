"""`by`: each subset gets what a scan of it alone would."""

import pickle
import warnings

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from ..api.test_scan import FIELDS
from ..reference import assert_close, assert_same
from ..samples import draw

# Three sites of unequal size. In each, every subject has each of three doses, in no order.
_ORDER = np.random.default_rng(0).permutation(54)
DOSE = np.tile(["high", "low", "none"], 18)[_ORDER]
SITE = np.repeat(["north", "east", "west"], [12, 27, 15])[_ORDER]
SUBJECT = np.r_[0:4, 0:9, 2:7].repeat(3)[_ORDER]
BATCH = np.where(SITE == "north", 5, SUBJECT % 3)
DRAWN = rt.PermutationMethod(99, rng=0)
PAIR_FIELDS = ("statistic", "pvalue", "log_pvalue", "adjusted_pvalue", "zstatistic", "auc")
DESIGNS = {
    "rest": {"groups": DOSE},
    "reference": {"groups": DOSE, "reference": "none"},
    "two groups": {"groups": DOSE == "high"},
    "strata": {"groups": DOSE, "strata": BATCH},
    "matched": {"groups": DOSE, "reference": "none", "paired_by": SUBJECT},
    "zero": {},
}
LONG = pd.DataFrame(
    {
        "protein": ["p1"] * 7 + ["p2"] * 6 + ["p3"] * 2,
        "arm": [*"cccdddd", *"cdcdcd", *"cc"],
        "level": [1, 2, 3, 4, 5, 6, 7.0, 1, 2, 3, 4, 5, 6, 8, 9],
    }
)


def assert_as_alone(scan, data, fields, held=None, **options):
    options["adjust_within"] = "subset"
    result = scan(data if held is None else held, by=SITE, **options)
    assert result.subsets.tolist() == ["east", "north", "west"]
    for site in result.subsets:
        own = site == SITE
        alone = scan(data[own], **{k: v[own] if np.ndim(v) else v for k, v in options.items()})
        assert_same(result.within(site), alone, fields)


@pytest.mark.parametrize(
    "method", ["calibrated", "auto", "exact-ties", "saddlepoint", DRAWN], ids=str
)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", ["continuous", "sparse", "nans"])
def test_every_design_and_method(kind, design, method):
    (data,) = draw(kind, (54, 5))
    assert_as_alone(rt.scan, data, FIELDS, method=method, nan_policy="omit", **DESIGNS[design])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("design", DESIGNS)
def test_max_t(design, form):
    (data,) = draw("sparse", (54, 5))
    options = {"method": DRAWN, "adjust": "max-t"} | DESIGNS[design]
    assert_as_alone(rt.scan, data, ["adjusted_pvalue"], form(data), **options)


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize("design", [{}, {"strata": BATCH}, {"paired_by": SUBJECT}], ids=list)
def test_every_pair(design, alternative):
    (data,) = draw("rounded", (54, 5))
    options = {"groups": DOSE, "alternative": alternative, **design}
    assert_as_alone(rt.pairwise_scan, data, PAIR_FIELDS, **options)


@pytest.mark.parametrize("design", ["strata", "matched", "zero"])
@pytest.mark.parametrize("storage", ["csr", "csc", "dask", "hdf5", "masked"])
def test_every_storage(storage, design, tmp_path):
    data = np.random.default_rng(0).poisson(1.5, (54, 7)).astype(float)
    if storage == "masked":
        data = np.ma.array(data, mask=np.arange(data.size).reshape(data.shape) % 23 == 0)
    with h5py.File(tmp_path / "data.h5", "w") as file:
        held = {
            "csr": sparse.csr_array,
            "csc": sparse.csc_array,
            "dask": lambda values: da.from_array(values, (20, 3)),
            "hdf5": lambda values: file.create_dataset("x", data=values),
            "masked": lambda values: values,
        }[storage](data)
        assert_as_alone(rt.scan, data, FIELDS, held, method="saddlepoint", **DESIGNS[design])


def test_counts_in_subsets_take_the_histograms():
    rng = np.random.default_rng(0)
    data, groups, by = rng.poisson(1, (900, 4)), *rng.integers(3, size=(2, 900))
    counted = rt.scan(sparse.csr_array(data), groups, by=by, method="asymptotic")
    for subset in range(3):
        own, other = (data[(by == subset) & side] for side in (groups == 1, groups != 1))
        assert_close(counted.pvalue[1, subset], stats.mannwhitneyu(own, other).pvalue)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_a_subset_that_lacks_a_group(library):
    with pytest.warns(RuntimeWarning, match="may lack a group") as heard:
        result = rt.scan(library(LONG), "arm", reference="c", by="protein")
    assert len(heard) == 1
    frame = result.to_frame()
    assert list(frame)[:3] == ["group", "protein", "feature"]
    assert_close(frame.pvalue, [2 / 35, 0.7, np.nan])
    assert_close(frame.adjusted_pvalue, [4 / 35, 0.7, np.nan])
    assert (frame.n1.tolist(), frame.n2.tolist()) == ([4, 3, 0], [3, 3, 2])


def test_subsets_that_part_all_partners_do_not_end_the_call():
    with pytest.warns(RuntimeWarning, match="may lack a group"):
        result = rt.scan(
            np.ones(4), [0, 0, 1, 1], reference=0, paired_by=[5, 6] * 2, by=[0, 1, 1, 0]
        )
    assert np.isnan(result.pvalue).all()


def test_observations_without_a_subset_are_left_out():
    (data,) = draw("continuous", (54, 2))
    for design in DESIGNS.values():
        result = rt.scan(data, **design, by=np.where(SITE == "east", None, SITE))
        assert_same(result.within("west"), rt.scan(data, **design, by=SITE).within("west"))


class TestResults:
    @pytest.fixture
    def data(self):
        """The west has no low dose, and there the second feature follows the dose."""
        values = draw("rounded", (54, 3))[0] + 9
        values[(SITE == "west") & (DOSE == "high"), 1] += 9
        table = pd.DataFrame(values, columns=list("uvw")).assign(dose=DOSE, site=SITE)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A sample is too small")
            yield table[(SITE != "west") | (DOSE != "low")]

    def test_top_and_markers_draw_on_all_subsets(self, data):
        best = rt.scan(data, "dose", by="site").top(1).iloc[0]
        marker = rt.pairwise_scan(data, "dose", by="site").markers(1).iloc[0]
        for row in (best, marker):
            assert (row.group, row.site, row.feature) == ("high", "west", "v")
        assert marker.min_auc == 1
        assert_close(marker.pvalue, best.pvalue)

    def test_an_omnibus_test_counts_the_groups_that_a_subset_has(self, data):
        result = rt.omnibus_scan(data, "dose", by="site", method="asymptotic")
        for position, (site, own) in enumerate(data.groupby("site")):
            expected = stats.kruskal(*(part[list("uvw")] for _, part in own.groupby("dose")))
            assert_close([result.statistic[position], result.pvalue[position]], expected)
            assert_close(result.within(site).pvalue, expected.pvalue)

    @pytest.mark.parametrize("scan", [rt.scan, rt.pairwise_scan])
    def test_views_and_pickles(self, data, scan):
        result = scan(data.rename(columns={"site": "<b>"}), "dose", by="<b>")
        assert "for 3 features, separately in 3 subsets" in " ".join(repr(result).split())
        assert "s, subsets and features of the whole scan)" in result.within("west")._repr_html_()
        assert ">&lt;b&gt;</th>" in result._repr_html_()
        assert b"ranktest_numba." not in pickle.dumps(result)
        again = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
        assert repr(again.within("east")) == repr(result.within("east"))

    def test_the_volcano_names_the_subset(self, data):
        ax = rt.scan(data, "dose", by="site").plot_volcano("high")
        assert sum(len(points.get_offsets()) for points in ax.collections) == 9
        assert ax.texts[0].get_text() == "west, v"

    def test_columns_for_several_labels_and_for_names_that_are_taken(self, data):
        data = data.assign(group=data.site > "f").rename(columns={"site": "place"})
        result = rt.scan(data, "dose", by=["group", "place"])
        assert result.subsets.tolist() == [(False, "east"), (True, "north"), (True, "west")]
        assert list(result.to_frame())[:4] == ["group", "subset", "place", "feature"]
        assert result.within((True, "west")).pvalue.shape == (3, 3)
        assert "subset" in rt.scan(data.u, data.dose, by=data.place.to_numpy()).to_frame()

    def test_to_scanpy_needs_one_subset(self, data):
        data = data.set_axis(data.index.astype(str))
        cells = anndata.AnnData(data[list("uvw")], data[["dose", "site"]])
        result = rt.scan(cells, "dose", by="site", log1p=False)
        west = cells[data.site == "west"].copy()
        with pytest.raises(ValueError, match=r"within\('east'\)"):
            result.to_scanpy(cells)
        rt.scan(west, "dose", log1p=False).to_scanpy(west, "alone")
        for target in (cells, west):
            result.within("west").to_scanpy(target)
            for name in ("names", "pvals"):
                assert (target.uns["rank_genes_groups"][name] == west.uns["alone"][name]).all()
        assert west.uns["rank_genes_groups"]["params"]["groupby"] == "dose"
        written = cells.obs[cells.uns["rank_genes_groups"]["params"]["groupby"]]
        assert written.notna().equals(data.site == "west")
        with pytest.raises(ValueError, match="none of those in the subset east"):
            result.within("east").to_scanpy(west)
        with pytest.raises(ValueError, match="lacks a side"):
            rt.scan(cells, "dose", reference="low", by="site").within("west").to_scanpy(west)

    def test_a_group_without_partners_is_still_a_rival(self, data):
        ids, groups = [0, 1, 2, 0, 1, 2, 7, 8, 9], np.repeat(list("abc"), 3)
        result = rt.pairwise_scan(np.arange(9), groups, paired_by=ids, by=["s"] * 9)
        assert result.markers().min_auc.isna().all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rt.scan(LONG.level, LONG.arm).within("p1"), "had no `by`"),
        (lambda: rt.scan(LONG.level, by=LONG.protein).within("p4"), r"\['p1', 'p2', 'p3'\]"),
        (lambda: rt.scan(LONG.level, LONG.arm, by=[None] * 15), "no subsets"),
        (lambda: rt.scan(LONG, "arm", by="gene"), "`by` must name one of the columns"),
        (
            lambda: rt.scan(sparse.csr_array((20_000, 10_000)), [0, 1] * 10_000, by=range(20_000)),
            "20,000 subsets .* 250,000,000 .* column of ids",
        ),
        (
            lambda: rt.scan(np.ones(10_000), [*range(5000)] * 2, by=[*range(5000)] * 2),
            "5,000 subsets .* 20,000,000 .* column of ids",
        ),
        (
            lambda: rt.scan(
                LONG.level.where(LONG.index != 9), LONG.arm, by=LONG.protein, nan_policy="raise"
            ),
            "NaN in group 'c' of subset 'p2'",
        ),
        (
            lambda: rt.scan(np.ones(54), **DESIGNS["matched"], by=SITE == "east"),
            "more than once in group 'none' of subset False",
        ),
    ],
)
def test_mistakes(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
