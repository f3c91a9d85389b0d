"""Runs a plan on this machine's threads."""

import itertools
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from dask.local import get_async

from sweep._job import Chunk, Job
from sweep._scan.boxes import expand
from sweep._scan.grid import Grid
from sweep._scan.plan import Plan, Span

Deliver = Callable[[Span, Chunk], None]


def run_on_threads(job: Job, grid: Grid, plan: Plan, deliver: Deliver, threads: int) -> None:
    """Compute every span of the plan. `deliver` is called on the thread that computed it."""
    job.prepare()
    stop = np.zeros(1, "int64")
    threads = plan.useful_workers(threads)

    def work() -> None:
        while not stop[0] and (span := plan.take(threads)):
            began = time.perf_counter()
            chunk = job.compute(expand(grid.boxes(*span), grid.fixed, stop))
            if stop[0]:
                return
            plan.record(span, time.perf_counter() - began)
            deliver(span, chunk)

    run_interruptibly(work, stop, threads)


def map_on_threads(
    function: Callable[[Any], Any], items: Iterable[Any], stop: np.ndarray, threads: int
) -> list[Any]:
    """The function's results, in order. Ctrl-C sets `stop`."""
    tasks, results = list(items), {}
    numbers = itertools.count()

    def work() -> None:
        with np.errstate(all="ignore"):
            while not stop[0] and (k := next(numbers)) < len(tasks):
                results[k] = function(tasks[k])

    if tasks:
        run_interruptibly(work, stop, min(threads, len(tasks)))
    return [results[k] for k in sorted(results)]


def run_interruptibly(work: Callable[[], object], stop: np.ndarray, copies: int = 1) -> None:
    """Call `work` on other threads, so that this one is free to see Ctrl-C and set `stop`."""
    graph = {f"work-{i}": (work,) for i in range(copies)}
    # A pool of our own: dask's shared one has no threads in a forked child, and hangs there.
    with ThreadPoolExecutor(copies, "sweep") as pool:
        try:
            get_async(pool.submit, copies, graph, list(graph), cache={}, callbacks=[], chunksize=1)
        except BaseException:
            stop[0] = 1
            raise
