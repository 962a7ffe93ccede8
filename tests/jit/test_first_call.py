"""What is said while compiling, and `precompile`."""

import os
import subprocess
import sys

import pytest

from ..engine.test_processes import output_of, python

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux"),
]
TWO_KERNELS = """
import ranktest_numba as rt
rt._jit.allowance.is_granted = False
rt.signed_rank_distribution(3).cdf(1)
"""


def said_on_a_terminal(cache):
    reader, writer = os.openpty()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, "-c", TWO_KERNELS], env=environment, stderr=writer, check=True)
    os.write(writer, b"end")
    said = b""
    while not said.endswith(b"end"):
        said += os.read(reader, 1000)
    os.close(reader), os.close(writer)
    return said.decode().splitlines()[:-1]


def test_one_line_on_a_terminal_and_only_when_compiling(tmp_path):
    (line,) = said_on_a_terminal(tmp_path)
    assert "compiling" in line
    assert said_on_a_terminal(tmp_path) == []


def test_nothing_in_a_pipe(tmp_path):
    with python("-c", TWO_KERNELS, NUMBA_CACHE_DIR=str(tmp_path)) as process:
        assert process.communicate() == ("", "")


@pytest.mark.slow
def test_precompile_leaves_nothing_to_compile():
    code = """if True:
        import itertools, numpy as np, ranktest_numba as rt
        from scipy import sparse
        from ranktest_numba._jit.gufunc import Gufunc
        rt.precompile()
        build = Gufunc._build
        Gufunc._build = lambda self, shell: print(self._name) or build(self, shell)
        rng, drawn = np.random.default_rng(1), rt.PermutationMethod(99, rng=0)
        for dtype, n in itertools.product(("f4", "f8", "i4", "i8"), (12, 90, 6000)):
            data = (rng.normal(0.3, size=(n, 40)) * 4 * (rng.random((n, 40)) < 0.6)).astype(dtype)
            groups, other = np.arange(n) % 3, np.arange(n) // 3
            rt.hodges_lehmann(data), rt.mannwhitneyu(data[:, 0], data[:, 1])
            for method in ("auto", "saddlepoint", drawn, *["exact", "exact-ties"] * (n < 99)):
                rt.mannwhitneyu(data[::2], data[1::2], method=method)
                rt.wilcoxon(data, method=method)
                adjust, plain = "max-t" if method is drawn else "bh", np.abs(data)
                for held in (data, plain, sparse.csr_array(data), sparse.csr_array(plain)):
                    rt.scan(held, groups, method=method, adjust=adjust)
                    rt.scan(held, groups > 0, method=method)
                    rt.scan(held, groups, method=method, reference=0)
                    rt.scan(held, groups, method=method, reference=0, paired_by=other)
                    rt.pairwise_scan(held, groups, method=method)
            rt.scan(data, groups, strata=other % 2), rt.scan(data, groups)
            rt.wilcoxon(sparse.csc_array(data[::2]), sparse.csc_array(data[1::2]))
            rt.scan(data, groups, estimates="all"), rt.omnibus_scan(data, groups)
        rt.scan(rng.normal(size=(9, 50_000)), np.arange(9) % 2)
        print("done")
    """
    assert output_of(python("-c", code), timeout=2000) == ["done"]
