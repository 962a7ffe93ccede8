"""Random designs and data for the accuracy of the tests of several groups."""

from typing import NamedTuple

import numpy as np


def _mostly_zero(rng, n, draw):
    count = max(round(n * np.exp(rng.uniform(np.log(0.005), np.log(0.6)))), 2)
    return np.r_[draw(count), np.zeros(n - count)]


def _graded(rng, n):
    count = rng.choice([3, 5, 7])
    return rng.choice(count, n, p=rng.dirichlet(np.full(count, rng.choice([2, 20]))))


# Each gives n values, in any order.
DATA = {
    "untied": lambda rng, n: rng.normal(size=n),
    "graded": _graded,
    "binary": lambda rng, n: _mostly_zero(rng, n, np.ones),
    "sparse counts": lambda rng, n: _mostly_zero(rng, n, lambda m: rng.geometric(0.6, m)),
    "sparse, normalised": lambda rng, n: _mostly_zero(rng, n, lambda m: 1 + rng.random(m)),
    "sparse, both signs": lambda rng, n: _mostly_zero(rng, n, lambda m: rng.normal(0.3, 1, m)),
}


def _log_uniform(rng, low, high, count=None):
    return np.exp(rng.uniform(np.log(low), np.log(high + 1), count)).astype(int)


def _in_strata(rng, k):
    strata = rng.choice([2, 3, 6, 20])
    shares = rng.dirichlet(np.full(k, rng.choice([1, 100])), strata)
    sizes = _log_uniform(rng, 3, max(600 // strata, 4 * k), strata)
    table = np.array([rng.multinomial(n, own) for n, own in zip(sizes, shares, strict=True)])
    return table + (table.sum(axis=0) == 0) * (np.arange(strata) == 0)[:, None]


# Each gives the sizes of k groups, with a row for each stratum or subject.
DESIGNS = {
    "small": lambda rng, k: rng.integers(1 + (k < 6), max(50 // k, 3) + 1, (1, k)),
    "equal": lambda rng, k: np.full((1, k), _log_uniform(rng, 5, 1500 // k)),
    "unequal": lambda rng, k: _log_uniform(rng, 2, rng.choice([100, 5000]) // k + 20, (1, k)),
    "strata": _in_strata,
    "subjects": lambda rng, k: np.ones((_log_uniform(rng, 3, 600 // k), k), int),
}

TESTS = "omnibus", "trend", "Dunn"


class Case(NamedTuple):
    test: str
    design: str
    data: str
    values: np.ndarray
    labels: np.ndarray
    strata: np.ndarray
    weights: np.ndarray | None  # Those of the groups' rank sums, unless the test is an omnibus one.


def random_case(rng, test, design, data):
    """Return a case with 3 to 30 groups. Dunn's test compares the first two."""
    k = int(rng.choice([3, 3, 3, 4, 4, 5, 7, 10, 20, 30]))
    sizes = DESIGNS[design](rng, k)
    cells = np.repeat(np.arange(sizes.size), sizes.ravel())
    strata, labels = np.divmod(cells, k)
    values = rng.permutation(DATA[data](rng, len(cells))).astype(float)
    weights = None
    if test == "trend":
        weights = np.arange(k) * 1.0 if rng.random() < 0.7 else np.cumsum(rng.exponential(size=k))
    elif test == "Dunn":
        weights = np.r_[1 / sizes[0, 0], -1 / sizes[0, 1], np.zeros(k - 2)]
    return Case(test, design, data, values, labels, strata, weights)


def random_cases(repeats, seed):
    """Yield this many cases for each test, design and kind of data."""
    rng = np.random.default_rng(seed)
    for _ in range(repeats):
        for test in TESTS:
            for design in [*DESIGNS][: 3 if test == "Dunn" else None]:
                for data in DATA:
                    case = random_case(rng, test, design, data)
                    if any(np.ptp(case.values[case.strata == s]) for s in set(case.strata)):
                        yield case
