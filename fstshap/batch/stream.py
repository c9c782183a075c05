"""Cutting a stream of inputs into chunks, and giving their results back in order."""

import collections
import math
from collections.abc import Callable, Iterator, Sized
from typing import Any, TypeAlias

from fstshap.batch.feed import Feed
from fstshap.batch.job import Case, ChunkResults, Outcome, Pool

MAX_CHUNK = 512
Chunk: TypeAlias = list[tuple[Any, Outcome | str]]
_Promise: TypeAlias = Callable[[], ChunkResults]

_MOST_SECONDS = 1.5
_FIRST_SINGLES = 16
# Enough that workers stay busy while the oldest chunk, which comes out first, is slow.
_CHUNKS_PER_WORKER = 4


def solve_stream(feed: Feed, pool: Pool, least: int = 1) -> Iterator[Chunk]:
    """Yield chunks of (key, result) in input order, reading only as far ahead as the pool needs.

    A chunk holds a fixed fraction of the work before it, and at least `least` inputs. Rounding can
    depend on an input's chunk, so the clock has a say only where chunks would be slow to appear.
    """
    pending: collections.deque[tuple[list[Any], float, _Promise]] = collections.deque()
    begun = 0.0  # the work handed over so far
    affordable = math.inf  # the work that takes _MOST_SECONDS, at the latest chunk's pace
    while True:
        while len(pending) < (capacity := max(1, _CHUNKS_PER_WORKER * pool.count_workers())):
            budget = min(begun / max(_FIRST_SINGLES, capacity), affordable)
            keys, xs, work = _cut(feed, least, budget, wait=not pending)
            if not keys:
                break
            begun += work
            pending.append((keys, work, pool.submit(xs, keys)))
        if not pending:
            return
        keys, work, promise = pending.popleft()
        results, seconds = promise()
        affordable = work * _MOST_SECONDS / max(seconds, 1e-9)
        yield list(zip(keys, results, strict=True))


def _cut(
    feed: Feed, least: int, budget: float, *, wait: bool
) -> tuple[list[Any], list[Any], float]:
    """Return the keys and the inputs of the next chunk, and its work."""
    keys: list[Any] = []
    xs = []
    work = 0.0
    while len(keys) < least or (len(keys) < MAX_CHUNK and work < budget):
        if (item := feed.take(wait=wait and not keys)) is None:
            break
        keys.append(item[0])
        xs.append(item[1])
        work += _work(item[1])
    return keys, xs, work


def _work(x: Any) -> float:
    """Estimate an input's time, which grows with its length to the power 1.5 in the sweep."""
    x = x.x if isinstance(x, Case) else x
    is_sized = type(x) is str or (isinstance(x, Sized) and getattr(x, "ndim", 1) > 0)
    return 1 + len(x) ** 1.5 if is_sized else 1.0
