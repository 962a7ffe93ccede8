"""Reduces the strata of a weighted sum of rank sums to what its saddlepoint needs.

Groups of equal weight are pooled, and a run of small tie blocks becomes two atoms. A stratum with
few arrangements is replaced by the list of its sums, because the saddlepoint's small error in such
a stratum would add up over many of them. See "Weighted sums of rank sums" in docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel
from ..._types import Array
from ..probability import log_factorial
from .tables import Tables

_MOST_LISTED, _LONGEST_LISTED = 720, 32
"""A stratum is listed if it has at most this many arrangements, and at most this many values.

The first is the number for a subject with six visits. The second only bounds the time.
"""

_MOST_UNPOOLED, _POOLED_WIDTH = 32, 1 / 8
"""Among more groups than this, weights within so many standard deviations count as their mean.

That loses under 0.4% of their variance, and bounds the time of a Newton step, which is cubic.
"""


class Strata(NamedTuple):
    """The strata of one test. The weights are scaled so that its sum has the variance 1."""

    first_atom: Array  # Where each stratum begins in the next two arrays, and where the last ends.
    scores: Array  # Each atom's centred score. In a listed stratum, each possible sum.
    counts: Array  # How many values each atom stands for. In a listed stratum, the sum's chance.
    weights: Array  # Each stratum's distinct weights, centred and ascending, in a row.
    sizes: Array  # How many of its values have each of those weights.
    widths: Array  # How many distinct weights it has, or 0 if it is listed.
    widest: int  # The most that any stratum has, and at least 1.
    repeats: Array
    largest_sum: float
    largest_step: float  # The most that the sum changes when two neighbouring values swap groups.
    blur: float  # The most that it changes when two values of one run swap groups.


@kernel
def reduce_strata(
    tables: Tables, test: int, weights: Array, order: Array, longest_run: float
) -> Strata:
    """Return the strata of a test, whose groups have these `weights` and this `order` by weight.

    `longest_run` is the largest share of a stratum that two atoms may stand for.
    """
    first, stop = tables.first_stratum[test], tables.first_stratum[test + 1]
    count, repeats = stop - first, tables.repeats[first:stop]
    room = tables.first_block[stop] - tables.first_block[first] + count * _MOST_LISTED
    first_atom, scores, counts = np.zeros(count + 1, np.int64), np.empty(room), np.empty(room)
    pooled, sizes = np.zeros((count, len(order))), np.zeros((count, len(order)))
    widths, variance = np.empty(count, np.int64), 0.0
    for s in range(count):
        blocks = tables.blocks[tables.first_block[first + s] : tables.first_block[first + s + 1]]
        widths[s] = _pool_groups(tables.sizes[first + s], weights, order, pooled[s], sizes[s])
        variance += repeats[s] * _variance(blocks, pooled[s], sizes[s])
    largest_sum, largest_step, blur, widest = 0.0, 0.0, 0.0, 1
    for s in range(count):
        blocks = tables.blocks[tables.first_block[first + s] : tables.first_block[first + s + 1]]
        own_weights, own_sizes, start = pooled[s, : widths[s]], sizes[s, : widths[s]], first_atom[s]
        for g in range(widths[s]):
            own_weights[g] /= math.sqrt(variance)
        n = _total(own_sizes)
        per_rank = (own_weights[-1] - own_weights[0]) / (n + 1)
        is_listed = widths[s] == 1 or (n <= _LONGEST_LISTED and _are_few(blocks, own_sizes))
        longest = 0.0 if is_listed and widths[s] > 1 else longest_run * n
        atoms, gap, run = _merge_runs(blocks, n, longest, scores[start:], counts[start:])
        own_scores, own_counts = scores[start : start + atoms], counts[start : start + atoms]
        largest_sum += repeats[s] * _largest_sum(own_scores, own_counts, own_weights, own_sizes)
        largest_step, blur = max(largest_step, gap * per_rank), max(blur, run * per_rank)
        if widths[s] == 1:
            scores[start], counts[start], atoms = 0.0, 1.0, 1
        elif is_listed:
            values, others = (
                _spelled_out(own_scores, own_counts),
                _spelled_out(own_weights, own_sizes),
            )
            if _log_orders(own_counts) > _log_orders(own_sizes):
                values, others = others, values
            atoms = _list_sums(values, others, scores[start:], counts[start:])
        first_atom[s + 1], widths[s] = start + atoms, 0 if is_listed else widths[s]
        widest = max(widest, widths[s])
    return Strata(
        first_atom,
        scores,
        counts,
        pooled,
        sizes,
        widths,
        widest,
        repeats,
        largest_sum,
        largest_step,
        blur,
    )


@inlined
def _total(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inlined
def _pool_groups(sizes: Array, weights: Array, order: Array, pooled: Array, totals: Array) -> int:
    """Fill in a stratum's distinct centred weights and their sizes, and return their number."""
    n = mean = squares = start = 0.0
    for group in order:
        n, mean = n + sizes[group], mean + sizes[group] * weights[group]
    mean, count = mean / n, 0
    for group in order:
        squares += sizes[group] * (weights[group] - mean) * (weights[group] - mean)
    width = _POOLED_WIDTH * math.sqrt(squares / n) if len(order) > _MOST_UNPOOLED else 0.0
    for group in order:
        if sizes[group]:
            if count == 0 or weights[group] > start + width:
                start, count = weights[group], count + 1
            totals[count - 1] += sizes[group]
            change = weights[group] - mean - pooled[count - 1]
            pooled[count - 1] += change * (sizes[group] / totals[count - 1])
    pooled[0] *= count > 1
    return count


