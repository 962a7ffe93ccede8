"""New processes, first with nothing compiled and then with what the first one left on disk."""

import os
import re
import subprocess
import sys
import tempfile
import time

import numpy as np

from .against import ROOT
from .measure import duration

HEADER = ("program", "the first process", "its memory", "the second process")
ROUNDS = 3

_SMALL = """
import {} as rt
rt.mannwhitneyu([19, 22, 16, 29, 24, 31, 18], [20, 11, 17, 12, 25, 14, 9, 13])
rt.wilcoxon([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75])
rt.wilcoxon([6, 8, 8, 16, 23, -23, 28, 29, 41, -48, 49, 56])
"""
_DENSE = """
import numpy as np, ranktest_numba as rt
table = np.random.default_rng(0).normal(size=(100, 20_000))
x, y, groups = table[:50], table[50:], np.arange(100) // 50
"""
_SPARSE = """
import numpy as np, ranktest_numba as rt
from scipy import sparse
rng = np.random.default_rng(0)
cells = sparse.csr_array(np.log1p(rng.poisson(0.2, (3000, 300)) * rng.random((3000, 1))))
groups, batches = rng.integers(6, size=3000), rng.integers(4, size=3000)
"""
_COUNTS = """
import numpy as np, ranktest_numba as rt
print(rt.scan(np.random.default_rng(0).poisson(3, (60, 8)), np.arange(60) % 2))
"""
_CLINICAL = """
import numpy as np, pandas as pd, ranktest_numba as rt
rng, arm, site = np.random.default_rng(0), np.arange(310) % 2, np.arange(310) % 5
readings = rng.normal(np.outer(arm, [0, 0, 0.2, 0.6]))
counts = rng.poisson(np.outer(1 + arm / 2, [0.1, 4]))
table = pd.DataFrame(
    np.c_[(60 + 10 * readings).round(), np.exp(readings).round(1), counts, readings[:, 1::2] > 1]
)
"""
_CELLS = """
import numpy as np, ranktest_numba as rt
from scipy import sparse
rng, groups = np.random.default_rng(0), np.arange(3000) % 6
rates = rng.lognormal(-2, 1.3, 400) * np.exp(rng.normal(size=(6, 400)) * (rng.random(400) < 0.1))
cells = np.log1p(rng.poisson(rates[groups]) * rng.uniform(0.5, 2, (3000, 1)), dtype=np.float32)
rt.scan(sparse.csr_array(cells), groups)
"""
_README = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[0]

PROGRAMS = {
    "three tests of about fifteen values": _SMALL.format("ranktest_numba"),
    "the README's first snippet": _README,
    "a printed scan of 60 rows and 8 columns of counts": _COUNTS,
    "a printed scan of a clinical table, 310 rows and 12 columns": _CLINICAL
    + "print(rt.scan(table, arm))",
    "the same with strata, pairs, estimates and five groups": _CLINICAL
    + "print(rt.scan(table, arm, strata=site), rt.scan(table, arm, estimates='all'))\n"
    + "print(rt.scan(table, arm, paired_by=np.arange(310) // 2, reference=0))\n"
    + "print(rt.pairwise_scan(table, site), rt.trend_scan(table, site))\n"
    + "print(rt.omnibus_scan(table, site).dunn())",
    "a sparse scan of 3,000 cells and 400 genes": _CELLS,
    "a rank-sum test and a scan of 20,000 columns": _DENSE
    + "rt.mannwhitneyu(x, y), rt.scan(table, groups)",
    "a signed-rank test of them": _DENSE + "rt.wilcoxon(x, y)",
    "exact over ties": _DENSE
    + "rt.mannwhitneyu(x[:20].round(), y[:20].round(), method='exact-ties')",
    "permutations": _DENSE + "rt.mannwhitneyu(x, y, method=rt.PermutationMethod(99, rng=0))",
    "intervals": _DENSE + "rt.hodges_lehmann(x[:9], y[:9])",
    "all pairs, sparse": _SPARSE + "rt.pairwise_scan(cells, groups)",
    "a sparse scan of three million values": _SPARSE
    + "rt.scan(sparse.hstack([cells] * 20, 'csr'), groups)",
    "a sparse scan with strata": _SPARSE + "rt.scan(cells, groups, strata=batches)",
    "`precompile()`": "import ranktest_numba as rt; rt.precompile()",
}


def new_process(code, folder, cache):
    """Its seconds, and its peak memory in megabytes. It imports the package from `folder`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
    # The system's own count of a child's peak would start from this process's size.
    arguments = [sys.executable, "-c", f"{code}\nprint(open('/proc/self/status').read())"]
    start = time.perf_counter()
    output = subprocess.check_output(arguments, cwd=folder, env=environment, text=True)
    return time.perf_counter() - start, int(re.search(r"VmHWM:\s*(\d+)", output)[1]) / 1e3


def cold_and_later(code, folder):
    """The seconds and megabytes of a first process, and the seconds of the next."""
    with tempfile.TemporaryDirectory() as cache:
        return *new_process(code, folder, cache), new_process(code, folder, cache)[0]


def rows():
    scipy = {"the three tests with SciPy": _SMALL.format("scipy.stats")}
    for name, code in (scipy | PROGRAMS).items():
        turns = range(1 if "precompile" in code else ROUNDS)
        seconds, memory, later = np.median([cold_and_later(code, ROOT) for _ in turns], axis=0)
        yield name, duration(seconds), f"{memory:.0f} MB", duration(later)
