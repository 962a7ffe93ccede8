"""A scan in each subset, and a one-sample scan of maps."""

from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import stats

import ranktest_numba as rt

from .measure import Peer, Race, default_race
from .scans import expression


def long_table(proteins, fewest=15, most=30):
    """Shuffled rows, two conditions, and a shift in a tenth of the proteins."""
    rng = np.random.default_rng(0)
    lengths = rng.integers(fewest, most + 1, proteins)
    protein = np.repeat(np.arange(proteins), lengths)
    is_treated = np.concatenate([np.arange(n) < n * rng.uniform(0.3, 0.7) for n in lengths])
    shifts = rng.normal(size=proteins) * (rng.random(proteins) < 0.1)
    columns = {
        "protein": [f"P{number:06}" for number in protein],
        "condition": np.where(is_treated, "treated", "control").tolist(),
        "intensity": rng.normal(20 + shifts[protein] * is_treated),
    }
    return pd.DataFrame(columns).sample(frac=1, random_state=0, ignore_index=True)


def scan_of(table):
    return partial(rt.scan, table, "condition", reference="control", by="protein", progress=False)


def proteins():
    table = long_table(5000)

    def loop():
        pvalues = []
        for _, rows in table.groupby("protein"):
            values, is_treated = rows.intensity.to_numpy(), rows.condition.to_numpy() == "treated"
            pvalues.append(stats.mannwhitneyu(values[is_treated], values[~is_treated]).pvalue)
        return pvalues, stats.false_discovery_control(pvalues)

    def agrees(ours, theirs):
        assert {"exact", "asymptotic"} == {*ours.method.ravel()}
        np.testing.assert_allclose(
            [ours.pvalue.ravel(), ours.adjusted_pvalue.ravel()], theirs, 1e-9
        )

    peer, ours = Peer("a `groupby` loop of SciPy", loop, agrees), scan_of(table)
    return default_race("long table, `by` 5,000 proteins", ours, peer, "auto")


def cell_types():
    cells = expression(20)
    cells.obs["condition"] = pd.Categorical(
        np.random.default_rng(1).choice(["ill", "well"], len(cells))
    )
    scan = partial(rt.scan, cells, "condition", reference="well", progress=False)

    def agrees(ours, _):
        own = cells[cells.obs["group"] == "7"]
        sides = (
            own[own.obs["condition"] == side].X.toarray().astype(float) for side in ("ill", "well")
        )
        np.testing.assert_allclose(
            ours.within("7").pvalue[0], stats.mannwhitneyu(*sides).pvalue, 1e-9
        )

    peer = Peer("our plain scan", partial(scan, workers=2), agrees)
    name = "sparse scan, CSR, two conditions `by` 20 cell types"
    return default_race(name, partial(scan, by="group"), peer, "asymptotic")


def sign_flips():
    """An evoked response in a quarter of the channels, over noise that is smooth in time."""
    rng = np.random.default_rng(0)
    noise = np.cumsum(rng.normal(size=(30, 64, 310)), axis=2)
    data = (noise[..., 10:] - noise[..., :-10]) / np.sqrt(10)
    data[:, :16] += 2 * np.exp(-(((np.arange(300) - 120) / 20) ** 2))
    flips = partial(mne.stats.permutation_t_test, data.reshape(30, -1), 9999, verbose=False)

    def agrees(ours, theirs):  # Its statistic is t, so it can only find much the same points.
        np.testing.assert_allclose(ours.statistic[0], stats.wilcoxon(data).statistic)
        found, by_t = ours.adjusted_pvalue.ravel() < 0.05, theirs[1] < 0.05
        assert (found & by_t).sum() > 0.85 * (found | by_t).sum()

    method = rt.PermutationMethod(9999, rng=0)
    ours = partial(rt.scan, data, method=method, adjust="max-t", progress=False)
    name = "30 subjects x 64 channels x 300 times, max-t over 9,999 sign flips"
    return Race(
        name, lambda w: ours(workers=w), [Peer("MNE's `permutation_t_test`", flips, agrees)]
    )


def races():
    yield proteins()
    yield cell_types()
    yield sign_flips()
