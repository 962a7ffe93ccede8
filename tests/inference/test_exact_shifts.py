"""Shifts of values that float64 would round, against Python's integers and fractions."""

from decimal import Decimal
from fractions import Fraction
from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ranktest_numba as rt
from ranktest_numba._inference.estimates import exact_selection, shifts

GROUPS = np.arange(27) % 3
CENTRES = {
    "int64": (np.int64, [-(2**63), 0, 0, 2**55, 2**63 - 9]),
    "uint64": (np.uint64, [0, 2**63, 2**64 - 9]),
    "near the limit of floats": (np.int64, [-(2**52), 2**51, 2**52 - 9]),
    "Python's integers": (object, [-(10**60), 0, 10**40, 10**40]),
    "fractions": (object, [Fraction(1, 3), Fraction(10**30, 7), Fraction(1, 10**30)]),
    "decimals": (object, [Decimal("0.1"), Decimal("1e22"), Decimal("-1e-20")]),
}


def clustered(name, shape):
    """Values in tight clusters that lie far apart. Each column favours other clusters."""
    (dtype, centres), rng = CENTRES[name], np.random.default_rng(0)
    odds = rng.dirichlet([0.4] * len(centres), shape[1])
    chosen = np.array([rng.choice(len(centres), shape[0], p=own) for own in odds]).T
    return (np.array(centres, object)[chosen] + rng.integers(9, size=shape)).astype(dtype)


