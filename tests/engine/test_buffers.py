"""The batches of a call share buffers, but never one that is in use, and none outlives the call."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import ranktest_numba as rt
from ranktest_numba._data import buffers
from ranktest_numba._jit.threads import run_tasks

SHAPE = (300, 200)


@pytest.mark.parametrize(
    "view_of", [np.asarray, np.transpose, np.ma.array, memoryview, lambda own: own[1:].view("u1")]
)
def test_a_buffer_is_reused_once_its_last_view_is_gone(view_of):
    with buffers.reusing_buffers():
        first = buffers.empty(SHAPE, float)
        address, view = first.ctypes.data, view_of(first)
        del first
        second = buffers.empty(SHAPE, float)
        assert not np.shares_memory(second, view)
        del view
        assert buffers.empty(SHAPE, float).ctypes.data == address


def test_helper_threads_reuse_buffers_too():
    addresses = set()
    with buffers.reusing_buffers():
        held = buffers.empty(SHAPE, float)

        def work(task):
            own = buffers.empty(SHAPE, float)
            assert not own.flags.owndata
            assert not np.shares_memory(own, held)
            addresses.add(own.ctypes.data)

        run_tasks(work, range(50), threads=2)
    assert len(addresses) <= 2


@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize("held", [np.asarray, np.float32, sparse.csr_array])
def test_a_result_keeps_no_buffer(held, groups):
    data, labels = held(np.random.default_rng(0).random((600, 1000))), np.arange(600) % groups
    expected = rt.scan(data, labels, method="asymptotic", workers=1)
    tracemalloc.start()
    result = rt.scan(data, labels, method="asymptotic", workers=2)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 1e6 < buffers._SLAB_BYTES < peak
    assert np.array_equal(result.pvalue, expected.pvalue)
