import os
import warnings

import pytest
from hypothesis import HealthCheck, settings

import ranktest_numba as rt
from ranktest_numba._jit import allowance
from ranktest_numba._ranking.sorting import tiles

allowance.is_granted = False  # The tests are small, but they must reach compiled code.
tiles._LEAST_WORK = 0  # Likewise, they must reach the sort that serves large batches.
os.environ.setdefault("MPLBACKEND", "Agg")

# An example may have to wait for a kernel to compile, so nothing is timed.
settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
# For a long search with new examples, run pytest with `--hypothesis-profile=thorough`.
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=1000, derandomize=False
)
settings.load_profile("quick")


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
