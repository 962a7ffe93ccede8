"""Sorts a few numbers inside a kernel, with no allocation and little code to compile."""

from ..._jit.decorators import inlined
from ..._types import Array


@inlined
def sort_in_place(keys: Array, labels: Array) -> None:
    """Sort `keys`, which have no NaN, and move each of the `labels` with its key.

    This is Shell's (1959) sort. Its gaps shrink by a factor of 2.2, and end with 1.
    """
    gap = len(keys)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, len(keys)):
            key, label, j = keys[i], labels[i], i
            while j >= gap and keys[j - gap] > key:
                keys[j], labels[j] = keys[j - gap], labels[j - gap]
                j -= gap
            keys[j], labels[j] = key, label