@inlined
def _variance(blocks: Array, weights: Array, sizes: Array) -> float:
    """Return the variance of a stratum's sum: Σ score² · Σ weight² / (n - 1)."""
    n, of_scores, of_weights, below = _total(sizes), 0.0, 0.0, 0
    for size in blocks:
        score = (2 * below + size - n) / (2 * n + 2)
        of_scores, below = of_scores + size * score * score, below + size
    for g in range(len(sizes)):
        of_weights += sizes[g] * weights[g] * weights[g]
    return of_scores * of_weights / (n - 1)


@inlined
def _merge_runs(
    blocks: Array, n: float, longest: float, scores: Array, counts: Array
) -> tuple[int, float, int]:
    """Fill in a stratum's atoms. Two atoms keep the mean and the variance of a run of tie blocks.

    Return the number of atoms, the widest gap between two midranks, and the length of the longest
    run that lost any detail.
    """
    atoms, gap, blurred, below, block = 0, 0.0, 0, 0, 0
    while block < len(blocks):
        first, length, cubes = block, 0, 0.0
        while block == first or (block < len(blocks) and length + blocks[block] <= longest):
            size = blocks[block]
            gap = max(gap, (size + blocks[max(block - 1, 0)]) / 2 * (block > 0))
            length, cubes, block = length + size, cubes + float(size) * size * size, block + 1
        mean = (2 * below + length - n) / (2 * n + 2)
        if block == first + 1:
            scores[atoms], counts[atoms], atoms = mean, length, atoms + 1
        else:
            lower = blocks[first] if block == first + 2 else length // 2
            upper = length - lower
            spread = (float(length) * length * length - cubes) / (12 * length)
            unit = math.sqrt(spread / (float(lower) * upper)) / (n + 1)
            scores[atoms], counts[atoms] = mean - upper * unit, lower
            scores[atoms + 1], counts[atoms + 1] = mean + lower * unit, upper
            atoms, blurred = atoms + 2, max(blurred, length * (block > first + 2))
        below += length
    return atoms, gap, blurred


@inlined
def _largest_sum(scores: Array, counts: Array, weights: Array, sizes: Array) -> float:
    """Return the sum of the arrangement in which the scores rise with the weights."""
    total, g, room = 0.0, 0, sizes[0]
    for atom in range(len(scores)):
        left = counts[atom]
        while left > room:
            total, left = total + room * scores[atom] * weights[g], left - room
            g, room = g + 1, sizes[g + 1]
        total, room = total + left * scores[atom] * weights[g], room - left
    return total


@kernel
def _log_orders(counts: Array) -> float:
    """Return the logarithm of the number of distinct orders of values with these counts."""
    logarithm, n = 0.0, 0
    for count in counts:
        logarithm, n = logarithm - log_factorial(int(count)), n + int(count)
    return logarithm + log_factorial(n)


@kernel
def _are_few(blocks: Array, sizes: Array) -> bool:
    return min(_log_orders(blocks), _log_orders(sizes)) < math.log(_MOST_LISTED + 0.5)


@kernel
def _spelled_out(values: Array, counts: Array) -> Array:
    """Return each value as many times as its count says."""
    spelled, place = np.empty(int(_total(counts))), 0
    for i in range(len(values)):
        for _ in range(int(counts[i])):
            spelled[place], place = values[i], place + 1
    return spelled


@inlined
def _list_sums(values: Array, others: Array, sums: Array, chances: Array) -> int:
    """List the distinct sums of products over every order of the ascending `values`.

    Return how many there are.
    """
    distinct, orders, has_next = 0, 0, True
    while has_next:
        total, place = 0.0, 0
        for i in range(len(values)):
            total += values[i] * others[i]
        while place < distinct and abs(sums[place] - total) > 1e-12:
            place += 1
        if place == distinct:
            sums[place], chances[place], distinct = total, 0.0, distinct + 1
        chances[place] += 1
        orders, has_next = orders + 1, _advance_order(values)
    for place in range(distinct):
        chances[place] /= orders
    return distinct


@inlined
def _advance_order(values: Array) -> bool:
    """Put the values into their next lexicographic order, and return whether there is one."""
    rise, last = len(values) - 2, len(values) - 1
    while rise >= 0 and values[rise] >= values[rise + 1]:
        rise -= 1
    if rise < 0:
        return False
    larger = last
    while values[larger] <= values[rise]:
        larger -= 1
    values[rise], values[larger] = values[larger], values[rise]
    for i in range((last - rise) // 2):
        values[rise + 1 + i], values[last - i] = values[last - i], values[rise + 1 + i]
    return True
