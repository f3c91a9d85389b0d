"""Runs families in worker processes, so that one that hangs or crashes costs only itself."""

import multiprocessing
import signal
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait

from .family import audit_family
from .verdicts import Report

PATIENCE = 300  # seconds for a family, which usually takes ten
LIFETIME = 25  # families for a worker, since compiled kernels are never unloaded


def audit_all(seed: int, families: list[list[int]], mapped: float, jobs: int) -> Iterator[Report]:
    waiting = families[::-1]
    busy: dict[Connection, _Worker] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker = _Worker(seed, mapped)
                busy[worker.pipe] = worker
                worker.give(waiting.pop())
            ready = wait(list(busy), timeout=1)
            for worker in [x for x in busy.values() if x.pipe in ready or x.is_overdue()]:
                yield from worker.collect()
                if waiting and worker.families_left:
                    worker.give(waiting.pop())
                else:
                    busy.pop(worker.pipe).stop()
    finally:
        for worker in busy.values():
            worker.stop()


class _Worker:
    def __init__(self, seed: int, mapped: float) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, seed, mapped), daemon=True)
        self.process.start()
        theirs.close()
        self.families_left = LIFETIME

    def give(self, numbers: list[int]) -> None:
        self.numbers, self.deadline = numbers, time.monotonic() + PATIENCE
        self.families_left -= 1
        self.pipe.send(numbers)

    def is_overdue(self) -> bool:
        return time.monotonic() > self.deadline

    def collect(self) -> list[Report]:
        try:
            if self.pipe.poll():
                return self.pipe.recv()
            failure = f"no answer in {PATIENCE} s"
        except (EOFError, OSError):
            failure = "the worker died"
        self.families_left = 0
        return [Report(number, failure=failure) for number in self.numbers]

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Connection, seed: int, mapped: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers
    while True:
        pipe.send(audit_family(seed, pipe.recv(), mapped))
