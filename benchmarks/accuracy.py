"""The saddlepoint's error against exact counting, by family of data.

`python -m benchmarks.accuracy` prints the table in the manual.
"""

import argparse
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

import ranktest_numba as rt

STEPS = 60
"""Slices for each tie pattern, from no effect to the end of the support."""


def sparse(rng, n, values):
    return np.r_[values, np.zeros(int(rng.choice([200, 1000, 5000])))]


def levels(rng, n, count):
    return rng.choice(count, n, p=rng.dirichlet(np.full(count, rng.choice([1, 5, 100])))) + 1


# Each gives the pooled values of a slice of about n.
FAMILIES = {
    "untied": lambda rng, n: rng.normal(size=n),
    "rounded": lambda rng, n: (rng.normal(size=n) * rng.choice([2, 4, 10])).round(),
    "Likert, 5 to 11 points": lambda rng, n: levels(rng, n, rng.choice([5, 7, 11])),
    "three levels": lambda rng, n: levels(rng, n, 3),
    "quantile bins": lambda rng, n: np.arange(n) * rng.choice([4, 5, 10]) // n + 1,
    "small counts": lambda rng, n: rng.poisson(rng.choice([0.5, 1, 3]), n),
    "sparse, normalised": lambda rng, n: sparse(rng, n, rng.random(n // 3) + 1),
    "sparse counts": lambda rng, n: sparse(rng, n, rng.poisson(0.4, n // 3) + 1),
    "sparse, both signs": lambda rng, n: sparse(rng, n, rng.normal(rng.random(), size=n // 3)),
}


class Errors(NamedTuple):
    factors: np.ndarray  # Between each answer and the exact one, where that is below 0.05.
    rise: float  # The largest factor by which a more extreme statistic gets a larger p-value.


def keys_by_effect(rng, values):
    """Columns that order the values more and more as they are, some with one neighbour swapped."""
    ranks = np.argsort(np.argsort(values + rng.random(len(values)) * 1e-9)) / len(values)
    effects = np.geomspace(0.3, 3 * len(values), STEPS // 3).repeat(3)
    noise = rng.gumbel(size=(len(values), STEPS // 3)).repeat(3, axis=1)
    noise += rng.normal(size=noise.shape) * 0.02
    return ranks[:, None] * effects * rng.choice([-1, 1]) + noise


def rank_sum(rng, values):
    n = len(values)
    few = rng.integers(2, 7)
    n1 = rng.choice([few, rng.integers(7, min(n // 2, 150) + 1)], p=[0.3, 0.7])
    ordered = values[np.argsort(keys_by_effect(rng, values), axis=0)]
    return rt.mannwhitneyu, (ordered[:n1], ordered[n1:]), {}


def signed_rank(rng, values):
    magnitudes = np.abs(values)
    ranks = np.argsort(np.argsort(magnitudes)) / len(values)
    log_odds = np.geomspace(0.1, 300, STEPS) * (ranks[:, None] ** rng.choice([0, 1, 2]))
    signs = np.where(rng.logistic(size=log_odds.shape) < log_odds, 1, -1) * rng.choice([-1, 1])
    options = {"zero_method": rng.choice(["wilcox", "pratt", "zsplit"])}
    return rt.wilcoxon, (magnitudes[:, None] * signs,), options


def errors_of(family, design, patterns, seed=0):
    rng, factors, rise = np.random.default_rng(seed), [], 0.0
    for _ in range(patterns):
        test, samples, options = design(rng, FAMILIES[family](rng, rng.integers(40, 301)) * 1.0)
        options["alternative"] = rng.choice(["two-sided", "one-sided"])
        if options["alternative"] == "one-sided":
            leaning = test(*samples, method="asymptotic").rank_biserial[-1]
            options["alternative"] = "greater" if leaning > 0 else "less"
        exact = test(*samples, method="exact-ties", **options)
        logs = test(*samples, method="saddlepoint", **options).log_pvalue
        tail = exact.log_pvalue < np.log(0.05)
        factors.append(np.abs(logs - exact.log_pvalue)[tail])
        for side in (exact.rank_biserial > 0, exact.rank_biserial < 0):
            outward = logs[tail & side][np.argsort(np.abs(exact.rank_biserial[tail & side]))]
            rise = max(rise, (outward - np.minimum.accumulate(outward)).max(initial=0))
    return Errors(np.exp(np.concatenate(factors)), np.exp(rise))


def counts_of(rng, effects, rate):
    return rng.poisson(rate * np.exp(effects))


# Each gives the strata's sizes, the group's share of them, and how values follow from effects.
STRATIFIED = {
    "2 to 4 batches of 6 to 20": lambda rng: (
        rng.integers(6, 21, rng.integers(2, 5)),
        0.4,
        lambda effects: rng.normal(effects).round(rng.choice([0, 1, 9])),
    ),
    "20 to 200 sets of 2 to 5": lambda rng: (
        rng.integers(2, rng.integers(3, 7), rng.integers(20, 201)),
        0.4,
        lambda effects: rng.normal(effects / 2).round(rng.choice([0, 9])),
    ),
    "4 batches of sparse counts": lambda rng: (
        rng.integers(100, 400, 4),
        rng.choice([0.02, 0.1]),
        lambda effects: counts_of(rng, effects * 0.8, 0.012),
    ),
    "4 batches of sparse, normalised": lambda rng: (
        rng.integers(100, 400, 4),
        rng.choice([0.02, 0.1]),
        lambda effects: counts_of(rng, effects * 0.8, 0.012) * rng.random(effects.shape),
    ),
}


def errors_within_strata(family, designs, seed=0):
    """For the tails that exact counting reaches."""
    rng, factors = np.random.default_rng(seed), []
    for _ in range(designs):
        sizes, share, values = STRATIFIED[family](rng)
        strata = np.repeat(range(len(sizes)), sizes)
        in_group = rng.random(len(strata)) < share
        for column in values(np.outer(in_group, np.linspace(0, 4, STEPS))).T:
            scan = partial(rt.scan, column[:, None], in_group, strata=strata, reference=False)
            with suppress(ValueError):
                exact = scan(method="exact-ties").log_pvalue.item()
                if exact < np.log(0.05):
                    factors.append(abs(scan().log_pvalue.item() - exact))
    return np.exp(factors)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--patterns", type=int, default=200)
    patterns = parser.parse_args().patterns
    print("| data | test | tails | 99% within | all within | largest rise |\n" + "|---" * 6 + "|")
    for family in FAMILIES:
        for name, design in (("rank-sum", rank_sum), ("signed-rank", signed_rank)):
            factors, rise = errors_of(family, design, patterns)
            print(
                f"| {family} | {name} | {len(factors):,} | {np.quantile(factors, 0.99):.2f}x "
                f"| {factors.max():.2f}x | {rise - 1:.1%} |",
                flush=True,
            )
    print("\n| within strata | tails | 90% within | 99% within | all within |\n" + "|---" * 5 + "|")
    for family in STRATIFIED:
        factors = errors_within_strata(family, patterns // 5)
        within = " | ".join(f"{factor:.2f}x" for factor in np.quantile(factors, [0.9, 0.99, 1]))
        print(f"| {family} | {len(factors):,} | {within} |", flush=True)


if __name__ == "__main__":
    main()
