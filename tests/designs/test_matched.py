"""`scan(paired_by=...)`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from .. import reference
from ..api.test_scan import FIELDS, METHODS
from ..reference import ALTERNATIVES, ZERO_METHODS, assert_close, assert_same
from ..reference_pairs import tied_differences
from ..samples import KINDS, draw

# Twenty subjects before, all but the last after, and half of them late, with one stranger.
ORDER = np.random.default_rng(0).permutation(50)
VISITS = np.repeat(["before", "after", "late"], [20, 19, 11])[ORDER]
SUBJECTS = np.r_[0:20, 0:19, 0:20:2, 99][ORDER]
DESIGN = {"groups": VISITS, "paired_by": SUBJECTS, "reference": "before"}


def pairs_of(data, visit):
    rows = {key: row for row, key in enumerate(zip(VISITS, SUBJECTS, strict=True))}
    subjects = [subject for subject in range(20) if (visit, subject) in rows]
    return [data[[rows[own, subject] for subject in subjects]] for own in (visit, "before")]


@pytest.mark.parametrize("method", METHODS, ids=lambda m: str(m)[:11])
@pytest.mark.parametrize("kind", KINDS)
def test_each_entry_is_the_signed_rank_test(kind, method):
    (data,) = draw(kind, (50, 9))
    data[:, 0] = 0
    for zero_method, alternative in zip(ZERO_METHODS, ALTERNATIVES, strict=True):
        options = {"method": method, "zero_method": zero_method, "alternative": alternative}
        result = rt.scan(data, **DESIGN, **options, nan_policy="omit")
        for row, visit in enumerate(result.groups):
            tied = np.transpose(
                [*map(tied_differences, *np.transpose(pairs_of(data, visit), (0, 2, 1)))]
            )
            expected = rt.wilcoxon(tied, correction=True, **options, nan_policy="omit")
            for field in ("statistic", "pvalue", "log_pvalue", "method", "rank_biserial"):
                np.testing.assert_array_equal(getattr(result, field)[row], getattr(expected, field))
            np.testing.assert_array_equal([result.n1[row], result.n2[row]], [expected.n] * 2)


@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
def test_descriptions_are_of_the_matched_observations(nan_policy):
    data = np.abs(draw("sparse", (50, 11))[0]) + (VISITS == "after")[:, None]
    data[(VISITS == "after") & (SUBJECTS == 3), 0] = data[SUBJECTS == 99, 1] = np.nan
    options = {"method": "asymptotic", "nan_policy": nan_policy}
    result = rt.scan(data, **DESIGN, **options)
    assert_same(rt.scan(sparse.csr_array(data), **DESIGN, **options), result, FIELDS)
    for row, visit in enumerate(result.groups):
        x, y = pairs_of(data, visit)
        kept = ~np.isnan(x + y) | (nan_policy == "propagate")
        assert_close(result.mean[row], x.mean(axis=0, where=kept))
        assert_close(result.mean_other[row], y.mean(axis=0, where=kept))
        assert_close(result.fraction_nonzero[row], np.sign(x).mean(axis=0, where=kept))
        expected = stats.wilcoxon(x[:, 1:], y[:, 1:], correction=True, method="asymptotic")
        signs = np.sign(result.auc[row, 1:] - 0.5)
        assert_close(result.zstatistic[row, 1:], signs * np.abs(expected.zstatistic))
    assert (result.zstatistic[0, 1:] > 0).all()
    assert "paired" in repr(result)


def test_masked_values_leave_their_pair_out():
    (data,) = draw("rounded", (50, 3))
    mask = np.random.default_rng(0).random(data.shape) < 0.2
    expected = rt.scan(np.where(mask, np.nan, data), **DESIGN, nan_policy="omit")
    assert_same(rt.scan(np.ma.array(data, mask=mask), **DESIGN), expected, FIELDS)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("zero_method", ["wilcox", "pratt"])
def test_max_t_flips_one_sign_for_each_subject(zero_method, alternative):
    (data,) = draw("counts", (50, 6))
    data[:, :2] += 2 * (VISITS == "late")[:, None]
    data[(VISITS == "late") & (SUBJECTS == 4), 1] = np.nan
    differences = np.subtract(*pairs_of(data, "late"))
    ranked = np.where((differences == 0) & (zero_method == "wilcox"), np.nan, np.abs(differences))
    scores = np.nan_to_num(stats.rankdata(ranked, axis=0, nan_policy="omit") * np.sign(differences))
    null = np.array([*itertools.product([1, -1], repeat=10)]) @ scores / np.hypot.reduce(scores)
    expected = reference.step_down(null[0], null, alternative)
    options = {"zero_method": zero_method, "alternative": alternative, "nan_policy": "omit"}
    for resamples, error in ((1024, 1e-12), (1000, 0.06)):
        method = rt.PermutationMethod(resamples, rng=0)
        result = rt.scan(data, **DESIGN, only=["late"], method=method, adjust="max-t", **options)
        np.testing.assert_allclose(result.adjusted_pvalue[0], expected, atol=error)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reference": None}, "`reference` must name one group"),
        ({"reference": ["before", "late"]}, "`reference` must name one group"),
        ({"strata": SUBJECTS}, "excludes `strata`"),
        ({"paired_by": SUBJECTS.clip(0, 18)}, "id 18 more than once in group 'before'"),
        ({"paired_by": range(50)}, "No id of `paired_by`"),
        ({"paired_by": None, "decimals": 1}, "`decimals` .* needs `paired_by`"),
        ({"decimals": 0.1}, "`decimals` must be an integer"),
        ({"paired_by": None, "zero_method": "pratt"}, "needs `paired_by`"),
    ],
)
def test_designs_that_make_no_sense(changes, message):
    with pytest.raises(ValueError, match=message):
        rt.scan(np.ones((50, 1)), **DESIGN | changes)


def test_columns_of_a_table_and_a_group_without_partners():
    table = pd.DataFrame(
        {"who": [*"abab", "z", None], "when": [0, 0, 1, 1, 2, 1], "level": range(6)}
    )
    with pytest.warns(RuntimeWarning, match="too small in 1"):
        result = rt.scan(table, "when", paired_by="who", reference=0)
    assert result.features.tolist() == ["level"]
    np.testing.assert_array_equal([result.pvalue, result.n1], [[[0.5], [np.nan]], [[2], [0]]])


BEFORE = np.array([59, 59, 69, 69, 50, 77, 89, 51, 52, 64, 78, 69])
AFTER = np.array([57, 58, 67, 68, 49, 82, 86, 49, 51, 65, 75, 68])
TWO_VISITS = {"groups": np.repeat(["before", "after"], 12), "paired_by": np.tile(range(12), 2)}


@pytest.mark.parametrize("hold", [np.asarray, np.float32, sparse.csr_array])
def test_decimals_keeps_the_ties_of_readings_in_tenths(hold):
    """Of the 4,096 ways to flip the signs of the whole differences, 288 are as extreme."""
    readings = np.r_[BEFORE, AFTER][:, None] / 10
    results = [
        rt.scan(hold(readings), **TWO_VISITS, reference="before", decimals=1),
        rt.pairwise_scan(hold(readings), **TWO_VISITS, decimals=1).against("before"),
        rt.scan(hold(readings[12:] - readings[:12]), decimals=1),
    ]
    assert_close([result.pvalue.item() for result in results], [288 / 4096] * 3)


@pytest.mark.parametrize("resamples", [4096, 999])
def test_decimals_reaches_max_t(resamples):
    whole = np.c_[np.r_[BEFORE, AFTER], np.r_[BEFORE, AFTER + np.arange(12) % 3]]
    options = {"method": rt.PermutationMethod(resamples, rng=0), "adjust": "max-t"}
    options |= TWO_VISITS | {"reference": "before"}
    in_tenths, expected = rt.scan(whole / 10, **options, decimals=1), rt.scan(whole, **options)
    assert_same(in_tenths, expected, ("pvalue", "adjusted_pvalue"))
    coarse = rt.scan(whole / 10, **options, decimals=0)
    assert coarse.adjusted_pvalue[0, 0] != expected.adjusted_pvalue[0, 0]


def test_decimals_is_refused_for_times():
    with pytest.raises(ValueError, match="`decimals` is for numbers"):
        rt.scan(BEFORE.astype("m8[s]"), decimals=1)
