"""How often the nominal 95% intervals of the AUC and the rank-biserial correlation cover the truth.

`python -m benchmarks.coverage` prints the table of docs/estimates.md, and then every scenario in
which the score interval covers less than 90% of the time. Each simulated study is one feature of a
scan. The true value comes from one study of a million observations a side.
"""

from collections import defaultdict
from itertools import product

import numpy as np

import ranktest_numba as rt

STUDIES, POPULATION = 4000, 1_000_000
SIZES = [(5, 5), (5, 50), (8, 12), (20, 20), (20, 80), (80, 20), (30, 1000), (150, 150)]
TINY_SIZES = [(2, 2), (3, 3), (3, 30), (4, 100)]
PAIRS = [5, 8, 15, 40, 150]
STRATA = {  # The two sides' sizes in each stratum.
    "2 to 6 strata": [[(5, 5)] * 2, [(3, 12), (10, 4), (8, 8)], [(4, 40)] * 6],
    "strata with one value on a side": [[(1, 1)] * 8, [(1, 1)] * 40, [(1, 4)] * 10],
}


def normal(rng, shape, effect):
    return rng.normal(effect, size=shape)


def both_extremes(rng, shape, effect):
    """With an effect, the values lie far to either side of the other group's."""
    return rng.normal(size=shape) + 4 * (effect > 0) * np.sign(rng.normal(effect / 3, size=shape))


def sparse_amounts(share):
    def draw(rng, shape, effect):
        is_nonzero = rng.random(shape) < min(share * np.exp(effect), 0.95)
        return is_nonzero * rng.lognormal(effect / 2, size=shape)

    return draw


# Each draws one side. The other side has an effect of 0.
FAMILIES = {
    "normal": normal,
    "normal, with a spread that grows": lambda rng, shape, e: rng.normal(e, 1 + e, shape),
    "heavy tails": lambda rng, shape, e: rng.standard_t(2, shape) + e,
    "exponential": lambda rng, shape, e: rng.exponential(np.exp(e), shape),
    "five ordered grades": lambda rng, shape, e: normal(rng, shape, e).round().clip(-2, 2),
    "binary": lambda rng, shape, e: 1.0 * (normal(rng, shape, e) > 0.8),
    "counts with a mean of 0.5": lambda rng, shape, e: rng.poisson(0.5 * np.exp(e), shape),
    "80% zeros": sparse_amounts(0.2),
    "98% zeros": sparse_amounts(0.02),
}
EFFECTS = [0, 0.5, 1, 2, 3]


def scan_of(draw, effect, sizes, studies, rng, **options):
    """`sizes` has the sizes of the two sides in each stratum."""
    data = np.vstack(
        [draw(rng, (n, studies), e) for own in sizes for n, e in zip(own, (effect, 0), strict=True)]
    )
    groups = np.repeat([1, 0] * len(sizes), np.ravel(sizes))
    strata = np.repeat(range(len(sizes)), np.sum(sizes, axis=1)) if len(sizes) > 1 else None
    return rt.scan(data, groups, reference=0, strata=strata, method="asymptotic", **options)


def coverage(result, truth):
    """The share of the studies that have an interval, in which it holds the truth."""
    low, high = result.auc_low[0], result.auc_high[0]
    return np.mean(((low <= truth) & (truth <= high))[~np.isnan(low)])


def independent(draw, designs, seed):
    for effect in EFFECTS:
        truth = scan_of(
            draw, effect, [(POPULATION,) * 2], 1, np.random.default_rng(seed)
        ).auc.item()
        for sizes in designs:
            studies = (
                scan_of(
                    draw,
                    effect,
                    sizes,
                    STUDIES,
                    np.random.default_rng(seed),
                    estimates="auc",
                    auc_method=method,
                )
                for method in ("score", "delong")
            )
            yield f"effect {effect}, sizes {sizes}", [coverage(own, truth) for own in studies]


def paired(draw, zero_method, seed):
    rng = np.random.default_rng(seed)

    def scan(effect, shape, **options):
        differences = draw(rng, shape, effect) - draw(rng, shape, 0)
        return rt.scan(differences, zero_method=zero_method, method="asymptotic", **options)

    for effect in EFFECTS:
        truth = scan(effect, (POPULATION, 1)).auc.item()
        for pairs in PAIRS:
            covered = coverage(scan(effect, (pairs, STUDIES), estimates="auc"), truth)
            yield f"effect {effect}, {pairs} pairs", [covered, np.nan]


def scenarios():
    """Each scenario's row of the table, its description, and its coverage by both intervals."""
    for seed, (name, draw) in enumerate(FAMILIES.items()):
        for text, covered in independent(draw, [[sizes] for sizes in SIZES], seed):
            yield name, text, covered
    for text, covered in independent(both_extremes, [[sizes] for sizes in SIZES], 0):
        yield "one group at both extremes", text, covered
    others = STRATA | {"2 to 4 observations in a group": [[sizes] for sizes in TINY_SIZES]}
    for (row, designs), (seed, (name, draw)) in product(
        others.items(), enumerate(FAMILIES.items())
    ):
        for text, covered in independent(draw, designs, seed):
            yield row, f"{name}, {text}", covered
    for method, (seed, (name, draw)) in product(
        ("wilcox", "pratt", "zsplit"), enumerate(FAMILIES.items())
    ):
        for text, covered in paired(draw, method, seed):
            yield f'pairs, `zero_method="{method}"`', f"{name}, {text}", covered


def percent(share):
    return "" if np.isnan(share) else f"{100 * share:.1f}%"


def main():
    by_row, weak = defaultdict(list), []
    for row, text, covered in scenarios():
        by_row[row].append(covered)
        if covered[0] < 0.9:
            weak.append(f"{percent(covered[0])}: {row}, {text}")
    print(
        "| data | scenarios | score: mean | least | under 90% | DeLong: mean | least | under 90% |"
    )
    print("|---" * 8 + "|")
    for row, covered in by_row.items():
        cells = [row, str(len(covered))]
        for own in np.transpose(covered):
            under = "" if np.isnan(own).all() else str(np.count_nonzero(own < 0.9))
            cells += [percent(own.mean()), percent(own.min()), under]
        print("|", " | ".join(cells), "|")
    print("\nThe score interval covered less than 90% of the time in:", *weak, sep="\n")


if __name__ == "__main__":
    main()
