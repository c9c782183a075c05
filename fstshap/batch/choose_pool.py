"""Choosing where a batch runs."""

import contextlib
import numbers
from typing import Any

from fstshap.batch.forks import ForkPool
from fstshap.batch.job import Job
from fstshap.batch.pools import Pool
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
    if may_fork:
        return contextlib.closing(ForkPool(job, int(n_jobs)))
    from fstshap.batch.processes import ProcessPool  # joblib is slow to import

    return contextlib.closing(ProcessPool(job, int(n_jobs)))
