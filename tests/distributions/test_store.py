from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ranktest_numba as rt
from ranktest_numba._distributions import store

pytestmark = pytest.mark.usefixtures("empty_store")


def use(m, n):
    return rt.rank_sum_distribution(m, n).cdf(3)


def test_built_once_for_either_order_and_any_number_of_threads():
    with ThreadPoolExecutor(8) as pool:
        answers = set(pool.map(use, [120, 130] * 8, [130, 120] * 8))
    assert len(answers) == 1
    assert rt.cache_info()[:3] == (15, 1, 1)


def test_the_least_recently_used_goes_first():
    for n in (40, 41, 40):
        use(40, n)
    rt.set_cache_limit(rt.cache_info().nbytes + 1000)
    use(40, 42)
    assert rt.cache_info().nbytes <= rt.cache_info().limit
    misses = rt.cache_info().misses
    use(40, 40)
    assert rt.cache_info().misses == misses
    use(40, 41)
    assert rt.cache_info().misses == misses + 1


def test_a_table_beyond_the_limit_is_used_but_not_kept():
    expected = use(30, 30)
    rt.set_cache_limit(0)
    assert use(30, 30) == expected
    assert rt.cache_info().entries == rt.cache_info().nbytes == 0


def test_one_tie_pattern_is_counted_once():
    pooled = np.random.default_rng(0).permuted(np.tile(np.arange(40) // 3, (500, 1)), axis=1)
    for _ in range(2):
        rt.mannwhitneyu(pooled[:, :20], pooled[:, 20:], axis=1, method="exact-ties")
    assert rt.cache_info().misses == rt.cache_info().entries == 1


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_a_failed_build_leaves_no_trace(failure):
    def build():
        raise failure

    with pytest.raises(failure):
        store.fetch(("key",), build)
    assert store.fetch(("key",), lambda: np.ones(1))[0] == 1
