"""How often the approximations of `omnibus_scan` and Dunn's test give small p-values by chance.

`python -m benchmarks.omnibus_tails` prints the table of docs/methods.md. No feature has an effect.
"""

import numpy as np
from scipy import sparse

import ranktest_numba as rt
from ranktest_numba._results.views.omnibus_caution import count_untrusted_omnibus

FEATURES, LEVEL = 400_000, 1e-4
UNEQUAL, EQUAL = [20, 80, 200, 700], [250] * 4


def amounts(observations, share):
    """Log-normal values, of which only this share is not zero."""
    rng = np.random.default_rng(0)
    options = {"density": share, "rng": rng, "data_sampler": rng.lognormal, "format": "csc"}
    return sparse.random_array((observations, FEATURES), **options)


def row(name, result, dunn=None):
    """The cells for one scan. The caution takes the tests below `LEVEL` as the significant ones."""
    are_small = result.pvalue <= LEVEL
    entries = result._entries | {"adjusted_pvalue": np.where(are_small, 0.0, 1.0)[np.newaxis]}
    cautioned = f"{count_untrusted_omnibus(entries)} of {are_small.sum()}"
    of_dunn = "" if dunn is None else excess(dunn.pvalue.to_numpy())
    return name, excess(result.pvalue), cautioned, of_dunn


def excess(pvalues):
    return f"{np.mean(pvalues[pvalues == pvalues] <= LEVEL) / LEVEL:.1f}x"


def rows():
    for sizes, share in [
        (EQUAL, 0.2),
        (EQUAL, 0.01),
        (UNEQUAL, 0.2),
        (UNEQUAL, 0.05),
        (UNEQUAL, 0.01),
    ]:
        result = rt.omnibus_scan(amounts(sum(sizes), share), np.repeat(range(len(sizes)), sizes))
        name = "four groups of 250" if sizes is EQUAL else "groups of 20, 80, 200 and 700"
        yield row(f"Kruskal-Wallis, {name}, {1 - share:.0%} zeros", result, result.dunn())
    for groups, ids, share in [(3, 30, 0.5), (3, 30, 0.05), (10, 30, 0.5), (10, 30, 0.02)]:
        position = np.arange(groups * ids)
        data = amounts(len(position), share)
        result = rt.omnibus_scan(data, position % groups, paired_by=position // groups)
        yield row(f"Friedman, {ids} ids in {groups} groups, {1 - share:.0%} zeros", result)


if __name__ == "__main__":
    print(
        "| data without an effect | excess | cautioned | excess of Dunn's test |\n"
        + "|---" * 4
        + "|"
    )
    for cells in rows():
        print("|", " | ".join(cells), "|", flush=True)
