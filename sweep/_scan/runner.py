"""Chooses where the chunks are computed: on local threads or on a cluster."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._errors import InputError
from sweep._internals.dask import CPU_COUNT, forget_pools
from sweep._job import Job
from sweep._scan.layout import Layout
from sweep._scan.options import Options
from sweep._scan.plan import Plan, Span
from sweep._scan.progress import Progress
from sweep._scan.threads import Deliver, Load, run_on_threads
from sweep._scan.work import Work

_inherited: list[Any] = []  # clients of a parent process, whose threads did not survive the fork


@dataclass(frozen=True)
class Runner:
    job: Job
    layout: Layout
    options: Options
    client: Any

    def threads(self) -> int:
        """Those that there are now."""
        if self.client is None:
            return self.options.threads or CPU_COUNT
        from sweep._scan.cluster import count_threads

        return count_threads(self.client)

    def on_every_worker(self, work: Work) -> None:
        """Prepare this work on each worker that a cluster has now."""
        if self.client is not None:
            from sweep._scan.cluster import prepare_everywhere

            prepare_everywhere(self.client, work)

    def run(
        self,
        work: Work,
        spans: Sequence[Span],
        load: Load,
        deliver: Deliver,
        edges: np.ndarray | None = None,
        label: str = "scanning",
    ) -> None:
        """Do these spans. `deliver` gets each result once, in any order, on any thread."""
        job, grid, options = self.job, self.layout.grid, self.options
        cell_bytes = self.layout.cell_bytes + 8 * len(grid.swept)
        pace, overhead = job.seconds_per_cell, job.seconds_per_chunk
        plan = Plan(spans, pace, cell_bytes, options.chunk_size, overhead, edges)
        # Asking for a bar means one for the scan. Other stages show theirs only if they last.
        shown = options.progress if label == "scanning" else options.progress and None
        with Progress(shown, label, grid.size, grid.size - plan.remaining) as bar:

            def deliver_and_count(span: Span, result: Any) -> None:
                deliver(span, result)
                bar.advance(span[1] - span[0])

            if self.client is None:
                run_on_threads(work, plan, load, deliver_and_count, self.threads())
            else:
                from sweep._scan.cluster import run_on_cluster

                run_on_cluster(work, plan, load, deliver_and_count, self.client)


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
    forget_pools()  # on which lazy results compute


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
