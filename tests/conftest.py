import os
import warnings

import pytest

import ranktest_numba as rt
from ranktest_numba._runtime import cores

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def idle_machine(monkeypatch):
    """Other test processes keep the cores busy, which would leave our threads untested."""
    monkeypatch.setattr(cores, "idle_cores", os.cpu_count)


@pytest.fixture
def empty_store():
    limit = rt.cache_info().limit
    rt.cache_clear()
    yield
    rt.set_cache_limit(limit)


@pytest.fixture
def blood():
    """700 blood cells, as scanpy ships them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import scanpy

        return scanpy.datasets.pbmc68k_reduced()
