"""The distribution store: built once, shared by threads, and bounded in bytes."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from weakref import WeakValueDictionary

from .._types import Array

_DEFAULT_LIMIT = 256 * 2**20
_BYTES_OF_BOOKKEEPING = 400


class _Turn:
    """Held by the thread that builds one entry, while others that want it wait."""

    def __init__(self) -> None:
        self.lock = threading.Lock()


class _Store:
    def __init__(self) -> None:
        self.entries: OrderedDict[Hashable, tuple[Array, int]] = OrderedDict()
        self.limit = _DEFAULT_LIMIT
        self.hits = self.misses = self.nbytes = 0
        self.renew_locks()

    def renew_locks(self) -> None:
        self.lock = threading.Lock()
        self.turns: WeakValueDictionary[Hashable, _Turn] = WeakValueDictionary()

    def fetch(self, key: tuple[Hashable, ...], build: Callable[[], Array]) -> Array:
        with self.lock:
            turn = self.turns.setdefault(key, _Turn())
        with turn.lock:
            with self.lock:
                if key in self.entries:
                    self.hits += 1
                    self.entries.move_to_end(key)
                    return self.entries[key][0]
                self.misses += 1
            table = build()
            key_bytes = sum(len(part) for part in key if isinstance(part, bytes))
            size = table.nbytes + key_bytes + _BYTES_OF_BOOKKEEPING
            with self.lock:
                if size <= self.limit:
                    self.entries[key] = table, size
                    self.nbytes += size
                    self.evict()
            return table

    def evict(self) -> None:
        while self.entries and self.nbytes > self.limit:
            self.nbytes -= self.entries.popitem(last=False)[1][1]


STORE = _Store()
fetch = STORE.fetch

if hasattr(os, "register_at_fork"):
    # A lock held by a thread that the child does not inherit would never be released.
    os.register_at_fork(after_in_child=STORE.renew_locks)
