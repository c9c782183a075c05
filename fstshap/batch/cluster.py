"""Workers of a Dask cluster."""

import concurrent.futures
import contextlib
import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import cachetools.func
import threadpoolctl

from fstshap import _version
from fstshap.batch.job import ChunkResults, Job, Pool
from fstshap.errors import FstShapError, LimitError, OptionError, import_extra, option

distributed: Any = import_extra("distributed", "dask")

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_COUNTS = 5


def connect(address: str) -> Any:
    """Return a client for the command line, which tells of failures in its own words."""
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        distributed.comm.get_address_host_port(address)  # a client would hang on a malformed one
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Give --scheduler the address that `dask scheduler` printed, as tcp://HOST:PORT."
        ) from None


@contextlib.contextmanager
def cluster_pool(job: Job, client: Any) -> Iterator[Pool]:
    """Give a pool whose scheduler sends the job to each worker, and reruns a lost one's chunks."""
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise OptionError(
            f"client is {client!r}; give a synchronous distributed.Client, "
            'such as Client("tcp://HOST:PORT").'
        )
    if client.status != "running":
        raise OptionError(f"The Dask client is {client.status}; connect a new one.")
    name = f"fstshap-{uuid.uuid4().hex}"
    executor = client.get_executor(pure=False)

    @_reporting_losses()
    def submit(xs: list[Any], keys: list[Any]) -> Callable[[], ChunkResults]:
        # As bytes, because Dask would search the inputs for its own keys and calls.
        future = executor.submit(_solve_chunk, name, pickle.dumps((xs, keys)))
        return _reporting_losses()(future.result)

    @cachetools.func.ttl_cache(ttl=_SECONDS_BETWEEN_COUNTS)  # workers come and go
    @_reporting_losses()
    def count_workers() -> int:
        return max(1, sum(client.nthreads().values()))

    with _reporting_losses():
        client.register_plugin(_JobPlugin(job.pack()), name=name)
    try:
        yield Pool(submit, count_workers)
    finally:
        with contextlib.suppress(FstShapError), _reporting_losses():
            if client.status == "running":
                executor.shutdown(wait=False)
                client.unregister_worker_plugin(name)


@contextlib.contextmanager
def _reporting_losses() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise LimitError(
            "One chunk of inputs killed several Dask workers in turn, most often for lack of "
            f"memory. Give the workers more, or lower {option('max_memory')}."
        ) from None
    except ImportError as error:
        raise OptionError(
            f"The Dask cluster cannot load fstshap ({error}). "
            f"Install fstshap {_version.__version__} for its scheduler and every worker."
        ) from None
    except (OSError, concurrent.futures.CancelledError, distributed.client.ClosedClientError):
        raise FstShapError(
            "The Dask scheduler went away or cancelled the work. Check its log, and run again."
        ) from None


class _JobPlugin(distributed.WorkerPlugin):  # type: ignore[misc]
    """Keeps a job on a worker. Each thread unpacks its own, since explainers keep caches."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._version = _version.__version__

    def setup(self, worker: Any) -> None:  # noqa: ARG002
        self._local = threading.local()
        self._limits = threadpoolctl.threadpool_limits(1)

    def teardown(self, worker: Any) -> None:  # noqa: ARG002
        self._limits.restore_original_limits()

    def job(self) -> Job:
        if self._version != _version.__version__:
            raise ImportError(f"a worker has version {_version.__version__}")
        if not hasattr(self._local, "job"):
            self._local.job = pickle.loads(self._packed)  # noqa: S301 - from the user's own client
        return self._local.job


def _solve_chunk(name: str, packed_inputs: bytes) -> ChunkResults:
    job = distributed.get_worker().plugins[name].job()
    return job.solve(*pickle.loads(packed_inputs))  # noqa: S301 - from the user's own client
