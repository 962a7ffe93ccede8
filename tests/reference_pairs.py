"""The ties among paired differences, from their definition."""

import math
from itertools import pairwise

import numpy as np


def tied_differences(x, y):
    """Return x - y for two vectors of floats, with the ties and zeros of a paired scan."""
    info, signed, blocks = np.finfo(x.dtype), np.zeros(len(x)), {}
    for i, (a, b) in enumerate(zip(x.tolist(), y.tolist(), strict=True)):
        d = 0 if a == b else a - b
        errors = (max(float(info.eps) * abs(v), float(info.smallest_subnormal)) for v in (a, b))
        error = sum(errors) + 2.0**-53 * abs(d)
        if not math.isfinite(d):
            signed[i] = d
        elif abs(d) > error:
            signed[i] = d
            blocks.setdefault(abs(d), []).append((error, abs(d), i))
    for _, lower, upper in sorted((b - a, a, b) for a, b in pairwise(sorted(blocks))):
        joined = blocks[lower] + blocks[upper]
        if max(d - error for error, d, _ in joined) <= min(d + error for error, d, _ in joined):
            blocks |= {d: joined for _, d, _ in joined}
    for block in blocks.values():
        for _, _, i in block:
            signed[i] = math.copysign(min(block)[1], signed[i])
    return signed
