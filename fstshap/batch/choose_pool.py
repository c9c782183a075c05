"""Choosing where a batch runs."""

import contextlib
import numbers
import os
import pickle
from typing import Any

from fstshap.batch.job import Job, pack_with_functions
from fstshap.batch.pools import Pool
from fstshap.batch.processes import fork_worker, spawn_worker
from fstshap.batch.workers import WorkerPool, count_workers
from fstshap.errors import OptionError, option


def open_pool(
    job: Job, n_jobs: int = 1, client: Any = None, *, may_fork: bool = False
) -> contextlib.AbstractContextManager[Pool]:
    """Return a context that gives the pool for these options of `explain_many`.

    `may_fork` says that the process is ours alone, and runs no other thread.
    """
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise OptionError(
            f"{option('n_jobs')} is {n_jobs!r}; give a number of processes, or -1 for every core."
        )
    if client is not None:
        if n_jobs != 1:
            raise OptionError(
                f"With {option('client')}, the Dask cluster's workers do the work; "
                f"leave out {option('n_jobs')}."
            )
        from fstshap.batch.cluster import ClusterPool  # needs distributed

        return contextlib.closing(ClusterPool(job, client))
    if n_jobs == 1:
        return contextlib.closing(Pool(job))
    pool = _fork_pool(job, int(n_jobs)) if may_fork else _spawn_pool(job, int(n_jobs))
    return contextlib.closing(pool)


def _fork_pool(job: Job, n_jobs: int) -> Pool:
    count = count_workers(n_jobs, len(os.sched_getaffinity(0)))
    return WorkerPool(job, [fork_worker(job) for _ in range(count)], pickle.dumps)


def _spawn_pool(job: Job, n_jobs: int) -> Pool:
    import joblib  # slow to import

    count = count_workers(n_jobs, joblib.cpu_count())  # it heeds a container's quota
    packed_job = job.pack()
    return WorkerPool(job, [spawn_worker(packed_job) for _ in range(count)], pack_with_functions)
