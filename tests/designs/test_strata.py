"""`scan(strata=...)` against its definition, enumeration and R's coin."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import sparse, stats

import ranktest_numba as rt
from benchmarks import accuracy

from .. import reference
from ..api.test_scan import FIELDS, LABELS
from ..reference import ALTERNATIVES, assert_close, assert_same
from ..samples import KINDS, draw

STRATA = np.random.default_rng(1).choice(6, 80, p=[0.4, 0.3, 0.15, 0.1, 0.03, 0.02])


def test_as_in_coin():
    # coin 1.4.2, with s <- ave(y, b, FUN = function(v) rank(v) / (length(v) + 1)).
    y = np.array([[3, 0, 0, 5, 1, 0, 2, 2, 9, 4, 4, 7, 0, 4, 6, 1, 1, 8, 0, 2, 3, 1, 0, 5]]).T
    design = {"groups": list("aaabbbbbaaaabbbaabbbbbbb"), "strata": np.repeat([1, 2, 3], [8, 7, 9])}
    normal = rt.scan(y, **design, method="asymptotic")  # independence_test(s ~ g | b)
    assert_close(normal.zstatistic[0], -0.1716545993527505)
    assert_close(normal.pvalue[0], 0.8637090803797830)
    # independence_test(round(720 * s) ~ g | b, alternative, distribution = "exact")
    for alternative, p in (("greater", 0.5705498866213151), ("less", 0.4368480725623582)):
        assert_close(
            rt.scan(y, **design, method="exact-ties", alternative=alternative).pvalue[0], p
        )


@pytest.mark.parametrize("against", [None, 2, [1, 3]])
@pytest.mark.parametrize("kind", KINDS)
def test_the_statistic_follows_its_definition(kind, against):
    (data,) = draw(kind, (80, 7))
    options = {"reference": against, "strata": STRATA, "method": "asymptotic", "nan_policy": "omit"}
    result = rt.scan(data, LABELS, **options)
    assert_same(rt.scan(sparse.csr_array(data), LABELS, **options), result, FIELDS)
    for row, group in enumerate(result.groups):
        kept = np.isin(LABELS, np.r_[group, range(4) if against is None else against])
        own = [reference.elteren(v[kept], LABELS[kept] == group, STRATA[kept]) for v in data.T]
        u, auc, z = np.transpose(own)
        assert_close([result.statistic[row], result.auc[row]], [u, auc])
        np.testing.assert_allclose(result.zstatistic[row], z, atol=1e-12)
        assert_close(result.pvalue[row], 2 * stats.norm.sf(np.abs(z)))


def test_means_are_weighted_and_a_stratum_with_one_side_takes_no_part():
    values = np.array([[1.0, 3, 0, 10, 0, 20, 60, np.nan, 1e6]]).T
    result = rt.scan(values, list("aababbbbb"), strata=list("xxxyyyyzz"), reference="b")
    weights = np.array([2 / 4, 3 / 5]) / (2 / 4 + 3 / 5)
    assert (result.n1.item(), result.n2.item()) == (3, 4)
    assert_close([result.mean.item(), result.mean_other.item()], [[2, 10], [0, 80 / 3]] @ weights)
    assert_close(result.fraction_nonzero_other.item(), [0, 2 / 3] @ weights)


def test_a_nan_spoils_only_the_comparisons_that_it_is_in():
    values = np.array([[np.nan, 1, 2, 3, 4, 5, 6, 7]]).T
    design = {"groups": list("acabcabc"), "strata": list("xxyyyzzz"), "reference": "c"}
    result = rt.scan(values, **design)
    assert np.isnan([result.pvalue[0, 0], result.mean[0, 0]]).all()
    assert np.isfinite([result.pvalue[1, 0], result.mean_other[0, 0]]).all()
    with pytest.raises(ValueError, match="feature 0 in group 'a'"):
        rt.scan(values, **design, nan_policy="raise")


@pytest.mark.parametrize("method", ["auto", "asymptotic", "exact-ties", rt.PermutationMethod(9)])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_feature_that_is_constant_in_every_stratum(method, alternative):
    result = rt.scan(STRATA[:, None], LABELS, strata=STRATA, method=method, alternative=alternative)
    assert (result.pvalue == 1).all()
    assert (result.zstatistic == 0).all()


def test_groups_that_never_share_a_stratum():
    with pytest.warns(RuntimeWarning, match="too small in 8"):
        result = rt.scan(np.eye(80, 2), LABELS, strata=LABELS)
    assert np.isnan([result.pvalue, result.auc, result.mean, result.zstatistic]).all()


def test_an_observation_without_a_stratum_is_left_out():
    (data,) = draw("rounded", (80, 3))
    kept = STRATA != 1
    expected = rt.scan(data[kept], LABELS[kept], strata=STRATA[kept])
    assert_same(rt.scan(data, LABELS, strata=np.where(kept, STRATA, np.nan)), expected, FIELDS)


@pytest.mark.parametrize("kind", ["continuous", "counts", "sparse"])
@pytest.mark.parametrize("sizes", [[5, 8, 3, 9], [6, 6, 6], [2] * 30 + [3] * 9, [14, 1, 5]])
def test_exact_against_python_integers(sizes, kind):
    strata = np.repeat(range(len(sizes)), sizes)
    in_group = np.random.default_rng(0).random(len(strata)) < 0.45
    (data,) = draw(kind, (len(strata), 4))
    data[:, 0] += 9 * in_group
    counted = [reference.count_within_strata(values, in_group, strata) for values in data.T]
    for alternative in ALTERNATIVES:
        options = {"strata": strata, "alternative": alternative, "method": "exact-ties"}
        result = rt.scan(data, in_group, reference=False, **options)
        expected = [reference.pvalue(*own, alternative) for own in counted]
        assert_close(result.pvalue[0], np.array(expected, float))
        assert_close(result.log_pvalue[0], [*map(reference.log_of, expected)], 1e-9)


def test_exact_in_large_sparse_strata_and_beyond_underflow():
    strata, in_group = np.repeat([0, 1], [3000, 1700]), np.arange(4700) % 10 == 0
    values = np.zeros(4700)
    values[[0, 1, 10, 20, 3000, 3010, 3011]] = [2, -1, 1, 1, 5, -2, 3]
    result = rt.scan(values[:, None], in_group, strata=strata, method="exact-ties")
    counted = reference.count_within_strata(values, in_group, strata)
    assert_close(result.pvalue[1], float(reference.pvalue(*counted)), 1e-10)
    second = np.arange(2400) % 2
    pairs = rt.scan(second[:, None], second, strata=np.arange(2400) // 2, method="exact-ties")
    assert_close(pairs.log_pvalue, -1199 * math.log(2))


@pytest.mark.parametrize(("sizes", "picks"), [([10**6], [1]), ([1000, 1000], [1, 1]), ([22], [11])])
def test_exact_reaches_a_million_arrangements(sizes, picks):
    strata = np.repeat(range(len(sizes)), sizes)
    in_group = np.concatenate([np.arange(n) < k for n, k in zip(sizes, picks, strict=True)])
    values = np.arange(len(strata))[:, None]
    result = rt.scan(values, in_group, strata=strata, method="exact-ties", reference=False)
    assert_close(result.pvalue, 2 / math.prod(map(math.comb, sizes, picks)), 1e-9)


def test_what_is_refused():
    data = np.random.default_rng(0).random((900, 1))
    groups, strata = np.arange(900) % 2, np.sqrt(np.arange(900)) // 5
    with pytest.raises(ValueError, match=r"within strata is refused for feature 0.*limit"):
        rt.scan(data, groups, strata=strata, method="exact-ties")
    with pytest.raises(ValueError, match=r"'exact'.*`strata`.*'exact-ties'"):
        rt.scan(data, groups, strata=strata, method="exact")
    with pytest.raises(ValueError, match="`strata` must have one label for each of the 900"):
        rt.scan(data, groups, strata=strata[1:])
    with pytest.raises(ValueError, match=r"2,000 groups in 2,000 strata.*limit"):
        rt.scan(np.ones((4000, 1)), np.arange(4000) // 2, strata=np.arange(4000) % 2000)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_random_permutations_follow_the_exact_law(alternative):
    (data,) = draw("counts", (80, 12))
    data[::7, :3] = np.nan
    options = {"strata": STRATA, "reference": 1, "alternative": alternative, "nan_policy": "omit"}
    options["only"] = [2]
    exact = rt.scan(data, LABELS, method="exact-ties", **options).pvalue
    method = rt.PermutationMethod(20_000, rng=0)
    drawn = rt.scan(data, LABELS, method=method, **options)
    assert (drawn.method == "permutation").all()
    assert (np.abs(drawn.pvalue - exact) < 4 * np.sqrt(2 * exact / 20_000) + 1e-4).all()
    alone = rt.scan(data[:, 5:6], LABELS, method=method, **options)
    assert alone.pvalue[0, 0] == drawn.pvalue[0, 5]


def test_one_stratum_is_the_plain_test():
    (data,) = draw("rounded", (80, 5))
    for options in (
        {"method": "exact-ties"},
        {"method": rt.PermutationMethod(99, rng=0), "adjust": "max-t"},
    ):
        plain = rt.scan(data, LABELS, reference=1, only=[0, 2], **options)
        within = rt.scan(data, LABELS, reference=1, only=[0, 2], strata=np.ones(80), **options)
        assert_close([within.pvalue, within.adjusted_pvalue], [plain.pvalue, plain.adjusted_pvalue])


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_max_t_against_enumeration(alternative):
    strata = np.array([0, 1, 2, 0, 1, 2, 0, 1, 2, 0, 1, 0, 3])
    in_group = np.isin(np.arange(13), [0, 1, 3, 4, 7, 8])
    (data,) = draw("counts", (13, 6))
    data[:, :2] += 2 * in_group[:, None]
    data[[2, 9], 1] = np.nan
    options = {"adjust": "max-t", "alternative": alternative, "nan_policy": "omit"}
    options["adjust_within"] = "group"
    result = rt.scan(data, in_group, strata=strata, method=rt.PermutationMethod(), **options)
    for row, chosen in enumerate((~in_group, in_group)):
        assert_close(
            result.adjusted_pvalue[row], reference.max_t(data, chosen, alternative, strata)
        )


@pytest.mark.parametrize("family", accuracy.STRATIFIED)
def test_the_saddlepoint_against_the_exact_count(family):
    errors = accuracy.errors_within_strata(family, patterns=8, seed=1)["saddlepoint"]
    assert min(len(errors.tail), len(errors.centre)) > 20
    assert errors.centre.max() < 1.25
    assert np.mean(errors.tail < 1.25) >= 0.9
    assert errors.tail.max() < 2.5
    assert errors.rise < 1.05


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_group_of_zeros_between_values_of_both_signs(alternative):
    rng = np.random.default_rng(0)
    strata = np.repeat(range(4), [240, 250, 260, 270])
    places = np.concatenate([np.arange(size) for size in np.bincount(strata)])
    data = np.where(places >= 200, rng.normal(size=1020), 0) * (places < 218)
    scan = partial(rt.scan, data[:, None], places < 4, strata=strata, reference=False)
    result = scan(alternative=alternative)
    assert result.method == "saddlepoint"
    assert_close(result.pvalue, scan(alternative=alternative, method="exact-ties").pvalue, 0.1)


def test_rare_counts_are_counted():
    rng = np.random.default_rng(0)
    strata, in_group = np.repeat(range(4), [290, 300, 310, 320]), np.arange(1220) % 10 == 0
    data = rng.poisson(np.where(in_group, 0.01, 0.1))[:, None]
    assert rt.scan(data, in_group, strata=strata, reference=False).method == "exact-ties"


@pytest.mark.slow
def test_labels_shuffled_within_strata_give_the_nominal_error(blood):
    data, labels = blood.raw.X.tocsc(), blood.obs["bulk_labels"].cat.codes.to_numpy().copy()
    depth = stats.rankdata(blood.obs["n_counts"], "ordinal") * 5 // 701
    rng, hits = np.random.default_rng(0), {"auto": [], "asymptotic": []}
    for _ in range(25):
        for stratum in range(5):
            labels[depth == stratum] = rng.permutation(labels[depth == stratum])
        for method, found in hits.items():
            options = {"method": method, "adjust": "bonferroni", "adjust_within": "group"}
            result = rt.scan(data, labels, strata=depth, **options)
            found.extend((result.adjusted_pvalue <= 0.05).any(axis=1))
    allowed = 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 250)
    assert np.mean(hits["auto"]) <= allowed < np.mean(hits["asymptotic"])


def test_swapping_the_samples_changes_nothing():
    rng = np.random.default_rng(224)
    data, groups, strata = rng.normal(size=(40, 20)), rng.integers(0, 2, 40), rng.integers(0, 5, 40)
    assert_close(*rt.scan(data, groups, strata=strata).pvalue, 1e-9)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("method", ["saddlepoint", "exact-ties"])
@pytest.mark.parametrize("idle_rows", [0, 30])
def test_one_stratum_is_the_plain_scan(method, alternative, idle_rows):
    """A stratum that holds only one group takes no part."""
    rng, in_group = np.random.default_rng(0), np.arange(300) < 40
    rates = np.geomspace(0.02, 30, 40) * np.where(in_group[:, None], np.linspace(0.5, 3, 40), 1)
    data = np.c_[rng.poisson(rates), rng.normal(rates[:, :10])]
    options = {"reference": False, "method": method, "alternative": alternative}
    plain = rt.scan(data, in_group, **options)
    padded = np.r_[data, data[:idle_rows]], np.r_[in_group, np.ones(idle_rows, bool)]
    stratified = rt.scan(*padded, strata=np.arange(300 + idle_rows) < 300, **options)
    assert_same(stratified, plain, ("pvalue", "log_pvalue", "method", "n1", "n2"))


def test_counting_loses_no_digits_over_thousands_of_strata():
    pairs, wins = 4000, 2040
    has_won = np.arange(pairs) < wins
    values, row = np.stack([~has_won, has_won], axis=1).ravel(), np.arange(2 * pairs)
    result = rt.scan(
        values, row % 2, strata=row // 2, reference=0, alternative="greater", method="exact-ties"
    )
    ways = sum(math.comb(pairs, count) for count in range(wins, pairs + 1))
    assert_close(result.pvalue, [ways / 2**pairs])
