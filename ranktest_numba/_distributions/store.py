"""Keeps null distributions in memory, so that threads and later calls need not build them again.

`cache_info` and `set_cache_limit` show and bound this store.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from weakref import WeakValueDictionary

from .._types import Array

_DEFAULT_LIMIT = 256 * 2**20
_BYTES_OF_BOOKKEEPING = 400
"""A rough allowance for the Python objects around each table, so that tiny tables count too."""


class _BuildLock:
    """A lock that one thread holds while it builds a table, so that others wait for that table."""

    def __init__(self) -> None:
        self.lock = threading.Lock()


class _Store:
    """A cache of arrays that is bounded in bytes, and drops the least recently used first.

    `entries` maps each key to its array and its size in bytes, from the least to the most recently
    used. `lock` guards `entries` and the counters, and is never held while a table is built.
    """

    def __init__(self) -> None:
        self.entries: OrderedDict[Hashable, tuple[Array, int]] = OrderedDict()
        self.limit = _DEFAULT_LIMIT
        self.hits = self.misses = self.nbytes = 0
        self.renew_locks()

    def renew_locks(self) -> None:
        """Replace every lock with a new one that no thread holds."""
        self.lock = threading.Lock()
        self.build_locks: WeakValueDictionary[Hashable, _BuildLock] = WeakValueDictionary()

    def fetch(self, key: tuple[Hashable, ...], build: Callable[[], Array]) -> Array:
        """Return the table that is stored under `key`, calling `build` to make it if there is none.

        A table that exceeds the limit by itself is returned but not kept.
        """
        with self.lock:
            building = self.build_locks.setdefault(key, _BuildLock())
        with building.lock:
            with self.lock:
                if key in self.entries:
                    self.hits += 1
                    self.entries.move_to_end(key)
                    return self.entries[key][0]
                self.misses += 1
            table = build()
            key_bytes = sum(len(item) for item in key if isinstance(item, bytes))
            size = table.nbytes + key_bytes + _BYTES_OF_BOOKKEEPING
            with self.lock:
                if size <= self.limit:
                    self.entries[key] = table, size
                    self.nbytes += size
                    self.evict()
            return table

    def evict(self) -> None:
        """Drop the least recently used tables until the rest fit. The caller must hold `lock`."""
        while self.entries and self.nbytes > self.limit:
            self.nbytes -= self.entries.popitem(last=False)[1][1]


STORE = _Store()
fetch = STORE.fetch

if hasattr(os, "register_at_fork"):
    # A lock held by a thread that the child does not inherit would never be released.
    os.register_at_fork(after_in_child=STORE.renew_locks)
