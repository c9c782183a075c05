"""Where chunks are solved."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

from fstshap.batch.job import ChunkResults, Job
from fstshap.errors import LimitError, option

Promise: TypeAlias = Callable[[], ChunkResults]

# Enough that workers stay busy while the oldest chunk, which comes out first, is slow.
CHUNKS_PER_WORKER = 4
_MAX_WORKERS_PER_CORE = 16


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


def count_workers(n_jobs: int, cores: int) -> int:
    """Return the number of processes that `n_jobs` asks for."""
    workers = n_jobs if n_jobs > 0 else max(1, cores + 1 + n_jobs)
    if workers > _MAX_WORKERS_PER_CORE * cores:
        raise LimitError(
            f"{option('n_jobs')} is {n_jobs}, and this machine has {cores} cores. Each worker "
            "holds tables of its own; give -1 for one worker a core."
        )
    return workers


def worker_was_killed() -> LimitError:
    """Return the refusal that stands for a worker's death."""
    return LimitError(
        "A worker process was killed, most often for lack of memory. "
        f"Lower {option('n_jobs')} or {option('max_memory')}."
    )
