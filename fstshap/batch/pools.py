"""Where chunks are solved."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

from fstshap.batch.job import ChunkResults, Job

Promise: TypeAlias = Callable[[], ChunkResults]

# Enough that workers stay busy while the oldest chunk, which comes out first, is slow.
CHUNKS_PER_WORKER = 4


class Pool:
    """Solves chunks in this process. Subclasses send them to workers."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @property
    def capacity(self) -> int:
        """How many chunks should be under way at once."""
        return 1

    def submit(self, xs: list[Any], keys: list[Any] | None = None) -> Promise:
        """Hand over a chunk, and return a function that waits for its results."""
        return functools.partial(self.job.solve, xs, keys)

    def close(self) -> None:
        """Drop the chunks under way, and release the workers."""
