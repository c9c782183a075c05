"""A second thread, for passes whose products are too small or sparse for BLAS to share out."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

# Takes a job, perhaps starts on it, and returns the call that gives its result.
Defer: TypeAlias = Callable[[Callable[[], Any]], Callable[[], Any]]
# BLAS's limit belongs to the process, so overlapping changes would restore the wrong one.
_in_use = threading.Lock()


@contextlib.contextmanager
def second_thread(*, worth: bool) -> Iterator[Defer]:
    """Give a `Defer` that runs jobs on a second thread, while BLAS is held to one thread.

    The jobs run in this thread instead if the work is not `worth` another, or if the caller has
    already held BLAS to one, as the workers of a pool do.
    """
    with contextlib.ExitStack() as stack:
        if worth and _in_use.acquire(blocking=False):
            stack.callback(_in_use.release)
            counts = (info["num_threads"] for info in _blas().info())
            if min(counts, default=os.cpu_count() or 1) > 1:
                stack.enter_context(_blas().limit(limits=1))
                pool = stack.enter_context(ThreadPoolExecutor(1))
                yield lambda job: pool.submit(job).result
                return
        yield lambda job: job


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
