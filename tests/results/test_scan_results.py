"""What a scan's result offers, beside scanpy."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.text import Text

import ranktest_numba as rt

from ..reference import assert_close, assert_same
from .test_plots import pixels_of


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
    assert top["feature"].tolist() in ([4, 3, 1] * 2, [3, 4, 1] * 2)  # Two are fully separated.
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_views(result):
    assert "for 5 features" in repr(result)
    assert f"e{result.log_pvalue.min() / np.log(10) // 1:.0f}" in repr(result)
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


@pytest.mark.parametrize("log1p", [False, True])
@pytest.mark.parametrize(("own", "other"), [(-1, -4), (1, -1), (-1, 1), (-4, -1)])
def test_signed_data_has_no_fold_change_and_is_drawn_by_its_ranks(own, other, log1p):
    data = np.c_[np.repeat([own, other], 6) + np.arange(12) / 100, np.arange(12)]
    result = rt.scan(data, ["t"] * 6 + ["c"] * 6, reference="c", log1p=log1p)
    assert np.isnan(result.log2_fold_change[0]).tolist() == [True, False]
    ax = result.plot_volcano("t")
    plt.close(ax.figure)
    drawn = {points.get_label(): points.get_offsets()[:, 0].tolist() for points in ax.collections}
    assert ax.get_xlabel() == "rank-biserial correlation"
    assert (drawn["higher"], drawn["lower"]) == (([1], [-1]) if own > other else ([], [-1, -1]))


def drawn_by(ax):
    plt.close(ax.figure)
    return {points.get_label(): points.get_offsets()[:, 0].tolist() for points in ax.collections}


def test_the_volcano_takes_its_direction_from_the_test():
    data = np.c_[np.r_[1000, np.ones(19), np.full(20, 2)], np.zeros(40), np.repeat([1, 2], 20)]
    ax = rt.scan(data, np.repeat(["t", "c"], 20), reference="c").plot_volcano("t")
    drawn = drawn_by(ax)
    assert ax.get_xlabel() == "log2 fold change"
    assert (drawn["adjusted p > 0.05"], drawn["higher"], drawn["lower"]) == ([0], [], [-1])
    assert -0.2 < drawn["means disagree"][0] < 0


@pytest.mark.parametrize(
    ("extreme", "options"), [(-np.inf, {"log_base": 2}), (np.inf, {}), (np.inf, {"log1p": True})]
)
def test_an_infinite_mean_does_not_put_a_point_on_the_wrong_side(extreme, options):
    side = -np.sign(extreme)
    data = np.r_[extreme, np.full(19, 5 + side), np.full(20, 5)]
    ax = rt.scan(data, np.repeat(["t", "c"], 20), reference="c", **options).plot_volcano("t")
    assert ax.get_xlabel() == "rank-biserial correlation"
    assert_close(drawn_by(ax)["higher" if side > 0 else "lower"], [0.9 * side])


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress(progress, shown, capsys):
    rt.scan(np.eye(4), [0, 0, 1, 1], progress=progress)
    assert ("4/4" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("pandas", "pandas", lambda result: result.to_frame()),
        ("matplotlib.pyplot", "plot", lambda result: result.plot_volcano("z")),
        ("tqdm.auto", "progress", lambda _: rt.scan(np.eye(3), [0, 1, 1], progress=True)),
    ],
)
def test_a_missing_extra_is_named(result, monkeypatch, module, extra, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"ranktest-numba\[{extra}\]"):
        use(result)


@pytest.mark.parametrize("size", [(6.4, 4.8), (3, 2)])
def test_the_volcanos_names_do_not_overlap(size):
    data = np.repeat([[1, 1.01] * 5, [1.01, 1] * 5], 10, axis=0)
    names = [f"a feature with a long name, number {i}" for i in range(10)]
    ax = rt.scan(pd.DataFrame(data, columns=names), np.arange(20) // 10).plot_volcano(0)
    ax.figure.set_size_inches(size)
    ax.figure.set_layout_engine("none")
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    boxes.append(ax.get_legend().get_window_extent())
    plt.close(ax.figure)
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 9


@pytest.mark.parametrize("group", ["CD19+ B", "Dendritic", "CD14+ Monocyte"])
@pytest.mark.slow
def test_the_volcanos_names_cover_no_point(blood, group):
    ax = rt.scan(blood.raw, "bulk_labels", log1p=True).plot_volcano(group)
    ax.figure.canvas.draw()
    plt.close(ax.figure)
    points = pixels_of(ax)
    assert [Text.get_window_extent(text).count_contains(points) for text in ax.texts] == [0] * 8


def scan_with_peaks(sides, signed):
    """Features with long names, the strongest of them on those sides."""
    data = np.random.default_rng(0).normal(size=(200, 60))
    data[:100, :24] += np.resize(sides, 24) * np.linspace(3, 0.5, 24)
    names = [f"ENSG{i:011}" for i in range(60)]
    table = pd.DataFrame(data if signed else np.exp(data), columns=names)
    return rt.scan(table, np.arange(200) // 100)


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@pytest.mark.parametrize("grid", [(1, 1), (2, 2), (3, 3)])
@pytest.mark.parametrize(
    ("sides", "signed"), [([1], False), ([-1], False), ([1, -1], False), ([1, -1], True)]
)
@pytest.mark.slow
def test_the_volcanos_legend_covers_nothing(sides, signed, grid, layout):
    result = scan_with_peaks(sides, signed)
    figure, axes = plt.subplots(*grid, layout=layout, squeeze=False)
    for ax in axes.flat:
        result.plot_volcano(0, ax)
    figure.canvas.draw()
    plt.close(figure)
    names = [Text.get_window_extent(text) for ax in axes.flat for text in ax.texts]
    for ax in axes.flat:
        # Without a layout engine, matplotlib lets a subplot's labels reach into its neighbours.
        labels = [
            label.get_window_extent()
            for each in (axes.flat if layout else [ax])
            for label in (each.title, each.xaxis.label, each.yaxis.label)
        ]
        legend = ax.get_legend().get_window_extent()
        assert ax.texts
        assert legend.count_overlaps(names + labels) == 0
        assert legend.padded(3).count_contains(pixels_of(ax)) == 0
        assert figure.bbox.count_contains(legend.corners()) == 4


def test_volcanos_on_a_shared_axis_all_stay_in_view(result):
    figure, (left, right) = plt.subplots(1, 2, sharey=True)
    scan_with_peaks([1], signed=False).plot_volcano(0, left)
    result.plot_volcano("z", right)
    plt.close(figure)
    assert left.get_ylim()[1] > -result.log_pvalue.min() / np.log(10)


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda data: rt.scan(data, np.arange(12) % 2), "pvalue"),
        (lambda data: rt.scan(data, np.arange(12) % 3), "mean"),
        (lambda data: rt.pairwise_scan(data, np.arange(12) % 3), "pvalue"),
        (lambda data: rt.mannwhitneyu(data[:6], data[6:]), "pvalue"),
        (rt.hodges_lehmann, "low"),
        (lambda data: rt.hodges_lehmann((9 * data).astype(int).astype("m8[s]")), "low"),
    ],
)
def test_a_field_that_is_kept_keeps_no_other_alive(call, field):
    kept = owner = getattr(call(np.random.default_rng(0).random((12, 500))), field)
    while owner.base is not None:
        owner = owner.base
    assert owner.nbytes == kept.nbytes
