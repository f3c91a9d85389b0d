"""What a dask task does, in whichever process it lands."""

import functools
import pickle
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import cloudpickle
import numpy as np

from sweep import _version
from sweep._errors import InputError, SweepWarning, warn
from sweep._job import Chunk, Job
from sweep._locks import ForkSafeLock
from sweep._scan.boxes import Box, expand
from sweep._scan.runner import current_worker

POLL_SECONDS = 0.1

_lock = ForkSafeLock()


class Parcel:
    """A job packed for travel. Each process unpacks and compiles it once."""

    def __init__(self, job: Job) -> None:
        self.version = _version.__version__
        self.packed = cloudpickle.dumps(job)

    def compute(self, boxes: Sequence[Box], fixed: Mapping[str, float]) -> tuple[Chunk, float]:
        """The result of these cells, and the seconds that it took."""
        if self.version != _version.__version__:  # a worker that joined after the first check
            where = getattr(current_worker(), "address", "here")
            raise version_error(where, f"has episweep {_version.__version__}", self.version)
        with _lock:
            job = _unpack(self.packed)
        job.prepare()
        began = time.perf_counter()
        with _stop_when_cancelled() as stop:
            chunk = job.compute(expand(boxes, fixed, stop))
        return chunk, time.perf_counter() - began


def version_error(worker: str, problem: str, version: str) -> InputError:
    return InputError(
        f"The worker {worker} {problem}, but the client has episweep {version}. "
        "Install the same version on every worker."
    )


def warn_once(scan: str, message: str) -> None:
    """Warn the user, also from a worker, unless this process already has for this scan."""
    with _lock:
        warned = _warned(scan)
        if message in warned:
            return
        warned.add(message)
    if current_worker() is None:
        warn(message)
    else:
        import distributed

        distributed.warn(message, SweepWarning)


@functools.lru_cache(maxsize=16)
def _unpack(packed: bytes) -> Job:
    return pickle.loads(packed)


@functools.lru_cache(maxsize=256)
def _warned(scan: str) -> set[str]:
    return set()


@contextmanager
def _stop_when_cancelled() -> Iterator[np.ndarray]:
    """A stop flag that is set when nobody wants this task any more: on Ctrl-C, or a dead client.

    dask only marks a running task as cancelled, and would let it run to its end.
    """
    stop = np.zeros(1, "int64")
    if (worker := current_worker()) is None:
        yield stop
        return
    from distributed import Reschedule

    task = worker.state.tasks.get(worker.get_current_task())
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(POLL_SECONDS):
            if task is not None and task.state == "cancelled":
                stop[0] = 1

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield stop
    finally:
        finished.set()
        watcher.join()
    if stop[0]:
        raise Reschedule  # a cancelled task can be wanted again, and this result is meaningless
