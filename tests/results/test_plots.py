"""The plots in a user's own figure: on shared axes, on any background, and with long names."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.text import Text

import ranktest_numba as rt

GROUPS = np.repeat(list("abc"), 15)
TOPICS = ["pay", "manager", "canteen", "hours"]
QUESTIONS = [
    f"Thinking about the last twelve months, how satisfied have you been with the {topic}, on a "
    "scale from one to five?"
    for topic in TOPICS
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def table_of(names):
    """Group b is a little higher in the first feature, and group c far higher in the second."""
    values = np.exp(np.random.default_rng(0).normal(size=(45, len(names))))
    values[15:30, 0] *= 9
    values[30:, 1] *= 900
    return pd.DataFrame(values, columns=names)


def scan_of(table, groups=GROUPS, **options):
    return rt.scan(table, groups, reference=groups[0], estimates="all", **options)


def forest(result, group, ax=None):
    return result.plot_forest("shift", group, ax)


def volcano(result, group, ax=None):
    return result.plot_volcano(group, ax)


PLOTS = pytest.mark.parametrize("plot", [forest, volcano])


def rows_of(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def pixels_of(ax):
    """Return where the markers are drawn."""
    ax.figure.canvas.draw()
    markers = (own for own in ax.collections if hasattr(own, "get_sizes"))
    return np.concatenate(
        [own.get_offset_transform().transform(own.get_offsets()) for own in markers]
    )


def test_a_forest_plot_does_not_relabel_another():
    result = scan_of(table_of(range(40)))
    _, (left, right) = plt.subplots(1, 2, sharey=True)
    rows = rows_of(forest(result, "b", left))
    for ax in (left, right):
        with pytest.raises(ValueError, match="sharey=False"):
            forest(result, "c", ax)
    assert rows_of(left) == rows
    assert not right.has_data()
    left.clear()
    assert rows_of(forest(result, "c", left))[0] == "feature 1"


def test_forest_plots_of_the_same_rows_share_them_as_plain_text():
    names = ["cost in $_{ or $", "b"]
    result = scan_of(table_of(names))
    figure, (left, right) = plt.subplots(1, 2, sharey=True)
    forest(result, "c", right)
    figure.canvas.draw()  # The first name is no valid formula.
    forest(result, "b", left)
    assert rows_of(left) == names
    assert left.get_ylim() == (1.6, -0.6)


@PLOTS
@pytest.mark.parametrize("order", ["bc", "cb"])
def test_a_shared_axis_holds_both_plots(plot, order):
    result = scan_of(table_of(list("wxyz")))
    _, axes = plt.subplots(1, 2, sharex=True, sharey=True)
    for group, ax in zip(order, axes, strict=True):
        plot(result, group, ax)
    for ax in axes:
        assert ax.bbox.count_contains(pixels_of(ax)) == 4


@PLOTS
def test_limits_that_the_user_set_stay(plot):
    _, ax = plt.subplots()
    ax.set_xlim(-3, 4)
    assert plot(scan_of(table_of(list("wxyz"))), "c", ax).get_xlim() == (-3, 4)


@PLOTS
def test_what_is_infinite_stays_at_the_edge_when_the_axis_grows(plot):
    table = table_of(list("wxyz"))
    table.iloc[:15, 0] = 0
    result = scan_of(table, alternative="greater")
    _, (upper, lower) = plt.subplots(2, sharex=True)
    plot(result, "b", upper)
    plot(result, "c", lower)
    places = upper.transAxes.inverted().transform(pixels_of(upper))
    assert 0.95 < places[:, 0].max() < 1
    assert upper.bbox.count_contains(pixels_of(upper)) == len(places)


@pytest.mark.parametrize(
    ("style", "face"),
    [
        ("default", None),
        ("default", "black"),
        ("dark_background", None),
        ("dark_background", "none"),
    ],
)
def test_a_significant_marker_is_the_filled_one_on_any_background(style, face):
    result = scan_of(table_of(list("wxyz")))
    with plt.style.context(style):
        figure, ax = plt.subplots(subplot_kw={"facecolor": face})
        result.plot_forest("auc", "b", ax)
        figure.canvas.draw()
    image = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].mean(axis=2)
    x, y = ax.transData.transform(np.c_[result.auc[0], range(4)]).astype(int).T
    inside, background = image[y + 2, x + 2], image[y + 15, x + 2]
    assert (abs(inside - background) > 128).tolist() == [True, False, False, False]


@pytest.mark.parametrize("has_own_figure", [True, False])
def test_long_names_leave_room_for_the_forest(has_own_figure):
    ax = None if has_own_figure else plt.subplots(layout="constrained")[1]
    groups = np.repeat(QUESTIONS[:3], 15)
    ax = scan_of(table_of(QUESTIONS), groups).plot_forest("auc", groups[-1], ax)
    ax.figure.canvas.draw()
    assert ax.get_position().width > 0.3
    assert all(topic in row for topic, row in zip(TOPICS, rows_of(ax), strict=True))
    for text in (ax.title, ax.xaxis.label, *ax.get_yticklabels()):
        assert ax.figure.bbox.padded(1).count_contains(text.get_window_extent().corners()) == 4


def test_names_that_differ_stay_apart_however_they_are_cut():
    names = [f"{'x' * 60}{first}{'y' * 60}{last}" for first in "ab" for last in "12"]
    rows = rows_of(forest(scan_of(table_of(names)), "b"))
    assert len(set(rows)) == 4
    assert max(map(len, rows)) < 70


def test_the_volcano_cleans_and_shortens_its_labels():
    groups = np.repeat(["a\x1b", QUESTIONS[0], "c"], 15)
    ax = volcano(scan_of(table_of([*QUESTIONS, "$a\0\u202e$"]), groups), QUESTIONS[0])
    ax.figure.canvas.draw()
    names = [text.get_text() for text in ax.texts]
    assert r"$a\x00\u202e$" in names
    assert all(any(topic in name for name in names) for topic in TOPICS)
    assert ax.get_title().endswith(r"... against a\x1b")
    for text in (ax.title, *ax.texts):
        assert ax.figure.bbox.count_contains(Text.get_window_extent(text).corners()) == 4


@PLOTS
def test_labels_are_not_handed_to_latex(plot):
    ax = plt.subplots()[1]
    ax.title.set_usetex(True)
    plot(scan_of(table_of(list("wxyz"))), "b", ax)
    assert not ax.title.get_usetex()


@pytest.mark.parametrize("is_absent", [False, True])
def test_the_legend_explains_the_triangles(is_absent):
    table = table_of(list("wxyz"))
    table.iloc[15:30, 2] *= not is_absent
    ax = volcano(scan_of(table), "b")
    assert ("off the scale" in [own.get_text() for own in ax.get_legend().texts]) == is_absent
    assert ax.bbox.count_contains(pixels_of(ax)) == 4
