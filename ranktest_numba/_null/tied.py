"""The plan for counting over one slice's tie pattern.

Each test has a `make_plan`, and for each way of counting a `prepare` and a `tail`, all with like
signatures. `lift` is by how much zero differences raise the ranks.
"""

import numpy as np

from .._runtime.jit import inlined
from .._runtime.types import Array

PLAN = np.dtype(
    [
        ("lower_stop", "i8"),  # The blocks between these two are the pivot: one, or none.
        ("upper_start", "i8"),
        ("variant", "i8"),  # Whatever else the tables depend on, besides the two parts.
        ("cells", "f8"),
        ("work", "f8"),  # Additions, to count and then to read a tail. Infinite if refused.
        ("outside", "i8"),  # Observations outside the largest tie block.
        ("pattern", "i8"),  # Equal for slices that can share their tables.
    ]
)


@inlined
def largest_block(sizes: Array) -> int:
    largest = 0
    for j in range(len(sizes)):
        if sizes[j] > sizes[largest]:
            largest = j
    return largest
