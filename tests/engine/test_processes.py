"""Threads, forks, caches, caps and interrupts: each in a process of its own."""

import os
import subprocess
import sys
import textwrap

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ranktest_numba as rt

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux"),
]

PRELUDE = """
import os, sys, numpy as np, ranktest_numba as rt

rt._jit.allowance.is_granted = False  # As in conftest.py.

def work(seed):
    x, y = np.random.default_rng(seed).normal(size=(2, 9 + seed % 5, 30_000))
    return np.array([rt.mannwhitneyu(x, y, method="exact").pvalue, rt.wilcoxon(x, y).pvalue])

def cap_memory(megabytes):
    '''Allow this much more private memory. Files mapped read-only do not count.'''
    import resource
    status = dict(line.split(":") for line in open("/proc/self/status"))
    cap = int(status["VmData"].split()[0]) * 1024 + megabytes * 10**6
    resource.setrlimit(resource.RLIMIT_DATA, (cap, resource.RLIM_INFINITY))
"""


def python(*arguments, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"OMP_NUM_THREADS": ""} | environment,  # A Dask cluster leaves it set.
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(process, timeout=280):
    with process:
        try:
            out, errors = process.communicate(timeout=timeout)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    return out.split()


@pytest.fixture
def run(tmp_path):
    def run(body, **environment):
        script = tmp_path / "script.py"
        main = textwrap.indent(textwrap.dedent(body), "    ")
        script.write_text(f"{PRELUDE}\nif __name__ == '__main__':\n{main}")
        return output_of(python(script, cwd=tmp_path, **environment))

    return run


@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_python_threads_with_the_store_evicting(run, layer):
    body = """
        from concurrent.futures import ThreadPoolExecutor
        import numba
        serial = [work(seed) for seed in range(40)]
        rt.set_cache_limit(2000)
        with ThreadPoolExecutor(8) as pool:
            print(np.array_equal(list(pool.map(work, range(40))), serial))
        print(rt.cache_info().misses > 10, numba.np.ufunc.parallel._is_initialized)
    """
    assert run(body, NUMBA_THREADING_LAYER=layer) == ["True", "True", "False"]


def test_a_thread_that_outlives_the_script(run):
    body = """
        import threading
        def later():
            threading.main_thread().join()
            print(np.array_equal(work(0), expected))
        expected = work(0)
        threading.Thread(target=later).start()
    """
    assert run(body) == ["True"]


@pytest.mark.slow
def test_fork_spawn_and_joblib_after_use(run):
    body = """
        import joblib, multiprocessing
        serial = [work(seed) for seed in range(4)]
        for start in ("fork", "spawn"):
            with multiprocessing.get_context(start).Pool(2) as pool:
                print(np.array_equal(pool.map(work, range(4)), serial))
        print(np.array_equal(joblib.Parallel(2)(map(joblib.delayed(work), range(4))), serial))
    """
    assert run(body) == ["True"] * 3


@pytest.mark.parametrize(
    ("workers", "setting", "environment", "starts"),
    [
        (1, "", {}, False),
        (2, "", {"NUMBA_NUM_THREADS": "1"}, False),
        (None, "", {"OMP_NUM_THREADS": "1"}, False),
        (None, "", {"LOKY_MAX_CPU_COUNT": "1"}, False),  # joblib treats it as a CPU quota.
        (2, "", {"LOKY_MAX_CPU_COUNT": "1"}, True),
        (None, "numba.set_num_threads(1)", {}, False),
        (None, "", {"OMP_NUM_THREADS": "nonsense"}, True),
        (2, "numba.set_num_threads(1)", {"OMP_NUM_THREADS": "1"}, True),
    ],
)
@pytest.mark.skipif(os.cpu_count() < 2, reason="needs two cores")
def test_what_bounds_the_threads(run, workers, setting, environment, starts):
    body = f"""
        import numba, threading
        {setting}
        started, start = [], threading.Thread.start
        threading.Thread.start = lambda thread: started.append(start(thread))
        print(rt.wilcoxon(np.random.rand(20, 50_000), workers={workers}).pvalue.size, bool(started))
    """
    assert run(body, **environment) == ["50000", str(starts)]


def test_a_dask_cluster_does_not_take_the_threads_of_later_calls(run):
    body = """
        import distributed
        from ranktest_numba._jit.threads import thread_count
        del os.environ["OMP_NUM_THREADS"]
        distributed.Client(n_workers=1, dashboard_address=None).close()
        print(os.environ["OMP_NUM_THREADS"], thread_count(None) == thread_count(10**6))
    """
    assert run(body) == ["1", "True"]


def test_dasks_query_planning_is_refused(run):
    body = """
        import dask.array
        x = dask.array.ones((4, 2))
        for call in (rt.wilcoxon, rt.hodges_lehmann, lambda x: rt.scan(x, [0, 0, 1, 1])):
            try:
                call(x)
            except TypeError as error:
                print("array.query-planning" in str(error))
    """
    assert run(body, DASK_ARRAY__QUERY_PLANNING="True") == ["True"] * 3


def test_importing_compiles_nothing_and_imports_no_extra():
    code = """if True:
        import sys
        from numba.core import event
        with event.install_recorder("numba:compile") as compiled:
            import ranktest_numba
        extras = {"pandas", "scipy.stats", "scipy.sparse", "dask", "anndata", "matplotlib", "tqdm"}
        print(len(compiled.buffer), len(extras & set(sys.modules)))
    """
    assert output_of(python("-c", code)) == ["0", "0"]


