"""A cache with a budget in bytes, for results that several threads may ask for."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import is_dataclass
from typing import Any, TypeVar
from weakref import WeakSet

import numpy as np

from ..pixels.threads import after_fork, checkpoint

T = TypeVar("T")


class Cache:
    """Drops the least recently used entries past its budget, but never the newest."""

    def __init__(self, budget: int, most_entries: int = 512) -> None:
        self._budget, self._most_entries = budget, most_entries
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self.nbytes = 0
        self._start_afresh()
        _caches.add(self)

    def _start_afresh(self) -> None:
        self._making: set[Hashable] = set()
        self._changed = threading.Condition()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the entry, made here or by the thread that is already at it."""
        with self._changed:
            while key in self._making:
                checkpoint()
                self._changed.wait(0.05)
            if key in self._entries:
                self._entries.move_to_end(key)
                found: T = self._entries[key][0]
                return found
            self._making.add(key)
        try:
            made = make()
            self._put(key, made)
            return made
        finally:
            with self._changed:
                self._making.discard(key)
                self._changed.notify_all()

    def _put(self, key: Hashable, value: Any) -> None:
        size = _nbytes(value)
        with self._changed:
            self._entries[key] = value, size
            self.nbytes += size
            while len(self._entries) > 1 and (
                self.nbytes > self._budget or len(self._entries) > self._most_entries
            ):
                self.nbytes -= self._entries.popitem(last=False)[1][1]


_caches: WeakSet[Cache] = WeakSet()


def _forget_other_threads() -> None:
    for cache in _caches:
        cache._start_afresh()


after_fork(_forget_other_threads)


def _nbytes(value: Any) -> int:
    """Add up the arrays in a value, through containers and dataclasses."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if value is None or isinstance(value, int | float | str):
        return 0
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    return sum(map(_nbytes, value)) if isinstance(value, list | tuple) else 0
