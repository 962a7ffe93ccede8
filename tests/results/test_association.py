"""The tables, views, plots and pickle of a scan of many markers."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import ranktest_numba as rt
from ranktest_numba._data.axes import EntryAxes
from ranktest_numba._results.manhattan import draw_manhattan

from ..reference import assert_close

RNG = np.random.default_rng(0)
MARKERS = pd.DataFrame(
    {"$A_1$": np.arange(40) % 2, "B": np.arange(40) % 3, "rare": np.arange(40) < 2, "never": 0}
)
DATA = pd.DataFrame(RNG.normal(size=(40, 2)) + 4 * MARKERS.iloc[:, :2].to_numpy() * [1, -1])
DATA.columns = ["up", "down"]


@pytest.fixture(scope="module")
def result():
    return rt.association_scan(DATA, MARKERS, min_count=3)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def points_of(ax):
    points = np.vstack([own.get_offsets() for own in ax.collections])
    return np.asarray(points[np.lexsort(points.T[::-1])]).T


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_the_frame_has_every_field(result, library):
    frame = result.to_frame(library)
    assert np.asarray(frame["marker"]).tolist() == MARKERS.columns.repeat(2).tolist()
    assert np.asarray(frame["feature"]).tolist() == ["up", "down"] * 4
    for name in ("zstatistic", "correlation", "auc", "log_pvalue", "adjusted_pvalue", "n"):
        assert_close(np.asarray(frame[name]), getattr(result, name).ravel())


def test_top_is_over_all_markers_that_count(result):
    counted = result.to_frame().dropna(subset="adjusted_pvalue").sort_values("pvalue")
    pd.testing.assert_frame_equal(result.top(3), counted.head(3).reset_index(drop=True))
    assert [len(result.top(n)) for n in (0, 99)] == [0, 8]


def test_the_view_says_what_was_tested_and_found(result):
    text = " ".join(repr(result).split())
    for phrase in (
        "4 markers, for 2 features",
        "Wilcoxon rank-sum test for 2 markers; Cuzick's test for trend for 1 marker",
        "over 4 tests (all markers and features)",
        "yes, rising",
        "yes, falling",
        "filtered out",
        "2 of the 8 tests were not made, for 1 marker (never)",
        "too rare for min_count",
    ):
        assert phrase in text
    assert "$A_1$" in result._repr_html_()


def test_the_view_of_strata_and_missing_values():
    data = DATA["up"].mask(np.arange(40) == 5)
    options = {"strata": np.arange(40) // 20, "alternative": "less", "adjust_within": "marker"}
    text = " ".join(repr(rt.association_scan(data, MARKERS, nan_policy="omit", **options)).split())
    for phrase in ("van Elteren's", "fall as the marker rises", "for each marker", "19 of the 40"):
        assert phrase in text
    assert 'nan_policy="omit"' in repr(rt.association_scan(data, MARKERS))


def test_the_summary(result):
    first = result.summary().iloc[0]
    assert first[["marker", "feature", "n", "carriers"]].tolist() == ["$A_1$", "up", "40", "20"]
    assert first["AUC"] == f"{result.auc[0, 0]:.3f}"


def test_a_pickle_gives_back_the_result_and_names_nothing_private(result):
    stored = pickle.dumps(result)
    again = pickle.loads(stored)
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
    assert repr(again) == repr(result)
    assert b"ranktest_numba._" not in stored


def test_one_column_is_one_marker():
    result = rt.association_scan(DATA, MARKERS["B"])
    assert (result.markers.tolist(), result.pvalue.shape) == (["B"], (1, 2))


def test_progress_counts_the_markers_of_every_relabelling(capsys):
    method = rt.PermutationMethod(9, rng=0)
    rt.association_scan(DATA, MARKERS, method=method, adjust="max-t", progress=True)
    assert "40/40" in capsys.readouterr().err


def test_the_qq_plot_has_the_tests_that_count(result):
    assert result.plot_qq().get_title() == "4 tests"


class TestManhattan:
    def test_each_test_that_counts_is_a_point(self, result):
        ax = result.plot_manhattan()
        heights = np.sort(-np.log10(result.pvalue[:2])).ravel()
        assert_close(points_of(ax), [[0, 0, 1, 1], heights])
        assert {own.get_text() for own in ax.texts} == {"$A_1$, up", "B, down"}
        assert not any(own.get_parse_math() for own in ax.texts)

    def test_one_feature_at_given_positions(self, result):
        ax = result.plot_manhattan("down", position=[700, 300, 5, np.nan])
        assert_close(points_of(ax), [[300, 700], -np.log10(result.pvalue[[1, 0], 1])])
        assert ax.get_title("left") == "down, 2 tests"

    def test_chromosomes_are_in_natural_order(self):
        result = rt.association_scan(DATA["up"], np.arange(40)[:, None] % [2, 3, 4, 5, 6])
        chromosome = ["chr10", "chrX", "chr2", "chr2", None]
        ax = result.plot_manhattan(position=[5, 5, 90, 10, 1], chromosome=chromosome)
        assert [own.get_text() for own in ax.get_xticklabels()] == ["2", "10", "X"]
        assert_close(points_of(ax)[1], -np.log10(result.pvalue[[3, 2, 0, 1]]))

    @pytest.mark.parametrize(
        ("chromosome", "names"),
        [
            ([10, 2, "X"], ["2", "10", "X"]),
            (pd.Series([10, "10", "X"]), ["10", "X"]),
            ([10, np.nan, 2], ["2", "10"]),
            (pd.Categorical(["IX", "X", "V"], ["V", "IX", "X"]), ["V", "IX", "X"]),
            (pd.Categorical(["chr10", "chrX", "chr2"]), ["2", "10", "X"]),
        ],
    )
    def test_chromosomes_as_files_give_them(self, chromosome, names):
        result = rt.association_scan(DATA["up"], np.arange(40)[:, None] % [2, 3, 4])
        ax = result.plot_manhattan(chromosome=chromosome)
        assert [own.get_text() for own in ax.get_xticklabels()] == names

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"feature": "sideways"}, "sideways"),
            ({"position": [1, 2]}, "each of the 4 markers"),
            ({"position": [np.nan] * 4}, "No test"),
            ({"chromosome": [None] * 4}, "No test"),
            ({"position": pd.Series(range(4), MARKERS.columns[::-1])}, "another order"),
        ],
    )
    def test_errors(self, result, options, message):
        with pytest.raises(ValueError, match=message):
            result.plot_manhattan(**options)

    def test_a_million_tests_make_a_small_file_with_the_highest_point(self):
        pvalues, axes = RNG.random((10**6, 1)), EntryAxes(())
        pvalues[123_456] = 1e-30
        ax = draw_manhattan(
            np.log(pvalues), pvalues * 10**6, np.arange(10**6), axes, np.arange(1), None, None, None
        )
        x, y = points_of(ax)
        assert len(x) < 30_000
        assert_close([x[y.argmax()], y.max()], [123_456, 30])
        ax.figure.savefig(file := io.BytesIO(), format="svg")
        assert file.tell() < 500_000
