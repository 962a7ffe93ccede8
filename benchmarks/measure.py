"""A race between our call and its peers, and how it is timed."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

ROUNDS = 5
SECONDS_PER_ROUND = 0.15


@dataclass
class Peer:
    """`run` returns what `agrees` takes. It covers `share` of the slices, and is scaled up."""

    name: str
    run: Callable
    agrees: Callable
    target: float | None = None
    share: float = 1.0
    own_clock: Callable | None = None  # Reads the seconds off the answer, for a peer in R.


@dataclass
class Race:
    name: str
    ours: Callable  # Takes `workers`.
    peers: list[Peer]
    inputs: list = field(default_factory=list)  # Dense arrays, to time merely reading them.


def same_pvalues(ours, theirs, rel=1e-9):
    """The peer may have answered for the first few slices only."""
    theirs = np.ravel(getattr(theirs, "pvalue", theirs))
    np.testing.assert_allclose(np.ravel(ours.pvalue)[: len(theirs)], theirs, rtol=rel, atol=1e-300)


def best_of_a_round(call):
    best, deadline = np.inf, time.perf_counter() + SECONDS_PER_ROUND
    while (start := time.perf_counter()) < deadline or best == np.inf:
        call()
        best = min(best, time.perf_counter() - start)
    return best


def best_times(calls):
    """The calls take turns, so that a noisy moment does not favour one of them."""
    return np.min([[best_of_a_round(call) for call in calls] for _ in range(ROUNDS)], axis=0)


def extra_megabytes(call):
    """The peak of what NumPy and Numba allocate, beyond the input and what the result keeps."""
    tracemalloc.start()
    result = call()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 1e6


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def multiple(ratio):
    return f"{ratio:.2g}x" if ratio < 10 else f"{float(f'{ratio:.3g}'):,.0f}x"


def run(race):
    """One table row for each peer, once its answers are seen to agree with ours."""
    ours, seconds = race.ours(2), {}
    for peer in race.peers:
        answer = peer.run()
        peer.agrees(ours, answer)
        if peer.own_clock:
            seconds[peer.name] = peer.own_clock(answer)
    timed = [peer for peer in race.peers if not peer.own_clock]
    two, one, read, *theirs = best_times(
        [
            lambda: race.ours(2),
            lambda: race.ours(1),
            lambda: [array.max() for array in race.inputs],
            *(peer.run for peer in timed),
        ]
    )
    seconds |= {peer.name: best for peer, best in zip(timed, theirs, strict=True)}
    memory = extra_megabytes(lambda: race.ours(2))
    for peer in race.peers:
        total = seconds[peer.name] / peer.share
        missed = " **missed**" if peer.target and total / two < peer.target else ""
        yield (
            race.name,
            peer.name,
            multiple(total / two) + missed,
            f"{peer.target:,g}x" if peer.target else "",
            duration(total),
            duration(two),
            duration(one),
            duration(read) if race.inputs else "",
            f"{memory:.0f} MB",
        )


HEADER = (
    "workload",
    "beside",
    "ratio",
    "target",
    "peer",
    "two threads",
    "one thread",
    "read",
    "memory",
)
