"""Cutting a stream of inputs into chunks, and giving their results back in order."""

import collections
import math
from collections.abc import Iterator, Sized
from typing import Any, TypeAlias

from fstshap.batch.feed import Feed, Item
from fstshap.batch.job import Case, Result
from fstshap.batch.pools import Pool, Promise

MAX_CHUNK = 512
Chunk: TypeAlias = list[tuple[Any, Result]]

_MOST_SECONDS = 1.5
_FIRST_SINGLES = 16


def explain_stream(feed: Feed, pool: Pool, least: int = 1) -> Iterator[Chunk]:
    """Yield chunks of (key, result) in input order, reading only as far ahead as the pool needs.

    A chunk holds a fixed fraction of the work before it, and at least `least` inputs. Rounding can
    depend on an input's chunk, so the clock has a say only where chunks would be slow to appear.
    """
    pending: collections.deque[tuple[list[Item], Promise]] = collections.deque()
    begun, affordable = 0.0, math.inf
    while True:
        while len(pending) < (capacity := pool.capacity):
            budget = min(begun / max(_FIRST_SINGLES, capacity), affordable)
            if not (items := _cut(feed, least, budget, wait=not pending)):
                break
            begun += sum(map(_work, items))
            pending.append((items, pool.submit([x for _, x in items])))
        if not pending:
            return
        items, promise = pending.popleft()
        results, seconds = promise()
        affordable = sum(map(_work, items)) * _MOST_SECONDS / max(seconds, 1e-9)
        yield [(key, result) for (key, _), result in zip(items, results, strict=True)]


def _cut(feed: Feed, least: int, budget: float, *, wait: bool) -> list[Item]:
    items: list[Item] = []
    while len(items) < least or (len(items) < MAX_CHUNK and budget > 0):
        if (item := feed.take(wait=wait and not items)) is None:
            break
        items.append(item)
        budget -= _work(item)
    return items


def _work(item: Item) -> float:
    """The sweep's time grows about so with the length, and so a long input ends its chunk."""
    x = item[1].x if isinstance(item[1], Case) else item[1]
    is_sized = isinstance(x, Sized) and getattr(x, "ndim", 1) > 0
    return 1 + len(x) ** 1.5 if is_sized else 1.0
