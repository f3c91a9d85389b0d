"""Runs a plan on this machine's threads."""

import itertools
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from sweep._scan.plan import Plan, Span
from sweep._scan.work import Work

Load = Callable[[Span], Any]
Deliver = Callable[[Span, Any], None]

_AWAKE = 0.1  # seconds; on Windows, a wait without end is deaf to Ctrl-C


def run_on_threads(work: Work, plan: Plan, load: Load, deliver: Deliver, threads: int) -> None:
    """Do every span of the plan. `deliver` is called on the thread that did it."""
    work.prepare()
    stop = np.zeros(1, "int64")
    threads = plan.useful_workers(threads)

    def take_spans() -> None:
        while not stop[0] and (span := plan.take(threads)):
            began = time.perf_counter()
            result = work(load(span), stop)
            if stop[0]:
                return
            plan.record(span, time.perf_counter() - began)
            deliver(span, result)

    run_interruptibly(take_spans, stop, threads)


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
    with ThreadPoolExecutor(copies, "sweep") as pool:
        try:
            waiting = {pool.submit(work) for _ in range(copies)}
            while waiting:
                done, waiting = wait(waiting, _AWAKE, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        except BaseException:
            stop[0] = 1
            raise
