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
import xarray as xr
from scipy import sparse

import ranktest_numba as rt

# From arithmetic, since NumPy may change what a Generator draws.
DATA = (np.arange(48 * 6).reshape(48, 6) ** 2 * 7919 % 1013 % 9 // 2).astype(float)
DATA[::3, 0] += 2
DATA[:, 1] += np.arange(48) * 37 % 48 / 64
X, Y, KINDS = DATA[:24], DATA[24:], np.resize(list("abc"), 48)
GENES = [f"g{i}" for i in range(6)]
BATCHES, SUBJECTS = np.arange(48) ** 2 % 7 % 3, np.arange(48) // 3
SITES = np.repeat(["east", "west"], 24)
GAPPY = np.where(np.arange(48 * 6).reshape(48, 6) % 100 == 2, np.nan, DATA)
RARE = np.maximum(np.arange(900 * 6).reshape(900, 6) ** 2 * 7919 % 1013 // 30 - 30, 0.0)
RARE[:90:3, :2] += 1


def cells():
    obs = pd.DataFrame({"kind": pd.Categorical(KINDS)}, [f"c{i}" for i in range(48)])
    return anndata.AnnData(sparse.csr_matrix(DATA), obs, pd.DataFrame(index=GENES))


def logged_cells():
    logged = cells()
    logged.X, logged.uns["log1p"] = logged.X.log1p(), {"base": None}
    return logged


def table(values):
    return pd.DataFrame(values, columns=pd.Index(GENES, dtype=object))


def grid(values):
    coords = {"row": [10, 20], "column": [0.5, 1.5, 2.5]}
    return xr.DataArray(values.reshape(-1, 2, 3), coords, ("subject", "row", "column"))


def seconds(values):
    return values.astype(np.int64).astype("m8[s]")


def drawn(**seed):
    return rt.PermutationMethod(499, **seed)


FIRST_CALLS = {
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

SECOND_CALLS = FIRST_CALLS | {
    "signed-rank, saddlepoint": lambda: rt.wilcoxon(X, Y, method="saddlepoint"),
    "rank-sum, saddlepoint": lambda: rt.mannwhitneyu(X, Y, method="saddlepoint"),
    "scan, saddlepoint": lambda: rt.scan(RARE, np.arange(900) < 90, method="saddlepoint"),
    "scan, strata, saddlepoint": lambda: rt.scan(DATA, KINDS, strata=BATCHES, method="saddlepoint"),
    "signed-rank, grid": lambda: rt.wilcoxon(grid(X), grid(Y), axis="subject"),
    "rank-sum, grid": lambda: rt.mannwhitneyu(grid(X), grid(Y), axis="subject"),
    "rank-sum, seeded, even": lambda: rt.mannwhitneyu(X, Y, True, "less", method=drawn(rng=8)),
    "interval, tables": lambda: rt.hodges_lehmann(table(X), table(Y)),
    "interval, grid": lambda: rt.hodges_lehmann(grid(X), axis="subject"),
    "scan, table": lambda: rt.scan(
        table(DATA).assign(kind=KINDS), "kind", features=["g4", "g0"], only=["c"], log_base=2
    ),
    "scan, two groups": lambda: rt.scan(DATA, KINDS == "a", min_nonzero=38),
    "scan, pooled reference": lambda: rt.scan(DATA, KINDS, reference=["b", "c"], adjust=None),
    "scan, strata": lambda: rt.scan(cells(), "kind", strata=BATCHES, method="asymptotic"),
    "scan, strata, counted": lambda: rt.scan(
        DATA, KINDS, reference="b", strata=BATCHES, method="exact-ties"
    ),
    "scan, strata, seeded": lambda: rt.scan(DATA, KINDS, strata=BATCHES, method=drawn(rng=9)),
    "scan, one stratum, seeded": lambda: rt.scan(
        DATA, KINDS, reference="a", strata=[0] * 48, alternative="less", method=drawn(rng=10)
    ),
    "scan, strata, max-t": lambda: rt.scan(
        DATA, KINDS, reference="c", strata=SUBJECTS % 2, method=drawn(rng=11), adjust="max-t"
    ),
    "scan, paired": lambda: rt.scan(DATA, KINDS, reference="b", paired_by=SUBJECTS),
    "scan, paired, max-t": lambda: rt.scan(
        DATA,
        KINDS,
        reference="a",
        paired_by=SUBJECTS,
        zero_method="pratt",
        method=drawn(rng=12),
        adjust="max-t",
    ),
    "all pairs": lambda: rt.pairwise_scan(cells(), "kind", log1p=True),
    "all pairs, one-sided": lambda: rt.pairwise_scan(DATA, KINDS, alternative="greater"),
    "all pairs, strata, seeded": lambda: rt.pairwise_scan(
        DATA, KINDS, strata=BATCHES, method=drawn(rng=13), adjust="holm"
    ),
}

THIRD_CALLS = SECOND_CALLS | {
    "interval, durations": lambda: rt.hodges_lehmann(seconds(X), seconds(Y)),
    "scan, one column": lambda: rt.scan(DATA[:, 1], KINDS, adjust="holm"),
    "scan, missing values": lambda: rt.scan(table(GAPPY), KINDS, reference="a"),
    "scan, omitted values": lambda: rt.scan(GAPPY, KINDS, nan_policy="omit", alternative="less"),
    "scan, durations": lambda: rt.scan(seconds(DATA), KINDS, min_nonzero=38),
    "scan, subsets": lambda: rt.scan(table(DATA).assign(site=SITES), KINDS, by="site"),
    "scan, subsets, one of them": lambda: rt.scan(cells(), "kind", by=SITES).within("west"),
    "scan, subsets, crossed": lambda: rt.scan(
        DATA[:, 1], KINDS, reference="a", by=[SITES, SUBJECTS % 2], adjust_within="all"
    ),
    "scan, subsets, strata": lambda: rt.scan(
        DATA, KINDS, by=SITES, strata=SUBJECTS % 2, method="asymptotic", adjust_within="feature"
    ),
    "scan, subsets, max-t": lambda: rt.scan(
        DATA, KINDS, by=SITES, method=drawn(rng=15), adjust="max-t"
    ),
    "scan, one sample": lambda: rt.scan(table(X - Y), zero_method="zsplit"),
    "scan, one sample, subsets": lambda: rt.scan(DATA - 1, by=SITES, alternative="greater"),
    "scan, one sample, max-t": lambda: rt.scan(X - Y, method=drawn(rng=16), adjust="max-t"),
    "scan, several axes": lambda: rt.scan(DATA.reshape(48, 2, 3), KINDS),
    "scan, several axes, masked": lambda: rt.scan(
        DATA.reshape(48, 3, 2), KINDS, reference="b", features=np.arange(6).reshape(3, 2) % 4 > 0
    ),
    "scan, grid": lambda: rt.scan(grid(DATA), KINDS, by=SITES, axis="subject"),
    "all pairs, one column": lambda: rt.pairwise_scan(DATA[:, 1], KINDS, adjust="holm"),
    "all pairs, paired": lambda: rt.pairwise_scan(table(DATA), KINDS, paired_by=SUBJECTS),
    "all pairs, paired, one-sided": lambda: rt.pairwise_scan(
        DATA, KINDS, paired_by=SUBJECTS, alternative="less", zero_method="pratt"
    ),
    "all pairs, subsets": lambda: rt.pairwise_scan(DATA, KINDS, by=SITES, adjust_within="feature"),
    "all pairs, one reference": lambda: rt.pairwise_scan(DATA, KINDS, adjust_within="all").against(
        "b"
    ),
    "all pairs, grid": lambda: rt.pairwise_scan(grid(DATA), KINDS, axis="subject"),
}

GRADES = pd.Categorical.from_codes(DATA[:, 2].astype(int) % 3, ["low", "mid", "high"], ordered=True)

CALLS = THIRD_CALLS | {
    "scan, estimates": lambda: rt.scan(table(DATA), KINDS, reference="a", estimates="all"),
    "scan, estimates, two groups": lambda: rt.scan(
        GAPPY, KINDS == "a", nan_policy="omit", estimates="all", confidence_level=0.9
    ),
    "scan, estimates, strata": lambda: rt.scan(
        DATA, KINDS, strata=BATCHES, estimates="all", auc_method="delong"
    ),
    "scan, estimates, paired": lambda: rt.scan(
        DATA, KINDS, reference="b", paired_by=SUBJECTS, by=SITES, estimates="all"
    ),
    "scan, estimates, one sample": lambda: rt.scan(X - Y, alternative="less", estimates="all"),
    "scan, estimates, several kinds": lambda: rt.scan(
        {"wait": seconds(DATA[:, 0]), "grade": GRADES, "dose": DATA[:, 1]}, KINDS, estimates="all"
    ),
    "scan, logged cells": lambda: rt.scan(logged_cells(), "kind"),
    "all pairs, estimates": lambda: rt.pairwise_scan(table(DATA), KINDS, estimates="all"),
    "all pairs, estimates, one-sided": lambda: rt.pairwise_scan(
        DATA, KINDS, alternative="greater", estimates=["shift", "auc"]
    ),
    "all pairs, planned": lambda: rt.pairwise_scan(
        table(DATA), KINDS, pairs=[("c", "a"), ("a", "b")], estimates="all"
    ),
    "all pairs, planned, one-sided": lambda: rt.pairwise_scan(
        DATA, KINDS, pairs=[("c", "a"), ("a", "c"), ("b", "a")], by=SITES, alternative="less"
    ),
    "all pairs, planned, one reference": lambda: rt.pairwise_scan(
        DATA, KINDS, pairs=[("c", "a"), ("a", "b")]
    ).against("a"),
    "omnibus": lambda: rt.omnibus_scan(table(DATA), KINDS),
    "omnibus, one column": lambda: rt.omnibus_scan(DATA[:, 1], KINDS, adjust=None),
    "omnibus, subsets": lambda: rt.omnibus_scan(
        GAPPY, KINDS, by=SITES, nan_policy="omit", adjust="holm", adjust_within="subset"
    ),
    "omnibus, cells": lambda: rt.omnibus_scan(cells(), "kind", only=["c", "a"]),
    "omnibus, grid": lambda: rt.omnibus_scan(grid(DATA), KINDS, axis="subject"),
    "omnibus, paired": lambda: rt.omnibus_scan(table(GAPPY), KINDS, paired_by=SUBJECTS),
    "omnibus, paired, subsets": lambda: rt.omnibus_scan(DATA, KINDS, paired_by=SUBJECTS, by=SITES),
}

# Each takes the two samples, which are Dask arrays when it is stored.
SECOND_LAZY_CALLS = {
    "signed-rank": lambda x, y: rt.wilcoxon(x, y),
    "signed-rank, one sample": lambda x, y: rt.wilcoxon(x, method="asymptotic", decimals=1),
    "rank-sum": lambda x, y: rt.mannwhitneyu(x, y, method="asymptotic", keepdims=True),
    "rank-sum, seeded": lambda x, y: rt.mannwhitneyu(x, y, method=drawn(rng=14)),
    "rank-sum, grid": lambda x, y: rt.mannwhitneyu(grid(x), grid(y), axis="subject"),
    "interval, grid": lambda x, y: rt.hodges_lehmann(grid(x), grid(y), axis="subject"),
}
THIRD_LAZY_CALLS = SECOND_LAZY_CALLS | {
    "signed-rank, seeded": lambda x, y: rt.wilcoxon(x, y, "pratt", method=drawn(rng=17)),
    "rank-sum, rows": lambda x, y: rt.mannwhitneyu(x.T, y.T, axis=1, method="exact-ties"),
    "interval, pairs": lambda x, y: rt.hodges_lehmann(
        grid(x), grid(y), paired=True, confidence_level=0.8, axis="subject"
    ),
    "interval, durations": lambda x, y: rt.hodges_lehmann(
        grid(seconds(x)), grid(seconds(y)), axis="subject"
    ),
}
LAZY_CALLS = THIRD_LAZY_CALLS | {
    "rank-sum, by default": lambda x, y: rt.mannwhitneyu(x, y),
    "rank-sum, one against many": lambda x, y: rt.mannwhitneyu(x[:1] // 5, y // 6),
    "signed-rank, saddlepoint": lambda x, y: rt.wilcoxon(x, y, method="saddlepoint"),
}

FIELDS = (
    *("statistic", "pvalue", "log_pvalue", "method", "zstatistic", "n", "n1", "n2", "auc"),
    *("rank_biserial", "groups", "features", "adjusted_pvalue", "log2_fold_change", "mean"),
    *("mean_other", "fraction_nonzero", "fraction_nonzero_other", "estimate", "low", "high"),
    *("subsets", "median", "q1", "q3", "median_other", "q1_other", "q3_other", "shift"),
    *("shift_low", "shift_high", "auc_low", "auc_high", "rank_biserial_low", "rank_biserial_high"),
    *("df", "effect_size", "mean_rank"),
)


def fields_of(result):
    return {name: as_lists(getattr(result, name)) for name in FIELDS if hasattr(result, name)}


def as_lists(values):
    """Return the values as JSON can hold them. Several axes of features come as a tuple."""
    if isinstance(values, tuple):
        return list(map(as_lists, values))
    values = np.asarray(values)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    return json.loads(json.dumps(values.tolist()))


def rank_genes(annotated):
    rt.rank_genes_groups(annotated, "kind", pts=True, key_added="drop-in")


def store(folder):
    stored = {name: call() for name, call in CALLS.items()}
    stored["scan, read before"] = rt.scan(-DATA, KINDS)
    fields_of(stored["scan, read before"])
    stored["all pairs, table of one column"] = rt.pairwise_scan(DATA[:, 1:2], KINDS, adjust="holm")
    rt.cache_clear()
    stored["cache info"] = rt.cache_info()
    stored["method"] = drawn(rng=7)
    stored["distributions"] = rt.signed_rank_distribution(4), rt.rank_sum_distribution(3, 3)
    (folder / "results.pickle").write_bytes(pickle.dumps(stored))
    x, y = da.from_array(X, (24, 3)), da.from_array(Y, (24, 3))
    lazy = {name: call(x, y) for name, call in LAZY_CALLS.items()}
    (folder / "lazy.pickle").write_bytes(pickle.dumps(lazy))
    answers = {name: fields_of(call()) for name, call in CALLS.items()}
    answers |= {f"lazy {name}": fields_of(call(X, Y)) for name, call in LAZY_CALLS.items()}
    answers["Dunn's test"] = CALLS["omnibus"]().dunn().to_dict("list")
    lines = (f"{json.dumps(name)}: {json.dumps(fields)}" for name, fields in answers.items())
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    annotated = cells()
    CALLS["scan, cells"]().to_scanpy(annotated)
    rank_genes(annotated)
    annotated.write_h5ad(folder / "to_scanpy.h5ad")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
