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

figure, axes = plt.subplots(1, 2, figsize=(8, 3.8), sharey=True, layout="constrained")
for ax, method in zip(axes, ["asymptotic", "saddlepoint"], strict=True):
    logs = np.array(
        [rt.scan(cells.raw, s, method=method, adjust=None).log_pvalue for s in shuffles]
    )
    _, groups, genes = logs.shape
    by_scan = np.mean(logs.min(axis=(1, 2)) <= np.log(0.05 / (groups * genes)))
    by_group = np.mean(logs.min(axis=2) <= np.log(0.05 / genes))
    print(f"{method}: a Bonferroni hit in {by_scan:.1%} of whole scans, {by_group:.1%} of groups")

    ranks = np.unique(np.geomspace(1, logs.size, 400).astype(int))
    expected = -np.log10(ranks / (logs.size + 1))
    observed = -np.sort(logs, axis=None)[ranks - 1] / np.log(10)
    ax.plot(expected, expected, color="grey", linewidth=1, label="calibrated")
    ax.plot(expected, observed, ".", color="#c0392b", markersize=4, label="shuffled labels")
    ax.set(title=f'method="{method}"', xlabel="expected -log10 p")
axes[0].set_ylabel("observed -log10 p")
axes[1].legend(frameon=False)
figure.savefig(arguments.output, dpi=110)
