"""Runs a plan on a dask.distributed cluster. Results come back to the client, the only writer."""

import pkgutil
import queue
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import Client, Future, KilledWorker

from sweep import _version
from sweep._errors import InputError, warn
from sweep._job import Job
from sweep._scan.grid import Grid
from sweep._scan.plan import Plan, Span
from sweep._scan.threads import Deliver
from sweep._scan.worker import Parcel, version_error
from sweep._store.paths import ScanError

TASKS_PER_THREAD = 2  # one running and one waiting, so that no thread waits for the client
LEAST_TASKS = 4  # with no worker yet, a backlog makes an adaptive cluster start some
GATHERED_AT_ONCE = 8  # bounds the client's memory
CENSUS_SECONDS = 1.0
PATIENCE_SECONDS = 30.0
CONNECT_SECONDS = 10


@contextmanager
def connect(scheduler: Any) -> Iterator[Client]:
    """A client whose workers have our version. It is closed afterwards if it was opened here."""
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("The scheduler's client is closed or asynchronous. Open a plain one.")
        _check_versions(scheduler)
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or ":" not in address:
        raise InputError(
            "scheduler must be a dask Client or an address such as 'tcp://host:8786', "
            f"not {scheduler!r}."
        )
    # dask's own default is a long wait for a mistyped address. A configured one is respected.
    timeout = dask.config.get("distributed.comm.timeouts.connect")
    try:
        client = Client(
            address, set_as_default=False, timeout=CONNECT_SECONDS if timeout == "30s" else timeout
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at '{address}' ({error}). Check the address, and that "
            "the scheduler is running."
        ) from None
    try:
        _check_versions(client)
        yield client
    finally:
        client.close()


def _check_versions(client: Client) -> None:
    # Asked with a standard function, which any worker can unpickle.
    found = client.run(pkgutil.resolve_name, "sweep._version:__version__", on_error="return")
    for worker, version in found.items():
        if isinstance(version, ImportError | AttributeError):
            raise version_error(worker, "cannot import sweep", _version.__version__)
        if isinstance(version, str) and version != _version.__version__:
            raise version_error(worker, f"has episweep {version}", _version.__version__)


def run_on_cluster(job: Job, grid: Grid, plan: Plan, deliver: Deliver, client: Client) -> None:
    """Compute every span of the plan, with a bounded number of tasks under way."""
    parcel, token = Parcel(job), uuid.uuid4().hex
    census = _Census(client)
    running: dict[Future, Span] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def top_up() -> None:
        threads = census.threads()
        while len(running) < max(LEAST_TASKS, TASKS_PER_THREAD * threads):
            if (span := plan.take(max(threads, 1))) is None:
                return
            with _cluster_failures():
                future = client.submit(
                    parcel.compute,
                    grid.boxes(*span),
                    grid.fixed,
                    key=f"scan-{token}-{span[0]}",
                    priority=-span[0],
                )
            running[future] = span
            future.add_done_callback(finished.put)

    try:
        top_up()
        while running:
            batch = []
            with suppress(queue.Empty):
                batch.append(finished.get(timeout=CENSUS_SECONDS / 4))
                while len(batch) < GATHERED_AT_ONCE:
                    batch.append(finished.get_nowait())
            with _cluster_failures():
                results = client.gather(batch) if batch else []
            for future, (chunk, seconds) in zip(batch, results, strict=True):
                span = running.pop(future)
                future.release()
                plan.record(span, seconds)
                deliver(span, chunk)
            top_up()
    finally:
        for future in running:  # the workers see this and stop their kernels
            future.release()


class _Census:
    """The cluster's thread count, which changes as workers come and go."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._threads, self._counted = 0, -float("inf")
        self._warn_at = time.monotonic() + PATIENCE_SECONDS

    def threads(self) -> int:
        now = time.monotonic()
        if now - self._counted > CENSUS_SECONDS:
            with _cluster_failures():
                self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._warn_at = now + PATIENCE_SECONDS
        elif now > self._warn_at:
            self._warn_at = float("inf")
            warn("The cluster has no workers. The scan waits for one to join.")
        return self._threads


@contextmanager
def _cluster_failures() -> Iterator[None]:
    try:
        yield
    except KilledWorker as error:
        raise ScanError(
            "Several workers died on the same chunk. Give them more memory, or lower chunk_size."
        ) from error
    except (CancelledError, OSError) as error:
        raise ScanError(
            "The cluster dropped the scan. Check that its scheduler is running."
        ) from error
