"""A race between our call and its peers, and how it is timed."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

HEADER = ("workload", "peer", "ratio", "its time", "ours, on two threads", "on one thread")
HEADER += ("our approximation", "memory")
ROUNDS = 5
SECONDS_PER_ROUND = 0.15


@dataclass
class Peer:
    """`run` returns what `agrees` takes. It covers `share` of the slices, and is scaled up."""

    name: str
    run: Callable
    agrees: Callable
    share: float = 1.0
    own_clock: Callable | None = None  # Reads the seconds off the answer, for a peer in R.


@dataclass
class Race:
    name: str
    ours: Callable  # Takes `workers`.
    peers: list[Peer]
    as_the_peers: Callable | None = None  # Our call with the peers' method, if the default differs.
    approximate: Callable | None = None  # Our call with method="asymptotic", on two threads.


def same_pvalues(ours, theirs, rel=1e-9):
    """The peer may have answered for the first few slices only."""
    theirs = np.ravel(getattr(theirs, "pvalue", theirs))
    np.testing.assert_allclose(np.ravel(ours.pvalue)[: len(theirs)], theirs, rtol=rel, atol=1e-300)


def default_race(name, call, peer, method=None):
    """A race of a call with its default method. It is checked under the peer's `method`."""
    checked = partial(call, method=method) if method else None
    approximate = partial(call, method="asymptotic", workers=2)
    return Race(name, lambda workers: call(workers=workers), [peer], checked, approximate)


def times_in_a_round(call, seconds=SECONDS_PER_ROUND):
    times, deadline = [], time.perf_counter() + seconds
    while (start := time.perf_counter()) < deadline or not times:
        call()
        times.append(time.perf_counter() - start)
    return times


def median_times(calls, rounds=ROUNDS, seconds=SECONDS_PER_ROUND):
    """The calls take turns, so that a noisy moment does not favour one of them."""
    times = [[times_in_a_round(call, seconds) for call in calls] for _ in range(rounds)]
    return [np.median(np.concatenate(own)) for own in zip(*times, strict=True)]


def kept_and_peak(call):
    """Of the bytes that NumPy and Numba allocate, those that the result keeps, and the peak."""
    tracemalloc.start()
    result = call()
    measured = np.array(tracemalloc.get_traced_memory())
    tracemalloc.stop()
    del result
    return measured


def extra_megabytes(call):
    """The peak, beyond the input and what the result keeps."""
    kept, peak = kept_and_peak(call)
    return (peak - kept) / 1e6


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def multiple(ratio):
    return f"{ratio:.2g}x" if ratio < 10 else f"{float(f'{ratio:.3g}'):,.0f}x"


def run(race, ratios):
    """One table row for each peer, once its answers are seen to agree with ours.

    Each row's ratio is also put into `ratios`, under its workload and peer.
    """
    ours, seconds = race.as_the_peers() if race.as_the_peers else race.ours(2), {}
    for peer in race.peers:
        answer = peer.run()
        peer.agrees(ours, answer)
        if peer.own_clock:
            seconds[peer.name] = peer.own_clock(answer)
    timed = [peer for peer in race.peers if not peer.own_clock]
    calls = [lambda: race.ours(2), lambda: race.ours(1), *(peer.run for peer in timed)]
    two, one, *others = median_times(calls + [race.approximate] * bool(race.approximate))
    approximation = duration(others.pop()) if race.approximate else ""
    seconds |= {peer.name: median for peer, median in zip(timed, others, strict=True)}
    memory = f"{extra_megabytes(lambda: race.ours(2)):.0f} MB"
    for peer in race.peers:
        total = seconds[peer.name] / peer.share
        ratios[race.name, peer.name] = total / two
        times = map(duration, (total, two, one))
        yield race.name, peer.name, multiple(total / two), *times, approximation, memory
