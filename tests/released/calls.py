"""The calls behind the stored results.

`python -m tests.released.calls FOLDER` stores their results, for a new format version.
"""

import json
import pickle
import sys
from pathlib import Path

import anndata
import dask.array as da
import numpy as np
import pandas as pd
from scipy import sparse

import ranktest_numba as rt

# From arithmetic, since NumPy may change what a Generator draws.
DATA = (np.arange(48 * 6).reshape(48, 6) ** 2 * 7919 % 1013 % 9 // 2).astype(float)
DATA[::3, 0] += 2
DATA[:, 1] += np.arange(48) * 37 % 48 / 64
X, Y, KINDS = DATA[:24], DATA[24:], np.resize(list("abc"), 48)
GENES = [f"g{i}" for i in range(6)]


def cells():
    obs = pd.DataFrame({"kind": pd.Categorical(KINDS)}, [f"c{i}" for i in range(48)])
    return anndata.AnnData(sparse.csr_matrix(DATA), obs, pd.DataFrame(index=GENES))


def table(values):
    return pd.DataFrame(values, columns=pd.Index(GENES, dtype=object))


def drawn(**seed):
    return rt.PermutationMethod(499, **seed)


CALLS = {
    "signed-rank": lambda: rt.wilcoxon(X, Y),
    "signed-rank, one slice": lambda: rt.wilcoxon(X[:, 1], Y[:, 1]),
    "signed-rank, tables": lambda: rt.wilcoxon(table(X), table(Y), method="asymptotic"),
    "signed-rank, seeded": lambda: rt.wilcoxon(X, Y, "pratt", method=drawn(rng=1)),
    "signed-rank, old seed": lambda: rt.wilcoxon(X, Y, method=drawn(random_state=2)),
    "rank-sum": lambda: rt.mannwhitneyu(X, Y, method="exact-ties", keepdims=True),
    "rank-sum, one slice": lambda: rt.mannwhitneyu(X[:, 1], Y[:, 1], method="asymptotic"),
    "rank-sum, underflow": lambda: rt.mannwhitneyu(range(1500), range(2000, 3500)),
    "rank-sum, tables": lambda: rt.mannwhitneyu(table(X), table(Y), method="asymptotic"),
    "rank-sum, seeded": lambda: rt.mannwhitneyu(X[:11], Y, method=drawn(rng=3)),
    "rank-sum, seeded, long": lambda: rt.mannwhitneyu(
        np.arange(70_000) % 997, np.arange(50_000) % 996, two_sided="distance", method=drawn(rng=4)
    ),
    "scan": lambda: rt.scan(DATA, KINDS),
    "scan, cells": lambda: rt.scan(cells(), "kind", reference="b", log1p=True, adjust="holm"),
    "scan, max-t": lambda: rt.scan(DATA, KINDS, method=drawn(rng=5), adjust="max-t"),
    "scan, max-t, reference": lambda: rt.scan(
        DATA, KINDS, reference="c", alternative="greater", method=drawn(rng=6), adjust="max-t"
    ),
    "interval": lambda: rt.hodges_lehmann(X, Y),
    "interval, pairs": lambda: rt.hodges_lehmann(X[:, 1], Y[:, 1], paired=True),
}

FIELDS = (
    *("statistic", "pvalue", "log_pvalue", "method", "zstatistic", "n", "n1", "n2", "auc"),
    *("rank_biserial", "groups", "features", "adjusted_pvalue", "log2_fold_change", "mean"),
    *("mean_other", "fraction_nonzero", "fraction_nonzero_other", "estimate", "low", "high"),
)


def fields_of(result):
    return {
        name: np.asarray(getattr(result, name)).tolist() for name in FIELDS if hasattr(result, name)
    }


def store(folder):
    stored = {name: call() for name, call in CALLS.items()}
    stored["scan, read before"] = rt.scan(-DATA, KINDS)
    fields_of(stored["scan, read before"])
    rt.cache_clear()
    stored["cache info"] = rt.cache_info()
    stored["method"] = drawn(rng=7)
    stored["distributions"] = rt.signed_rank_distribution(4), rt.rank_sum_distribution(3, 3)
    (folder / "results.pickle").write_bytes(pickle.dumps(stored))
    lazy = da.from_array(DATA, (48, 4))
    (folder / "lazy.pickle").write_bytes(
        pickle.dumps([rt.wilcoxon(lazy[:24], lazy[24:]), rt.mannwhitneyu(lazy[:24], lazy[24:])])
    )
    answers = (f"{json.dumps(name)}: {json.dumps(fields_of(CALLS[name]()))}" for name in CALLS)
    (folder / "answers.json").write_text("{\n" + ",\n".join(answers) + "\n}\n")
    annotated = cells()
    CALLS["scan, cells"]().to_scanpy(annotated)
    annotated.write_h5ad(folder / "to_scanpy.h5ad")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
