"""Cutting a stream of inputs into chunks, and giving their results back in order."""

import collections
from collections.abc import Iterator, Sized
from typing import Any, TypeAlias

from fstshap.batch.feed import Feed, Item
from fstshap.batch.job import Result
from fstshap.batch.pools import Pool, Promise

MAX_CHUNK = 2048
Chunk: TypeAlias = list[tuple[Any, Result]]

_SECONDS_PER_CHUNK = 0.25
_GROWTH = 4


class Pace:
    """Sizes chunks: slow inputs go one by one, and quick ones by the thousand."""

    def __init__(self, least: int = 1) -> None:
        self._least = least
        self._budget = 0.0

    def cut(self, feed: Feed, *, wait: bool) -> tuple[list[Item], float]:
        """Take the next chunk from a feed, and return it with the work that it holds."""
        items: list[Item] = []
        work = 0.0
        while len(items) < self._least or (len(items) < MAX_CHUNK and work < self._budget):
            item = feed.take(wait=wait and not items)
            if item is None:
                break
            items.append(item)
            work += _work(item[1])
        return items, work

    def learn(self, work: float, seconds: float) -> None:
        """Take account of how long a chunk took."""
        affordable = work * _SECONDS_PER_CHUNK / max(seconds, 1e-9)
        self._budget = min(affordable, max(self._budget, _GROWTH * work))


def explain_stream(feed: Feed, pool: Pool, pace: Pace) -> Iterator[Chunk]:
    """Yield chunks of (key, result) in input order, reading only as far ahead as the pool needs."""
    pending: collections.deque[tuple[list[Item], float, Promise]] = collections.deque()
    while True:
        while len(pending) < pool.capacity:
            items, work = pace.cut(feed, wait=not pending)
            if not items:
                break
            pending.append((items, work, pool.submit([x for _, x in items])))
        if not pending:
            return
        items, work, promise = pending.popleft()
        results, seconds = promise()
        pace.learn(work, seconds)
        yield [(key, result) for (key, _), result in zip(items, results, strict=True)]


def _work(x: Any) -> float:
    """The sweep's time grows about so with the length, and so a long input ends its chunk."""
    sized = isinstance(x, Sized) and getattr(x, "ndim", 1) > 0
    return 1 + len(x) ** 1.5 if sized else 1.0
