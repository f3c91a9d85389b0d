"""Runs a plan on a dask.distributed cluster."""

import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker

from sweep._errors import InputError, warn
from sweep._kernel.fusing import fuses
from sweep._scan.plan import Plan, Span
from sweep._scan.threads import Deliver, Load
from sweep._scan.work import Work
from sweep._scan.worker import Parcel, edition, version_error
from sweep._store.paths import ScanError

TASKS_PER_THREAD = 2  # one running and one waiting, so that no thread waits for the client
LEAST_TASKS = 4  # with no worker yet, a backlog makes an adaptive cluster start some
# An adaptive cluster asks for as many threads as would clear the backlog in its target duration.
# So with this many durations for each thread, it grows by this factor while there is work.
GROWTH = 3
WORTH_GROWING = (
    0.1  # seconds a task; with shorter ones the client is the limit, and results pile up
)
SECONDS_PER_THREAD = 0.01  # of a task, in a large cluster: the scheduler takes 100 tasks a second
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
        prepare_everywhere(scheduler, None)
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
            address,
            set_as_default=False,
            timeout=CONNECT_SECONDS if timeout == "30s" else timeout,
            security=getattr(scheduler, "security", None),
        )
    except TypeError:
        raise InputError(
            f"'{address}' needs TLS credentials. Give scheduler=Client(address, security=...), or"
            " put them in dask's configuration."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at '{address}' ({error}). Check the address, and that "
            "the scheduler is running."
        ) from None
    try:
        prepare_everywhere(client, None)
        yield client
    finally:
        client.close()


def _entrance() -> Callable[..., tuple]:
    """What a worker runs. It gives its address, what is wrong with its package or None,
    and the result or the text of a failure to write.

    A worker dies on a task that it cannot unpickle. So this is a local function, which travels as
    its code, it reads no global name, and its arguments are bytes and text.
    """

    def enter(
        wanted: str, packed: bytes | None, load: bytes | None, dask_worker: Any = None
    ) -> tuple:
        import pickle

        import distributed

        address = (dask_worker or distributed.get_worker()).address
        try:
            import sweep
            from sweep._scan import worker
        except Exception as error:
            return address, f"cannot import sweep ({error})", None
        found = worker.edition() if hasattr(worker, "edition") else sweep.__version__
        if found != wanted:
            return address, f"has episweep {found}", None
        from sweep._kernel.fusing import fuses
        from sweep._store.paths import ScanError

        try:
            if load is None:
                return address, None, packed and pickle.loads(packed).prepare()
            return address, None, (*worker.perform(packed or b"", pickle.loads(load)), fuses())
        except ScanError as error:  # dask cannot carry an error of two built-in kinds
            return address, None, str(error)

    return enter


def _unwrapped(answer: tuple) -> Any:
    address, problem, result = answer
    if problem:
        raise version_error(address, problem, edition())
    if isinstance(result, str):
        raise ScanError(result)
    return result


def prepare_everywhere(client: Client, work: Work | None) -> None:
    """On the workers that there are now. Those that join later are checked by their first task."""
    packed = work and Parcel(work).packed
    with _cluster_failures():
        answers = client.run(_entrance(), edition(), packed, None, on_error="return")
    for answer in answers.values():
        if isinstance(answer, tuple):  # or else that worker has just left
            _unwrapped(answer)


def count_threads(client: Client) -> int:
    with _cluster_failures():
        return sum(client.nthreads().values())


def run_on_cluster(work: Work, plan: Plan, load: Load, deliver: Deliver, client: Client) -> None:
    """Do every span of the plan, with a bounded number of tasks under way."""
    parcel, token, enter = Parcel(work), uuid.uuid4().hex, _entrance()
    backlog = GROWTH * parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
    machines = {fuses(): "the client"}
    census = _Census(client)
    running: dict[Future, Span] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def wants_more(threads: int) -> bool:
        if len(running) < max(LEAST_TASKS, TASKS_PER_THREAD * threads):
            return True
        under_way, each = plan.backlog()
        return each > WORTH_GROWING and under_way < backlog * threads and finished.empty()

    def top_up() -> None:
        threads = census.threads()
        plan.lengthen(SECONDS_PER_THREAD * threads)
        while wants_more(threads) and (span := plan.take(max(threads, 1))):
            with _cluster_failures():
                future = client.submit(
                    enter,
                    parcel.edition,
                    parcel.packed,
                    pickle.dumps(load(span)),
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
            for future, answer in zip(batch, results, strict=True):
                span, (result, seconds, fused) = running.pop(future), _unwrapped(answer)
                future.release()
                plan.record(span, seconds)
                deliver(span, result)
                if fused not in machines:
                    machines[fused] = f"the worker {answer[0]}"
                    warn(
                        f"The cluster is mixed: {machines[True]} has fused multiply-add, and"
                        f" {machines[False]} has not. Results are as accurate, but their last"
                        " digits depend on where each cell ran."
                    )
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
            self._threads, self._counted = count_threads(self._client), now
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
    except ScanError:
        raise
    except (CancelledError, OSError) as error:
        raise ScanError(
            "The cluster dropped the scan. Check that its scheduler is running."
        ) from error
