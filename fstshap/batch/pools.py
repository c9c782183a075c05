"""Where chunks are solved."""

import contextlib
import functools
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

from fstshap.batch.job import Job, Solved
from fstshap.errors import OptionError

Promise: TypeAlias = Callable[[], Solved]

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

    def submit(self, xs: list[Any]) -> Promise:
        """Hand over a chunk, and return a function that waits for its results."""
        return functools.partial(self.job.solve, xs)

    def close(self) -> None:
        """Drop the chunks under way, and release the workers."""


def open_pool(
    job: Job, n_jobs: int = 1, client: Any = None
) -> contextlib.AbstractContextManager[Pool]:
    """Return a context that gives the pool for these options of `explain_many`."""
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise OptionError(
            f"n_jobs (--jobs) is {n_jobs!r}; give a number of processes, or -1 for every core."
        )
    if client is not None:
        if n_jobs != 1:
            raise OptionError(
                "With a Dask client (--scheduler), the cluster's workers do the work; "
                "leave out n_jobs (--jobs)."
            )
        from fstshap.batch.cluster import ClusterPool

        return contextlib.closing(ClusterPool(job, client))
    if n_jobs == 1:
        return contextlib.closing(Pool(job))
    from fstshap.batch.processes import ProcessPool

    return contextlib.closing(ProcessPool(job, int(n_jobs)))
