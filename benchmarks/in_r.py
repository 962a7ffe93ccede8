"""Exact ties, intervals and max-t, beside R. R's own clock leaves out its start-up."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import ranktest_numba as rt

from .dense import samples
from .measure import Peer, Race, same_pvalues

SCRIPT = """
suppressMessages(library({package}))
data <- as.matrix(read.table("{folder}/data"))
n <- {n}; group <- factor(rep(0:1, c(n, nrow(data) - n)))
seconds <- c()
for (round in 1:3) seconds[round] <- system.time(answer <- {call})[["elapsed"]]
writeLines(sprintf("%.17g", c(median(seconds), answer)), "{folder}/answer")
"""


def has_r(package):
    command = ["Rscript", "-e", f"library({package})"]
    if shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode:
        return True
    print(
        f"Skipping the race with R's {package}, which is missing. On Debian: "
        "apt install r-base-core r-cran-coin r-bioc-multtest",
        file=sys.stderr,
    )
    return False


def run_r(package, call, x, y):
    """The seconds that `call` took, then its answer."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "data"), np.r_[x, y], "%.17g")
        script = SCRIPT.format(package=package, folder=folder, n=len(x), call=call)
        subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)
        return np.loadtxt(Path(folder, "answer"))


def r_peer(name, package, call, x, y, first, agrees):
    return Peer(
        name if first == x.shape[1] else f"{name}, on {first} slices",
        partial(run_r, package, call, x[:, :first], y[:, :first]),
        lambda ours, answer: agrees(ours, answer[1:]),
        first / x.shape[1],
        own_clock=lambda answer: answer[0],
    )


def exact_ties():
    x, y = samples(50, 50, 2000, counts=True)
    call = 'apply(data, 2, function(v) pvalue(wilcox_test(v ~ group, distribution = "exact")))'

    def ours(workers):
        rt.cache_clear()
        return rt.mannwhitneyu(x, y, method="exact-ties", two_sided="distance", workers=workers)

    coin = r_peer("R coin", "coin", call, x, y, 100, same_pvalues)
    return Race("exact ties, 50 v 50 x 2,000, counts", ours, [coin])


def intervals():
    x, y = samples(30, 30, 5000)
    call = "apply(data, 2, function(v) wilcox.test(v[1:n], v[-(1:n)], conf.int = TRUE)$conf.int)"

    def agrees(ours, theirs):
        np.testing.assert_allclose(np.c_[ours.low, ours.high][:500].ravel(), theirs, rtol=1e-12)

    r = r_peer("R wilcox.test", "stats", call, x, y, 500, agrees)
    return Race("intervals, 30 v 30 x 5,000", lambda w: rt.hodges_lehmann(x, y, workers=w), [r])


def max_t():
    x, y = samples(27, 11, 3000)
    y[:, :300] += np.linspace(0, 3, 300)
    call = (
        'with(mt.maxT(t(data), as.integer(group) - 1, "wilcoxon", B = 10000), adjp[order(index)])'
    )
    options = {"reference": 0, "method": rt.PermutationMethod(9999, rng=0), "adjust": "max-t"}
    scan = partial(rt.scan, np.r_[x, y], [0] * 27 + [1] * 11, **options, progress=False)

    def agrees(ours, theirs):
        assert np.abs(ours.adjusted_pvalue[0] - theirs).max() < 5 * np.sqrt(0.5 / 9999)

    multtest = r_peer("R multtest", "multtest", call, x, y, 3000, agrees)
    return Race("max-t, 27 v 11 x 3,000, 9,999 draws", lambda w: scan(workers=w), [multtest])


def races():
    for package, race in (("coin", exact_ties), ("stats", intervals), ("multtest", max_t)):
        if has_r(package):
            yield race()
