"""A small cache for prepared work."""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")
# One input uses several values in turn, and must not push out its own.
_ALWAYS_KEPT = 8


class LRUCache:
    """Keeps the values that were used last, so that long runs stay in flat memory.

    A value's size is its `n_bytes`, if it has that attribute.

    Args:
        count: The most values to keep.
        max_bytes: The most that their sizes may add up to, though a few are always kept.
    """

    def __init__(self, count: int, max_bytes: float = math.inf) -> None:
        self._count = count
        self._room = max_bytes
        self._values: dict[Hashable, tuple[Any, int]] = {}
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the value under `key`, making it if it is not there."""
        with self._lock:
            values = self._values
            if key in values:
                values[key] = values.pop(key)
                return values[key][0]
            value = make()
            values[key] = value, getattr(value, "n_bytes", 0)
            self._room -= values[key][1]
            while len(values) > self._count or (self._room < 0 and len(values) > _ALWAYS_KEPT):
                self._room += values.pop(next(iter(values)))[1]
            return value
