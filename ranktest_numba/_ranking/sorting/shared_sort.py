"""NumPy's sort, on several cores where a few long columns would leave some idle."""

from ..._common.types import Array
from ..._runtime.threads import idle_thread, run_tasks

_SHORTEST_SHARED = 2**17


def sort_rows(keys: Array) -> None:
    if keys.shape[1] < _SHORTEST_SHARED:
        keys.sort()
        return
    for row in keys:
        _sort_row(row)


def _sort_row(keys: Array) -> None:
    with idle_thread() as has_help:
        if has_help and len(keys) >= _SHORTEST_SHARED:
            middle = len(keys) // 2
            keys.partition(middle)
            run_tasks(_sort_row, [keys[:middle], keys[middle:]], 2)
            return
    keys.sort()
