"""What a dask task does, in whichever process it lands."""

import functools
import hashlib
import pickle
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from sweep import _version
from sweep._errors import InputError, SweepWarning, warn
from sweep._internals.dask import cancellation
from sweep._locks import ForkSafeLock
from sweep._scan.runner import current_worker
from sweep._scan.work import Work

POLL_SECONDS = 0.1

_lock = ForkSafeLock()


def edition() -> str:
    """The version, and a hash of the source: two commits may have one version number."""
    return f"{_version.__version__} (source {_source_hash()})"


@functools.cache
def _source_hash() -> str:
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


class Parcel:
    """Work packed for travel. Each process unpacks and compiles it once."""

    def __init__(self, work: Work) -> None:
        self.edition, self.packed = edition(), cloudpickle.dumps(work)

    def __call__(self, load: Any) -> Any:
        if self.edition != edition():
            where = getattr(current_worker(), "address", "here")
            raise version_error(where, f"has episweep {edition()}", self.edition)
        return perform(self.packed, load)[0]


def perform(packed: bytes, load: Any) -> tuple[Any, float]:
    """The work's result, and the seconds that it took."""
    with _lock:
        work = _unpack(packed)
    work.prepare()
    began = time.perf_counter()
    with _stop_when_cancelled() as stop:
        result = work(load, stop)
    return result, time.perf_counter() - began


def version_error(worker: str, problem: str, ours: str) -> InputError:
    return InputError(
        f"The worker {worker} {problem}, but the client has episweep {ours}. "
        "Install the same one on every worker."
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
def _unpack(packed: bytes) -> Work:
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

    is_cancelled, finished = cancellation(worker), threading.Event()

    def watch() -> None:
        while not finished.wait(POLL_SECONDS):
            if is_cancelled():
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