def interval_of(numbers, distribution):
    ordered, depth = sorted(numbers), int(distribution.ppf(0.025))
    median = (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
    return [median, ordered[depth - 1], ordered[-depth]]


def fractions(values):
    return [Fraction(value) for value in values.tolist()]


def shift_of(x, y):
    differences = [a - b for a in fractions(x) for b in fractions(y)]
    return interval_of(differences, rt.rank_sum_distribution(len(x), len(y)))


def centre_of(x, y):
    d = [a - b for a, b in zip(fractions(x), fractions(y), strict=True)]
    averages = [(a + b) / 2 for i, a in enumerate(d) for b in d[i:]]
    return interval_of(averages, rt.signed_rank_distribution(len(d)))


def by_column(reference, x, y, convert=float):
    return [list(map(convert, reference(a, b))) for a, b in zip(x.T, y.T, strict=True)]


def shifts_in(result, index):
    return np.array([result.shift[index], result.shift_low[index], result.shift_high[index]]).T


@pytest.mark.parametrize("name", CENTRES)
@pytest.mark.parametrize("n", [7, 40])
def test_hodges_lehmann_is_rounded_only_once(name, n):
    x, y = np.split(clustered(name, (2 * n, 12)), 2)
    for result, expected in [
        (rt.hodges_lehmann(x, y[1:]), by_column(shift_of, x, y[1:])),
        (rt.hodges_lehmann(x, y, paired=True), by_column(centre_of, x, y)),
        (rt.hodges_lehmann(x), by_column(centre_of, x, 0 * y)),
    ]:
        assert np.transpose(result).tolist() == expected


@pytest.mark.parametrize("name", CENTRES)
def test_every_design_of_a_scan(name, monkeypatch):
    for module in (exact_selection, shifts):
        monkeypatch.setattr(module, "EXACT_VALUES_PER_CALL", 100)
    data, options = clustered(name, (27, 12)), {"estimates": "shift", "method": "asymptotic"}
    data[::4] = 0
    x, y, rest = data[GROUPS == 0], data[GROUPS == 2], data[GROUPS > 0]
    for held in [data] if data.dtype == object else [data, sparse.csr_array(data)]:
        against_rest = rt.scan(held, GROUPS, **options)
        assert shifts_in(against_rest, 0).tolist() == by_column(shift_of, x, rest)
        every_pair = rt.pairwise_scan(held, GROUPS, **options)
        assert shifts_in(every_pair, (0, 2)).tolist() == by_column(shift_of, x, y)
        paired = rt.scan(held, GROUPS, reference=2, paired_by=np.arange(27) // 3, **options)
        assert shifts_in(paired, 0).tolist() == by_column(centre_of, x, y)


def test_small_differences_beside_the_largest_integer():
    values = np.array([101, 102, 103, 104, 105, 106, 1, 2, 3, 4] + [2**63 - 1] * 4)
    result = rt.scan(values, np.arange(14) >= 6, reference=True, estimates="shift")
    assert result.shift_high == rt.hodges_lehmann(values[:6], values[6:]).high == 102


def test_signed_against_unsigned_integers():
    x, y = clustered("uint64", (9, 12)), clustered("int64", (9, 12))
    assert np.transpose(rt.hodges_lehmann(x, y)).tolist() == by_column(shift_of, x, y)
    assert np.transpose(rt.hodges_lehmann(x, y, paired=True)).tolist() == by_column(centre_of, x, y)


@pytest.mark.parametrize("with_nat", [False, True])
def test_nanosecond_dates_that_lie_years_apart(with_nat):
    rng, years = np.random.default_rng(0), np.array(["2020", "2021", "2255"], "M8[ns]")
    ticks = rng.choice(years.astype(np.int64), (18, 30), p=[0.7, 0.1, 0.2])
    ticks += 4 * rng.integers(50, size=ticks.shape) + 1
    x, y = np.split(ticks, 2)
    missing = np.full((int(with_nat), 30), "NaT", "M8[ns]")
    dates = [np.vstack([own.astype("M8[ns]"), missing]) for own in (x, y)]
    groups, ids = np.divmod(np.arange(2 * len(dates[0])), len(dates[0]))
    for reference, paired_by in ((shift_of, None), (centre_of, ids)):
        interval = rt.hodges_lehmann(*dates, paired=paired_by is not None, nan_policy="omit")
        assert np.transpose(interval).tolist() == by_column(reference, x, y, Fraction)
        options = {"paired_by": paired_by, "estimates": "shift", "nan_policy": "omit"}
        result = rt.scan(np.vstack(dates), groups, reference=1, **options)
        seconds = by_column(reference, x, y, lambda nanoseconds: float(nanoseconds) / 10**9)
        assert shifts_in(result, 0).tolist() == seconds


def test_masks_infinities_and_open_bounds():
    small = [10, 13, 17, 22, inf, -inf, 5], [1, 2, 4, 8, inf, 3, 3]
    x, y = (np.array([10**30 + n if abs(n) < inf else n for n in own]) for own in small)
    for alternative in ("two-sided", "less", "greater"):
        for level in (0.5, 0.95):
            options = {"alternative": alternative, "confidence_level": level}
            assert rt.hodges_lehmann(x, y, **options) == rt.hodges_lehmann(*small, **options)
    masked = np.ma.array(x, mask=np.arange(7) >= 4)
    assert rt.hodges_lehmann(masked, y[:4]) == (11.5, 2, 21)
    for level, expected in ((0.5, (0, 0, 1e30)), (0.9, (0, -inf, inf))):
        assert rt.hodges_lehmann([inf, -inf, 10**30] * 3, confidence_level=level) == expected


def test_a_shift_beyond_all_floats_is_infinite():
    assert rt.hodges_lehmann([-(10**308)] * 5, [10**308] * 5) == (-inf, -inf, -inf)


def test_long_doubles_keep_their_digits():
    step = np.finfo(np.longdouble).eps
    x, y = (1 + step * np.longdouble(own) for own in ([10, 13, 17, 22], [1, 2, 4, 8]))
    expected = [11.5 * step, 2 * step, 21 * step]
    assert list(rt.hodges_lehmann(x, y)) == expected
    result = rt.scan(np.r_[x, y], np.arange(8) // 4, reference=1, estimates="shift")
    assert shifts_in(result, 0).tolist() == expected


def test_a_column_of_floats_is_not_changed_by_huge_neighbours():
    floats = np.random.default_rng(0).normal(size=(27, 6))
    table = pd.DataFrame(floats).assign(huge=clustered("int64", (27, 1)))
    alone, together = (rt.scan(own, GROUPS, estimates="shift") for own in (floats, table))
    assert shifts_in(together, 0)[:6].tolist() == shifts_in(alone, 0).tolist()


@pytest.mark.parametrize("step", [1, 8])
def test_durations_near_the_longest_that_become_floats(step):
    ticks = 7 * 2**49 - step * np.random.default_rng(0).integers(40, size=(18, 20))
    x, y = ticks[:9], -ticks[9:]
    interval = rt.hodges_lehmann(x.astype("m8[ns]"), y.astype("m8[ns]"), paired=True)
    errors = np.transpose(interval).astype(int) - np.array(by_column(centre_of, x, y, Fraction))
    assert abs(errors).max() <= (0.5 if step == 1 else 0)  # Quarters round to whole nanoseconds.
