"""The errors of the default method and of the saddlepoint against counting, by family of data.

`python -m benchmarks.accuracy` prints the tables in the manual.
"""

import argparse
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

import ranktest_numba as rt

ALTERNATIVES = "two-sided", "greater", "less"

METHODS = "calibrated", "saddlepoint"

LOG_FAR = np.log(1e-12)
"""Below this, the default method promises only that the logarithm is close."""

STEPS = 60
"""Slices for each tie pattern, out to the end of the support. As many again have no effect."""


def sparse(rng, n, values):
    return np.r_[values, np.zeros(int(rng.choice([200, 1000, 5000])))]


def binary(rng, n):
    values = np.zeros(n * int(rng.choice([1, 10])))
    values[: max(int(len(values) * rng.choice([0.02, 0.05, 0.2, 0.5])), 2)] = 1
    return values


def levels(rng, n, count):
    return rng.choice(count, n, p=rng.dirichlet(np.full(count, rng.choice([1, 5, 100])))) + 1


# Each gives the pooled values of a slice of about n.
FAMILIES = {
    "untied": lambda rng, n: rng.normal(size=n),
    "rounded": lambda rng, n: (rng.normal(size=n) * rng.choice([2, 4, 10])).round(),
    "Likert, 5 to 11 points": lambda rng, n: levels(rng, n, rng.choice([5, 7, 11])),
    "three levels": lambda rng, n: levels(rng, n, 3),
    "binary": binary,
    "quantile bins": lambda rng, n: np.arange(n) * rng.choice([4, 5, 10]) // n + 1,
    "small counts": lambda rng, n: rng.poisson(rng.choice([0.5, 1, 3]), n),
    "mostly unchanged": lambda rng, n: rng.normal(rng.random(), size=n) * (rng.random(n) < 0.25),
    "sparse, normalised": lambda rng, n: sparse(rng, n, rng.random(n // 3) + 1),
    "sparse counts": lambda rng, n: sparse(rng, n, rng.poisson(0.4, n // 3) + 1),
    "sparse, both signs": lambda rng, n: sparse(rng, n, rng.normal(rng.random(), size=n // 3)),
}


class Errors(NamedTuple):
    """How one method's p-values differ from the exact ones."""

    truth: np.ndarray  # The logarithms of the exact p-values.
    errors: np.ndarray  # The distance of each answer's logarithm from the exact one.
    rise: float  # The largest factor by which a more extreme statistic gets a larger p-value.

    def factors(self, low=-np.inf, high=np.inf):
        """The factors between answer and truth, where the exact logarithm is in this range."""
        return np.exp(self.errors[(low <= self.truth) & (self.truth < high)])

    @property
    def tail(self):
        return self.factors(high=np.log(0.05))

    @property
    def centre(self):
        return self.factors(low=np.log(0.05))

    @property
    def worst_far_error(self):
        """The largest relative error of the logarithm, among p-values below 1e-12."""
        is_far = self.truth < LOG_FAR
        return (self.errors[is_far] / -self.truth[is_far]).max(initial=0)


def compare(exact, approximate, options):
    """The results for slices that share one null distribution."""
    truth, logs = np.ravel(exact.log_pvalue), np.ravel(approximate.log_pvalue)
    # A doubled tail falls away on either side by itself.
    sides = (np.ravel(exact.rank_biserial) > 0) & (options.get("alternative") == "two-sided")
    rise = 0.0
    for side in (sides, ~sides):
        outward = logs[side][np.argsort(-truth[side])]
        rise = max(rise, (outward - np.minimum.accumulate(outward)).max(initial=0))
    return Errors(truth, np.abs(logs - truth), np.exp(rise))


def compare_methods(test, options):
    """The errors of each of METHODS, for a call that lacks only its options."""
    exact = test(method="exact-ties", **options)
    return [compare(exact, test(method=method, **options), options) for method in METHODS]


def pooled(by_pattern):
    """Each method's errors over all the patterns, by its name."""
    errors = {}
    for method, of_method in zip(METHODS, zip(*by_pattern, strict=True), strict=True):
        truths, distances, rises = zip(*of_method, strict=True)
        errors[method] = Errors(np.concatenate(truths), np.concatenate(distances), max(rises))
    return errors


def keys_by_effect(rng, values):
    """Columns that order the values at random, and then more and more as they are."""
    ranks = np.argsort(np.argsort(values + rng.random(len(values)) * 1e-9)) / len(values)
    effects = np.r_[np.zeros(STEPS // 3), np.geomspace(0.3, 3 * len(values), STEPS // 3)].repeat(3)
    noise = rng.gumbel(size=(len(values), len(effects) // 3)).repeat(3, axis=1)
    noise += rng.normal(size=noise.shape) * 0.02  # So that some differ by one swap.
    return ranks[:, None] * effects * rng.choice([-1, 1]) + noise


def rank_sum(rng, values):
    n = len(values)
    few = rng.integers(2, 7)
    n1 = rng.choice([few, rng.integers(7, min(n // 2, 150) + 1)], p=[0.3, 0.7])
    ordered = values[np.argsort(keys_by_effect(rng, values), axis=0)]
    sides = rng.choice([*ALTERNATIVES, "distance"])
    options = {"two_sided" if sides == "distance" else "alternative": sides}
    return rt.mannwhitneyu, (ordered[:n1], ordered[n1:]), options


def signed_rank(rng, values):
    magnitudes = np.abs(values)
    ranks = np.argsort(np.argsort(magnitudes)) / len(values)
    effects = np.r_[np.zeros(STEPS), np.geomspace(0.1, 300, STEPS)]
    log_odds = effects * (ranks[:, None] ** rng.choice([0, 1, 2]))
    signs = np.where(rng.logistic(size=log_odds.shape) < log_odds, 1, -1) * rng.choice([-1, 1])
    options = {"zero_method": rng.choice(["wilcox", "pratt", "zsplit"])}
    options["alternative"] = rng.choice(ALTERNATIVES)
    return rt.wilcoxon, (magnitudes[:, None] * signs,), options


def errors_of(family, design, patterns, seed=0):
    rng, errors = np.random.default_rng(seed), []
    for _ in range(patterns):
        test, samples, options = design(
            rng, FAMILIES[family](rng, round(21 * (300 / 21) ** rng.random())) * 1.0
        )
        errors.append(compare_methods(partial(test, *samples), options))
    return pooled(errors)


def batches(rng):
    return rng.integers(100, 400, rng.integers(2, 5))


def sparse_counts(rng, n):
    return rng.poisson(rng.choice([0.012, 0.03, 0.1]), n)


# Each gives the strata's sizes, the group's share of them, and the values for n observations.
STRATIFIED = {
    "2 to 4 batches of 6 to 20": lambda rng: (
        rng.integers(6, 21, rng.integers(2, 5)),
        0.4,
        lambda n: rng.normal(size=n).round(rng.choice([0, 1, 9])),
    ),
    "20 to 200 sets of 2 to 5": lambda rng: (
        rng.integers(2, rng.integers(3, 7), rng.integers(20, 201)),
        0.4,
        lambda n: rng.normal(size=n).round(rng.choice([0, 9])),
    ),
    "3 to 60 sets of one size, untied": lambda rng: (
        np.full(rng.integers(3, rng.choice([12, 61])), rng.integers(2, 13)),
        0.4,
        lambda n: rng.normal(size=n),
    ),
    "20 to 200 sets of 2 to 5, binary": lambda rng: (
        rng.integers(2, rng.integers(3, 7), rng.integers(20, 201)),
        0.4,
        lambda n: rng.random(n) < rng.choice([0.05, 0.3]),
    ),
    "1 to 12 batches, binary": lambda rng: (
        rng.integers(100, rng.choice([101, 104, 400]), rng.integers(1, 13)),
        rng.choice([0.02, 0.05, 0.3]),
        lambda n: rng.random(n) < rng.choice([0.02, 0.05, 0.3]),
    ),
    "2 to 4 batches, Likert": lambda rng: (
        rng.integers(20, rng.choice([21, 60]), rng.integers(2, 5)),
        rng.choice([0.1, 0.4]),
        lambda n: levels(rng, n, rng.choice([3, 5, 7])),
    ),
    "2 to 4 batches, sparse counts": lambda rng: (
        batches(rng),
        rng.choice([0.02, 0.1]),
        lambda n: sparse_counts(rng, n),
    ),
    "2 to 4 batches, sparse, normalised": lambda rng: (
        batches(rng),
        rng.choice([0.02, 0.1]),
        lambda n: sparse_counts(rng, n) * rng.random(n),
    ),
    "2 to 4 batches, sparse, both signs": lambda rng: (
        batches(rng),
        rng.choice([0.02, 0.1]),
        lambda n: rng.poisson(0.03, n) * rng.normal(size=n),
    ),
}


def stratified_scan(rng, family):
    """Of columns that deal each stratum's values in another order."""
    sizes, share, values = STRATIFIED[family](rng)
    strata = np.repeat(range(len(sizes)), sizes)
    pooled_values = values(len(strata)) * 1.0
    picks = np.maximum(rng.binomial(sizes, share), 1)
    in_group = np.concatenate([np.arange(n) < k for n, k in zip(sizes, picks, strict=True)])
    keys = keys_by_effect(rng, pooled_values)[:, ::3]
    order = np.lexsort([keys, np.broadcast_to(strata[:, None], keys.shape)], axis=0)
    return partial(rt.scan, pooled_values[order], in_group, strata=strata, reference=False)


def errors_within_strata(family, patterns, seed=0):
    """For the patterns that exact counting reaches."""
    rng, errors = np.random.default_rng(seed), []
    while len(errors) < patterns:
        scan, options = stratified_scan(rng, family), {"alternative": rng.choice(ALTERNATIVES)}
        with suppress(ValueError):
            errors.append(compare_methods(scan, options))
    return pooled(errors)


def print_header(*names):
    of_default = "default: 99%", "all", "logarithm below 1e-12"
    columns = *names, *of_default, "saddlepoint: 99%", "all"
    print(f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")


def print_row(errors, *names):
    default, saddlepoint = errors["calibrated"], errors["saddlepoint"]
    near, tight = (
        [f"{factor:.2f}x" for factor in np.quantile(factors, [0.99, 1])]
        for factors in (default.factors(low=LOG_FAR), saddlepoint.factors())
    )
    print(
        f"| {' | '.join([*names, *near, f'{default.worst_far_error:.1%}', *tight])} |", flush=True
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--patterns", type=int, default=200)
    patterns = parser.parse_args().patterns
    print_header("data", "test")
    for family in FAMILIES:
        for name, design in (("rank-sum", rank_sum), ("signed-rank", signed_rank)):
            print_row(errors_of(family, design, patterns), family, name)
    print()
    print_header("within strata")
    for family in STRATIFIED:
        print_row(errors_within_strata(family, patterns // 5), family)


if __name__ == "__main__":
    main()
