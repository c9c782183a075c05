"""Threads for a large vocabulary, whose time goes into sparse products that BLAS cannot share."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

from fstshap.engines.ngram.tally import Games

Job: TypeAlias = Callable[[], Games]
# Takes a job, perhaps starts on it, and returns the call that gives its result.
Defer: TypeAlias = Callable[[Job], Job]
_THREADED_WORDS = 10_000


@contextlib.contextmanager
def second_thread(n_words: int) -> Iterator[Defer]:
    """Trade BLAS's threads, which would only wait on thin products, for one helper.

    A caller who has held BLAS to one thread gets one thread here too.
    """
    if n_words < _THREADED_WORDS or any(info["num_threads"] < 2 for info in _blas().info()):
        yield lambda job: job
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(1) as helper:
        yield lambda job: helper.submit(job).result


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
