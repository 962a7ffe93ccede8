"""Shuffle the labels of scanpy's blood cells, so that nothing is real, and plot the p-values."""

import argparse

import numpy as np
import scanpy as sc
from matplotlib import pyplot as plt

import ranktest_numba as rt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="the image to write")
parser.add_argument("--shuffles", type=int, default=1000)
arguments = parser.parse_args()

cells = sc.datasets.pbmc68k_reduced()
labels = cells.obs["bulk_labels"].cat.codes.to_numpy()
rng = np.random.default_rng(0)
shuffles = [rng.permutation(labels) for _ in range(arguments.shuffles)]

SETTINGS = {
    "the normal approximation, by group": {"method": "asymptotic", "adjust_within": "group"},
    "the default": {},
}

figure, axes = plt.subplots(1, 2, figsize=(8, 3.8), sharey=True, layout="constrained")
for ax, (title, options) in zip(axes, SETTINGS.items(), strict=True):
    logs, hits = [], []
    for shuffled in shuffles:
        result = rt.scan(cells.raw, shuffled, **options)
        logs.append(result.log_pvalue)
        hits.append((result.adjusted_pvalue <= 0.05).any())
    print(f"{title}: a significant marker in {np.mean(hits):.1%} of the shuffles")

    logs = np.array(logs)
    ranks = np.unique(np.geomspace(1, logs.size, 400).astype(int))
    expected = -np.log10(ranks / (logs.size + 1))
    observed = -np.sort(logs, axis=None)[ranks - 1] / np.log(10)
    ax.plot(expected, expected, color="grey", linewidth=1, label="expected")
    ax.plot(expected, observed, ".", color="#c0392b", markersize=4, label="shuffled labels")
    ax.set(title=title, xlabel="expected -log10 p")
axes[0].set_ylabel("observed -log10 p")
axes[1].legend(frameon=False)
figure.savefig(arguments.output, dpi=110)
