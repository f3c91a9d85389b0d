"""Chooses where the chunks are computed: on local threads or on a cluster."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from dask.system import CPU_COUNT

from sweep._errors import InputError
from sweep._job import Chunk, Job
from sweep._scan.layout import Layout
from sweep._scan.options import Options
from sweep._scan.plan import Plan, Span
from sweep._scan.progress import Progress
from sweep._scan.threads import Deliver, run_on_threads

_inherited: list[Any] = []  # clients of a parent process, whose threads did not survive the fork


@dataclass(frozen=True)
class Runner:
    job: Job
    layout: Layout
    options: Options
    client: Any

    def run(self, spans: Sequence[Span], deliver: Deliver) -> None:
        """Compute these spans. `deliver` gets each chunk once, in any order, on any thread."""
        job, grid, options = self.job, self.layout.grid, self.options
        cell_bytes = self.layout.cell_bytes + 8 * len(grid.swept)
        plan = Plan(
            spans, job.seconds_per_cell, cell_bytes, options.chunk_size, job.seconds_per_chunk
        )
        with Progress(options.progress, "scanning", grid.size, grid.size - plan.remaining) as bar:

            def check_and_deliver(span: Span, chunk: Chunk) -> None:
                count = span[1] - span[0]
                for name, shape in self.layout.cell_shapes.items():
                    if (found := chunk.arrays[name].shape) != (count, *shape):
                        raise RuntimeError(f"'{name}' has the shape {found} for {count} cells.")
                deliver(span, chunk)
                bar.advance(count)

            if self.client is None:
                run_on_threads(job, grid, plan, check_and_deliver, options.threads or CPU_COUNT)
            else:
                from sweep._scan.cluster import run_on_cluster

                run_on_cluster(job, grid, plan, check_and_deliver, self.client)


@contextmanager
def open_runner(job: Job, layout: Layout, options: Options) -> Iterator[Runner]:
    """A runner on the scheduler asked for; else on the threads asked for, or the active client."""
    scheduler = options.scheduler
    if scheduler is None and options.threads is None:
        scheduler = active_client()
    if is_local(scheduler):
        yield Runner(job, layout, options, None)
        return
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(
            "A scheduler needs the package 'distributed'. Run: pip install 'episweep[cluster]'"
        ) from None
    from sweep._scan.cluster import connect

    with connect(scheduler) as client:
        yield Runner(job, layout, options, client)


def is_local(scheduler: object) -> bool:
    return scheduler is None or (isinstance(scheduler, str) and scheduler == "threads")


def active_client() -> Any:
    """The default dask client, if this thread can wait on it."""
    if current_worker() is not None:  # a task that waits for other tasks can starve them
        return None
    client = _default_client()
    return None if client is None or client in _inherited or client.asynchronous else client


def current_worker() -> Any:
    """The dask worker whose task this thread is running, if any."""
    return _ask_distributed("get_worker")


def _default_client() -> Any:
    return _ask_distributed("default_client")


def _ask_distributed(function: str) -> Any:
    # There is no client or worker unless something else has imported distributed, which is slow.
    ask = getattr(sys.modules.get("distributed"), function, None)
    try:
        return ask and ask()
    except ValueError:
        return None


def _after_fork() -> None:
    _inherited.append(_default_client())
    # Lazy results compute on dask's shared pools, which still count their parent's threads.
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded)["default_pool"] = None
        vars(threaded).get("pools", {}).clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
