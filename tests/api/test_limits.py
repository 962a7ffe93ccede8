"""A request beyond a limit is refused for its real cause, before memory is spent on it."""

import tracemalloc

import numpy as np
import pytest

import ranktest_numba as rt

MANY = np.arange(100_000)


def constant(*shape):
    return np.broadcast_to(1.0, shape)


def with_max_t(resamples):
    method = rt.PermutationMethod(resamples)
    return rt.scan(np.arange(80.0), np.arange(80) % 2, method=method, adjust="max-t")


REFUSALS = {
    "130,000,000 features for 2 groups.* 250,000,000": lambda: rt.scan(
        constant(4, 130_000_000), [0, 0, 1, 1]
    ),
    "260,000,000 features for 1 group is": lambda: rt.scan(
        constant(4, 2, 130_000_000), [0, 0, 1, 1], reference=0
    ),
    "260,000,000 features against zero.* `axis`": lambda: rt.scan(constant(4, 260_000_000)),
    "100,000,000 features for 3 pairs": lambda: rt.pairwise_scan(constant(4, 10**8), [0, 1, 2, 2]),
    "100,000 subsets against zero.* column of ids": lambda: rt.scan(
        constant(100_000, 10_000), by=MANY
    ),
    "4,498,500 pairs of groups are beyond.* 2,000,000": lambda: rt.pairwise_scan(MANY, MANY % 3000),
    "50,000 groups in 50,000 strata": lambda: rt.scan(MANY, MANY // 2, strata=MANY % 50_000),
    "1,000 groups in 50,000 subsets.* 20,000,000": lambda: rt.scan(MANY, MANY % 1000, by=MANY // 2),
    "1,000,000,000 matches": lambda: rt.pairwise_scan(MANY, MANY % 500, paired_by=MANY // 2),
    "2,147,483,648 observations": lambda: rt.scan(constant(2**31)),
    "2,147,483,649 observations": lambda: rt.mannwhitneyu(constant(2**31), [1]),
    "`n_resamples` of inf asks for all of them": lambda: with_max_t(np.inf),
    "`n_resamples` of inf asks for every arrangement": lambda: rt.mannwhitneyu(
        MANY[:900], MANY[:900], method=rt.PermutationMethod(np.inf)
    ),
    "`n_resamples` of 20,000,000 is beyond": lambda: with_max_t(20_000_000),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_takes_little_memory(cause):
    with pytest.raises(ValueError, match=cause):
        REFUSALS[cause]()  # Whatever it compiles must not count.
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            REFUSALS[cause]()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_few_features_can_be_chosen_from_more_than_the_limit():
    result = rt.scan(constant(4, 10**12), [0, 0, 1, 1], features=[-1, 5])
    assert result.features.tolist() == [10**12 - 1, 5]


def test_repeated_ids_are_not_sent_to_strata_without_a_warning():
    with pytest.raises(ValueError, match=r"`strata` .* not a test at the level of subjects"):
        rt.scan(np.arange(4), [0, 0, 1, 1], reference=0, paired_by=[7, 7, 7, 8])