def test_a_warm_cache_serves_every_method_without_the_compiler(run):
    body = """
        from numba.core import event
        x, y = np.random.default_rng(0).normal(0.3, size=(2, 60, 9)).round(1)
        drawn = rt.PermutationMethod(99, rng=0)
        with event.install_recorder("numba:compile") as compiled:
            for method in ("auto", "exact", "exact-ties", "saddlepoint", drawn):
                print(rt.wilcoxon(x, method=method)[1].sum())
                print(rt.mannwhitneyu(x - 0.5, y, method=method)[1].sum())
            print(rt.hodges_lehmann(x).low.sum())
            print(rt.scan(x, [0, 1] * 30, method=drawn, adjust="max-t").adjusted_pvalue.sum())
        print(len(compiled.buffer))
    """
    first, second = run(body), run(body)
    assert second == [*first[:-1], "0"]


def test_every_limit_refuses_under_a_memory_cap(run):
    body = """
        from scipy import sparse
        long, tied = np.arange(1e5), np.arange(5000) // 2
        many = rt.PermutationMethod(10**12)
        refused = [
            lambda: rt.wilcoxon(long[:2002], method="exact"),
            lambda: rt.mannwhitneyu(long[:705], long[:705], method="exact"),
            lambda: rt.mannwhitneyu(long[:21], long, method="exact"),
            lambda: rt.hodges_lehmann(long, long, method="exact"),
            lambda: rt.signed_rank_distribution(10**9),
            lambda: rt.rank_sum_distribution(10**6, 10**6),
            lambda: rt.wilcoxon(tied, method="exact-ties"),
            lambda: rt.mannwhitneyu(tied, tied, method=rt.PermutationMethod(np.inf)),
            lambda: rt.mannwhitneyu(tied, tied, method=many),
            lambda: rt.scan(np.eye(30, 2), [0, 1] * 15, method=many, adjust="max-t"),
            lambda: rt.scan(sparse.csr_array((10_000, 10**6)), np.arange(10_000) // 2),
            lambda: rt.wilcoxon(np.broadcast_to(1.0, 2**31)),
        ]
        for capped in (False, True):  # The first round compiles, which takes memory of its own.
            for call in refused:
                try:
                    call()
                except ValueError as error:
                    print("limit" in str(error))
            if not capped:
                cap_memory(100)
    """
    assert run(body) == ["True"] * 24


def test_a_memory_error_leaves_everything_usable(run):
    body = """
        expected = work(0)
        rt.rank_sum_distribution(9, 9).cdf(1)
        wide = np.broadcast_to(np.arange(3e7)[:, None], (30_000_000, 4))
        cap_memory(100)
        large = rt.rank_sum_distribution(170, 11_000)
        for call in (lambda: large.cdf(1), lambda: rt.wilcoxon(wide)):
            try:
                call()
            except MemoryError:
                print(np.array_equal(work(0), expected))
    """
    assert run(body) == ["True"] * 2


def test_an_interrupt_stops_the_work_and_leaves_everything_usable(run):
    body = """
        import signal, threading
        x, labels, long = np.random.rand(2000, 4000), [0, 1] * 1000, np.random.rand(3_000_000)
        rt.scan(x[:, :2], labels, method=rt.PermutationMethod(9))
        rt.wilcoxon(long, method=rt.PermutationMethod(1))
        expected, many = work(0), rt.PermutationMethod(10**7)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for hours_of_work in (
            lambda: rt.scan(x, labels, method=many, workers=1),
            lambda: rt.scan(x, labels, method=many, workers=2),
            lambda: rt.wilcoxon(long, method=many),
        ):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            try:
                hours_of_work()
            except KeyboardInterrupt:
                for thread in threading.enumerate()[1:]:
                    thread.join()
                print(np.array_equal(work(0), expected))
    """
    assert run(body) == ["True"] * 3


CAP_MEGABYTES = 200


@pytest.mark.parametrize("kind", ["hdf5", "csr"])
@pytest.mark.slow
def test_a_file_four_times_the_memory_cap(run, tmp_path, kind):
    import h5py

    part = np.random.default_rng(0).random((25_000, 100)).round(2)
    rows, copies = len(part), 42
    with h5py.File(tmp_path / "data.h5", "w") as file:
        if kind == "hdf5":
            dataset = file.create_dataset("X", (rows, 100 * copies), "f8", chunks=(5000, 100))
            for copy in range(copies):
                dataset[:, 100 * copy : 100 * (copy + 1)] = part
        else:
            copies = 28
            anndata.io.write_elem(
                file, "X", sparse.hstack([sparse.csr_matrix(part)] * copies, "csr")
            )
        for name, count in (("obs", rows), ("var", 100 * copies)):
            anndata.io.write_elem(file, name, pd.DataFrame(index=np.arange(count).astype(str)))
    assert (tmp_path / "data.h5").stat().st_size > 4 * CAP_MEGABYTES * 10**6
    np.save(tmp_path / "expected.npy", np.tile(rt.scan(part, np.arange(rows) % 3).pvalue, copies))
    body = f"""
        import anndata, h5py
        stored, labels = h5py.File("data.h5")["X"], np.arange({rows}) % 3
        if isinstance(stored, h5py.Group):
            stored = anndata.io.sparse_dataset(stored)
        rt.scan(stored[:300], labels[:300], workers=1)
        view = anndata.read_h5ad("data.h5", backed="r")[::-1, 100:]
        expected = np.load("expected.npy")
        cap_memory({CAP_MEGABYTES})
        print(np.array_equal(rt.scan(stored, labels, workers=2).pvalue, expected))
        print(np.array_equal(rt.scan(view, labels[::-1], workers=2).pvalue, expected[:, 100:]))
    """
    try:
        assert run(body) == ["True"] * 2
    finally:
        (tmp_path / "data.h5").unlink()
