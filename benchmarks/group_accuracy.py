"""The errors of the default p-values of several groups, trends and Dunn's test.

`python -m benchmarks.group_accuracy` prints the tables in the manual, in about ten minutes.
"""

import argparse
from typing import NamedTuple

import numpy as np
import scanpy as sc

import ranktest_numba as rt

from .group_cases import DATA, TESTS, Case, random_cases
from .relabelling import sample_tails

NEAR, FAR = np.geomspace(0.1, 1e-6, 16), np.geomspace(1e-7, 1e-13, 4)
"""The true p-values that are sought: those that the promise covers, and some far beyond."""

STEPS, STEPS_FOR_A_VALUE = 3_000_000, 15_000
"""The length of the last chain. It gives most true p-values to within a tenth."""


class Sample(NamedTuple):
    """Some arrangements of a case's values, as the features of a table, and their true p-values."""

    case: Case
    features: np.ndarray
    truth: np.ndarray


def sample_of(case, levels, seed):
    sides = 2 if case.test == "Dunn" else 1
    varying = len(case.values) - np.unique(case.values, return_counts=True)[1].max()
    steps = STEPS + STEPS_FOR_A_VALUE * min(varying, 1000)
    found = sample_tails(*case[3:], levels / sides, steps, seed)
    # The case's own labels ascend within each stratum.
    features = [case.values[np.lexsort((own, case.strata))] for own in found.labels]
    return Sample(case, np.transpose(features), sides * found.tails)


def samples(repeats, levels, seed):
    found = (sample_of(case, levels, seed) for case in random_cases(repeats, seed))
    return (sample for sample in found if len(sample.truth))


def pvalues_of(sample, method):
    case, options = sample.case, {"method": method}
    if case.design in ("strata", "subjects"):
        options["strata" if case.design == "strata" else "paired_by"] = case.strata
    if case.test == "trend":
        options |= {"scores": dict(enumerate(case.weights)), "alternative": "greater"}
        return rt.trend_scan(sample.features, case.labels, **options).pvalue
    result = rt.omnibus_scan(sample.features, case.labels, **options)
    if case.test == "omnibus":
        return result.pvalue
    pairs = result.dunn(reference=1)
    return pairs.pvalue[pairs.group == 0].to_numpy()


def print_row(test, data, chosen):
    own, plain = (
        np.concatenate([pvalues_of(sample, method) / sample.truth for sample in chosen])
        for method in ("calibrated", "asymptotic")
    )
    ratios = (f"{ratio:.2g}" for ratio in np.quantile(own, [0, 0.5, 1]))
    within = np.mean((own >= 0.8) & (own <= 3))
    cells = test, data, f"{len(own):,}", *ratios, f"{within:.1%}", f"{plain.min():.1g}"
    print("|", " | ".join(cells), "|", flush=True)


def print_errors(repeats, seed):
    near, far = list(samples(repeats, NEAR, seed)), list(samples(1, FAR, seed))
    print("| test | data | p-values | least | median | most | from 0.8 to 3 | textbook: least |")
    print("|---" * 8 + "|")
    for test in TESTS:
        own = [sample for sample in near if sample.case.test == test]
        for data in DATA:
            print_row(test, data, [sample for sample in own if sample.case.data == data])
    print_row("all three", "all", near)
    for test in TESTS:
        own = [sample for sample in far if sample.case.test == test]
        print_row(test, "all, from 1e-7 to 1e-13", own)


def print_shuffles(count):
    """Print how often each test finds anything in real cells whose types were shuffled."""
    cells, rng = sc.datasets.pbmc68k_reduced(), np.random.default_rng(0)
    types = cells.obs["bulk_labels"].cat.codes.to_numpy()
    shuffles = [rng.permutation(types) for _ in range(count)]
    print("\n| method | `omnibus_scan` | `dunn` | `trend_scan` |\n" + "|---" * 4 + "|")
    for method in ("calibrated", "asymptotic"):
        findings = []
        for labels in shuffles:
            overall = rt.omnibus_scan(cells.raw, labels, method=method)
            results = overall, overall.dunn(), rt.trend_scan(cells.raw, labels, method=method)
            findings.append([(result.adjusted_pvalue <= 0.05).any() for result in results])
        shares = (f"{share:.1%}" for share in np.mean(findings, axis=0))
        print(f'| `"{method}"` |', " | ".join(shares), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=12, help="cases of each design and kind")
    parser.add_argument("--seed", type=int, default=13, help="the constants were tuned on others")
    parser.add_argument("--shuffles", type=int, default=1000)
    arguments = parser.parse_args()
    print_errors(arguments.repeats, arguments.seed)
    print_shuffles(arguments.shuffles)


if __name__ == "__main__":
    main()
