"""Many markers against many outcomes: speed, memory, growth, and the p-values of rare markers."""

import time
import timeit
from functools import partial

import numpy as np
from scipy import sparse, stats

import ranktest_numba as rt

from .measure import duration, extra_megabytes, kept_and_peak, median_times, multiple

HEADER = ("measure", "result")
LOOPED = 100  # SciPy is timed on so many of the markers, and scaled up.
LEVEL = 1e-4

scan = partial(rt.association_scan, progress=False)


def screen(observations=1500, markers=12_000, outcomes=40):
    """Mutations that 1% to 40% carry, and responses. A mutation shifts each response."""
    rng = np.random.default_rng(0)
    mutated = rng.random((observations, markers), np.float32) < rng.uniform(0.01, 0.4, markers)
    return rng.normal(size=(observations, outcomes)) + mutated[:, :outcomes], mutated


def beside_scipy():
    responses, mutated = screen()

    def loop():
        tests = (stats.mannwhitneyu(responses[own], responses[~own]) for own in mutated.T[:LOOPED])
        return [own.pvalue for own in tests]

    plain = scan(responses, mutated[:, :LOOPED], method="asymptotic")
    np.testing.assert_allclose(plain.pvalue, loop(), rtol=1e-9)
    gappy = np.where(np.random.default_rng(1).random(responses.shape) < 0.1, np.nan, responses)
    calls = {
        "": partial(scan, responses, mutated),
        ", on one thread": partial(scan, responses, mutated, workers=1),
        ", as a CSC matrix": partial(scan, responses, sparse.csc_array(mutated)),
        ", with 10% of the outcomes missing": partial(scan, gappy, mutated, nan_policy="omit"),
        ", in 10 strata": partial(scan, responses, mutated, strata=np.arange(1500) % 10),
    }
    theirs, *ours = median_times([loop, *calls.values()], rounds=3)
    theirs *= mutated.shape[1] / LOOPED
    for case, seconds in zip(calls, ours, strict=True):
        name = f"the same{case}" if case else "1,500 observations, 12,000 mutations, 40 outcomes"
        yield name, f"{duration(seconds)}, {multiple(theirs / seconds)} the plain loop of SciPy"


def genotypes(observations=5000, markers=200_000):
    """Genotypes as int8, with allele frequencies from 1% to 50%, and 1% of the calls masked."""
    rng = np.random.default_rng(0)
    bounds = rng.uniform(0.01, 0.5, markers) * 2**16
    calls = np.ma.masked_all((observations, markers), np.int8)
    for row in range(observations):
        first, second, missing = rng.integers(2**16, size=(3, markers), dtype=np.uint16)
        calls.data[row] = np.add(first < bounds, second < bounds, dtype=np.int8)
        calls.mask[row] = missing < 0.01 * 2**16
    return rng.lognormal(size=observations), calls


def beside_a_product():
    trait, calls = genotypes()
    floats = calls.data.astype(np.float32)
    call = partial(scan, trait, calls)
    ours, product = median_times([call, partial(np.matmul, np.float32(trait), floats)], rounds=3)
    name = "5,000 observations, 200,000 genotypes as int8 with 1% masked, one trait"
    yield name, f"{duration(ours)}; one product of a float32 copy takes {duration(product)}"
    megabytes = extra_megabytes(call), calls.data.nbytes / 1e6
    yield (
        "its memory, beside the result",
        "{:,.0f} MB, for an input of {:,.0f} MB".format(*megabytes),
    )


def cpu_seconds(call):
    return min(timeit.repeat(partial(call, workers=1), timer=time.process_time, number=1, repeat=5))


def growth():
    sizes = {"observations": 1500, "markers": 4000, "outcomes": 40}
    small = partial(scan, *screen(**sizes))
    for name, size in sizes.items():
        large = partial(scan, *screen(**sizes | {name: 10 * size}))
        seconds = cpu_seconds(large) / cpu_seconds(small)
        memory = kept_and_peak(large)[1] / kept_and_peak(small)[1]
        yield f"ten times the {name}", f"{seconds:.1f}x the CPU time, {memory:.1f}x the peak memory"


def rare_markers(observations=1000, markers=20_000, outcomes=100):
    """No marker has an effect, so valid p-values are below a level at most that often."""
    rng = np.random.default_rng(0)
    are_carriers = np.arange(observations)[:, None] < rng.integers(2, 11, markers)
    mutated, untied = (
        rng.permuted(are_carriers, axis=0),
        rng.lognormal(size=(observations, outcomes)),
    )
    zero_heavy = untied * (rng.random(untied.shape) < rng.uniform(0.02, 0.3, outcomes))
    for kind, data in {"untied": untied, "zero-heavy": zero_heavy}.items():
        ours, normal = (
            np.mean(scan(data, mutated, method=method).pvalue < LEVEL) / LEVEL
            for method in ("calibrated", "asymptotic")
        )
        name = f"p-values below {LEVEL:g} with 2 to 10 carriers, {kind} outcomes"
        yield name, f"{ours:.2f}x their due; the normal approximation gives {normal:.2f}x"


def rows():
    for section in (beside_scipy, beside_a_product, growth, rare_markers):
        yield from section()
