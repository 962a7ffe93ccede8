"""Ordinary tables, from the user's own object to adjusted p-values."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
from scipy import stats

import ranktest_numba as rt

from .measure import Peer, default_race


def experiment(rows):
    """A skewed metric, a count, and one that is mostly zeros."""
    rng = np.random.default_rng(0)
    is_treated = rng.permutation(rows) % 2
    columns = {
        "arm": np.array(["control", "treatment"], object)[is_treated],
        "seconds": rng.lognormal(0.003 * is_treated),
        "clicks": rng.poisson(3 + 0.002 * is_treated),
        "revenue": rng.lognormal(3, 1, rows).round(2) * (rng.random(rows) < 0.05),
    }
    return pd.DataFrame(columns)


def race(name, table):
    def scipy():
        is_control = table["arm"] == "control"
        select = table.filter if isinstance(table, pl.DataFrame) else table.__getitem__
        treated, control = select(~is_control), select(is_control)
        metrics = [metric for metric in table.columns if metric != "arm"]
        samples = ((treated[metric].to_numpy(), control[metric].to_numpy()) for metric in metrics)
        return stats.false_discovery_control([stats.mannwhitneyu(*own).pvalue for own in samples])

    def agrees(ours, theirs):
        np.testing.assert_allclose(ours.adjusted_pvalue[0], theirs, rtol=1e-9)

    ours = partial(rt.scan, table, "arm", reference="control", progress=False)
    return default_race(name, ours, Peer("splitting it, then SciPy", scipy, agrees), "auto")


def races():
    table = experiment(5_000_000)
    yield race("A/B table, 5,000,000 rows x 3, text labels, pandas", table)
    apart = table.assign(arm=table["arm"].to_numpy(str))
    yield race("the same, each label a string of its own", apart)
    yield race("the same in Polars", pl.from_pandas(table))
    coded = table.astype({"arm": "category"})
    yield race("the same in pandas, categorical labels", coded)
    yield race("its skewed metric alone", coded[["arm", "seconds"]])
    yield race("one scan of 22 rows x 1, pandas", experiment(22)[["arm", "seconds"]])
