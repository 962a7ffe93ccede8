"""The default p-values of several groups, of trends and of Dunn's test keep their promise."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import ranktest_numba as rt
from benchmarks import group_accuracy

from ..reference import ALTERNATIVES, assert_close
from ..reference_groups import enumerated_pvalue
from ..samples import draw
from ..strategies import counts, seeded


def labels_of(*sizes):
    return np.repeat(range(len(sizes)), sizes)


def omnibus(*samples, **options):
    return rt.omnibus_scan(np.concatenate(samples), labels_of(*map(len, samples)), **options)


def assert_promise(pvalues, truth):
    ratios = pvalues / truth
    assert ratios.min() >= 0.5
    assert np.mean((ratios >= 0.8) & (ratios <= 3)) >= 0.99


class TestKnownValues:
    def test_three_separated_groups(self):
        result = omnibus([1, 2, 3], [4, 5, 6], [7, 8, 9])
        assert_close(result.pvalue, 6 / 1680)
        assert result.method == "exact"

    def test_one_count_in_a_group_of_two(self):
        result = omnibus([0] * 15, [0] * 15, [0, 4])
        assert_close(result.pvalue, 2 / 32)
        assert_close(result.dunn().pvalue, [1, 4 / 32, 4 / 32])

    def test_six_wins_of_six(self):
        result = rt.omnibus_scan([0, 1] * 6, ["a", "b"] * 6, paired_by=np.repeat(range(6), 2))
        assert_close(result.pvalue, 2 / 2**6)

    def test_pages_test_against_scipy(self):
        table = draw("continuous", (4, 4))[0] + np.arange(4) / 2
        ids, visits = np.divmod(np.arange(16), 4)
        result = rt.trend_scan(table.ravel(), visits, paired_by=ids, alternative="greater")
        assert_close(result.pvalue, stats.page_trend_test(table, method="exact").pvalue)

    def test_eight_events_among_many_are_counted(self):
        result = omnibus([1] * 8 + [0] * 92, [0] * 400, [0] * 2000, [0] * 3000, [0] * 5000)
        assert_close(result.pvalue, math.comb(100, 8) / math.comb(10_500, 8), 1e-9)
        assert result.method == "exact-ties"


@st.composite
def small_designs(draw, kinds=("independent", "strata", "paired_by")):
    """Draw values, groups and strata with few arrangements, and the argument for those strata."""
    kind, count = draw(st.sampled_from(kinds)), draw(st.integers(2, 4))
    if kind == "paired_by":
        strata, groups = np.divmod(np.arange(count * draw(st.integers(2, 7 - count))), count)
    else:
        rest = draw(st.lists(st.integers(0, count - 1), min_size=1, max_size=8 - count))
        groups = np.array([*range(count), *rest])
        strata = np.array([0] * count + [draw(st.integers(0, kind == "strata")) for _ in rest])
    values = draw(counts(groups.shape) | seeded("continuous", groups.shape))
    return values, groups, strata, {} if kind == "independent" else {kind: strata}


EXHAUSTIVE = st.sampled_from(["calibrated", rt.PermutationMethod(np.inf)])


class TestAgainstEnumeration:
    @given(design=small_designs(), method=EXHAUSTIVE)
    def test_the_quadratic_form(self, design, method):
        values, groups, strata, held = design
        result = rt.omnibus_scan(values, groups, method=method, **held)
        assert_close(result.pvalue, enumerated_pvalue(values, groups, strata))

    @given(
        design=small_designs(),
        method=EXHAUSTIVE,
        scores=st.sampled_from([[1, 2, 3, 4], [0, 0.1, 2.5, 100], [3, -1, 3, math.pi]]),
        side=st.sampled_from(ALTERNATIVES),
    )
    def test_a_trend(self, design, method, scores, side):
        values, groups, strata, held = design
        weights = np.array(scores[: groups.max() + 1])
        options = {"scores": dict(enumerate(weights)), "alternative": side, "method": method}
        result = rt.trend_scan(values, groups, **options, **held)
        assert_close(result.pvalue, enumerated_pvalue(values, groups, strata, weights, side))

    @given(design=small_designs(["independent"]), method=EXHAUSTIVE)
    def test_dunns_test(self, design, method):
        values, groups, strata, _ = design
        weights = np.diag(1 / np.bincount(groups))
        for row in rt.omnibus_scan(values, groups, method=method).dunn().itertuples():
            own = weights[row.group] - weights[row.reference]
            assert_close(row.pvalue, enumerated_pvalue(values, groups, strata, own))

    def test_one_value_against_many(self):
        values = np.r_[7, np.arange(200) // 3]
        assert_close(
            rt.trend_scan(values, labels_of(1, 200), alternative="greater").pvalue, 25 / 201
        )

    @pytest.mark.parametrize("held", ["strata", "paired_by"])
    def test_random_relabellings_come_near(self, held):
        strata, groups = np.divmod(np.arange(18), 3)
        values = np.array([1, 2, 3, 2, 1, 3, 1, 3, 2, 3, 1, 2, 1, 2, 3, 1, 1, 2])
        options = {held: strata, "method": rt.PermutationMethod(20_000, rng=0)}
        for test, weights in ((rt.omnibus_scan, None), (rt.trend_scan, np.arange(3))):
            result = test(values, groups, **options)
            exact = enumerated_pvalue(values, groups, strata, weights)
            assert result.method == "permutation"
            assert abs(result.pvalue - exact) < 4 * math.sqrt(2 * exact / 20_000)


@pytest.mark.parametrize(
    ("sizes", "ones"), [((5, 40, 400), 25), ((60, 60, 60), 50), ((9, 300, 30), 14)]
)
def test_every_table_of_binary_data(sizes, ones):
    """The three counts of ones have a multivariate hypergeometric distribution."""
    tables = np.array([(a, b, ones - a - b) for a, b in product(range(ones + 1), repeat=2)])
    tables = tables[((tables >= 0) & (tables <= sizes)).all(axis=1)]
    chances, groups = stats.multivariate_hypergeom.pmf(tables, sizes, ones), labels_of(*sizes)
    data = np.concatenate(
        [np.arange(n)[:, None] < own for n, own in zip(sizes, tables.T, strict=True)]
    )
    overall, trend = rt.omnibus_scan(data, groups), rt.trend_scan(data, groups, alternative="less")
    pairs = overall.dunn(reference=1).query("group == 0")

    def tails(statistics):
        return (np.asarray(statistics) >= np.asarray(statistics)[:, None] - 1e-9) @ chances

    for pvalues, truth in (
        (overall.pvalue, tails(overall.statistic)),
        (trend.pvalue, tails(-trend.zstatistic)),
        (pairs.pvalue, 2 * np.minimum(tails(pairs.zstatistic), tails(-pairs.zstatistic))),
    ):
        ratios = (np.asarray(pvalues) / truth)[(truth > 1e-6) & (truth < 0.1)]
        assert ratios.min() >= 0.8
        assert np.median(ratios) <= 1.25


@pytest.mark.slow
def test_random_cases_against_sampled_tails():
    samples = list(group_accuracy.samples(1, group_accuracy.NEAR, seed=5))
    pvalues = [group_accuracy.pvalues_of(sample, "calibrated") for sample in samples]
    assert_promise(np.concatenate(pvalues), np.concatenate([sample.truth for sample in samples]))


class TestFarTails:
    """These arrangements are the most extreme of all, so their p-values are known."""

    @staticmethod
    def assert_safe(result, log_truth):
        assert math.log(0.5) + log_truth <= result.log_pvalue <= log_truth / 3

    @pytest.mark.parametrize(
        ("count", "size"), [(3, 6), (3, 12), (3, 50), (3, 300), (5, 5), (10, 20)]
    )
    def test_separated_groups(self, count, size):
        values, groups = np.arange(count * size), np.arange(count * size) // size
        one_order = count * math.lgamma(size + 1) - math.lgamma(count * size + 1)
        self.assert_safe(rt.omnibus_scan(values, groups), one_order + math.lgamma(count + 1))
        self.assert_safe(rt.trend_scan(values, groups, alternative="greater"), one_order)

    @pytest.mark.parametrize(("count", "subjects"), [(3, 15), (3, 60), (5, 24), (10, 9)])
    def test_subjects_that_all_agree(self, count, subjects):
        ids, groups = np.divmod(np.arange(count * subjects), count)
        one_order = -subjects * math.lgamma(count + 1)
        result = rt.omnibus_scan(groups, groups, paired_by=ids)
        self.assert_safe(result, one_order + math.lgamma(count + 1))
        self.assert_safe(
            rt.trend_scan(groups, groups, paired_by=ids, alternative="greater"), one_order
        )

    @pytest.mark.parametrize("size", [400, 700, 20_000])
    def test_an_event_in_all_of_one_group(self, size):
        groups, ways = labels_of(size, size, size), math.comb(3 * size, size)
        self.assert_safe(rt.omnibus_scan(groups == 2, groups), math.log(3) - math.log(ways))

    @pytest.mark.parametrize(("count", "size"), [(3, 60), (10, 1000), (30, 100)])
    @pytest.mark.parametrize("expressed", [15, 30, 50])
    @pytest.mark.parametrize("levels", [1, 3, 100])
    def test_a_gene_that_one_group_alone_expresses(self, count, size, expressed, levels):
        values = np.zeros(count * size)
        values[:expressed] = 1 + np.arange(expressed) % levels
        ways = math.log(count * math.comb(size, expressed))
        result = rt.omnibus_scan(values, np.arange(count * size) // size)
        self.assert_safe(result, ways - math.log(math.comb(count * size, expressed)))


@pytest.mark.parametrize("test", [rt.omnibus_scan, rt.trend_scan])
@pytest.mark.parametrize("design", ["independent", "strata", "paired_by"])
@pytest.mark.parametrize(
    "method", ["calibrated", rt.PermutationMethod(99, rng=0)], ids=["default", "drawn"]
)
def test_a_pvalue_depends_on_nothing_but_its_own_feature(test, design, method):
    rng, (ids, groups) = np.random.default_rng(0), np.divmod(np.arange(120), 4)
    data = rng.poisson(np.outer(1 + groups, np.geomspace(0.005, 2, 40)))
    labels = {"groups": groups, "strata": ids % 3, "paired_by": ids}
    labels = {name: own for name, own in labels.items() if name in ("groups", design)}
    together, order = test(data, method=method, **labels), rng.permutation(120)
    shuffled = {name: own[order] for name, own in labels.items()}
    apart = [test(data[order, feature], method=method, **shuffled).pvalue for feature in range(40)]
    assert_close(apart, together.pvalue, 1e-9)
    assert_close(
        test(sparse.csr_array(data), method=method, **labels).pvalue, together.pvalue, 1e-9
    )


@pytest.mark.parametrize("size", [50, 500])
def test_a_group_of_one_beside_a_large_tie_in_the_middle(size):
    """A test is at least as extreme whenever the lone value lies on either side of the tie."""
    others = np.tile([0, 0, 2, 2] + [1] * 46, size // 50)
    exact = (1 + 2 * np.count_nonzero(others != 1)) / (1 + 2 * size)
    assert 0.5 <= omnibus([2], others, others).pvalue / exact <= 3


def test_a_trend_over_thousands_of_groups():
    """Without ties it is Spearman's test, which Student's t approximates closely at this size."""
    groups = np.arange(4000) // 2
    data = np.random.default_rng(0).normal(np.outer(groups, [1e-4, 2e-4, 1e3]))
    expected = [stats.spearmanr(groups, own).pvalue for own in data.T[:2]]
    result = rt.trend_scan(data, groups)
    assert_close(result.pvalue[:2], expected, 0.3)
    assert -math.lgamma(4001) < result.log_pvalue[2] < -10_000


def test_two_groups_get_the_tails_at_the_same_distance():
    x, y = np.r_[np.arange(1, 13), np.zeros(28)], np.r_[np.arange(1, 21), np.zeros(280)]
    exact = rt.mannwhitneyu(x, y, method="exact-ties", two_sided="distance").pvalue
    assert_promise(omnibus(x, y).pvalue, exact)


def test_the_view_names_the_approximations():
    data = np.c_[np.arange(60) // 2, np.arange(60) < 10]
    text = " ".join(str(rt.omnibus_scan(data, np.arange(60) // 20)).split())
    assert "mixture approximation" in text
    assert "thinned count" in text
