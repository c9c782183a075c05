"""A small cache for prepared work."""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import cachetools

Value = TypeVar("Value")
# One input uses several values in turn, and must not push out its own.
_ALWAYS_KEPT = 8


class LRUCache:
    """Keeps the `count` values that were used last, so that long runs stay in flat memory.

    A value with `n_bytes` takes as many of the places as is its share of `max_bytes`.
    """

    def __init__(self, count: int, max_bytes: float = math.inf) -> None:
        def places(value: Any) -> float:
            share = getattr(value, "n_bytes", 0) / max_bytes
            return max(1, count * min(share, 1 / _ALWAYS_KEPT))

        self._values = cachetools.LRUCache[Hashable, Any](count, getsizeof=places)
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the value under `key`, making it if it is not there."""
        with self._lock:
            if key not in self._values:
                self._values[key] = make()
            return self._values[key]
