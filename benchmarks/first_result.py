"""The wait for a model's first result, in a new process with an empty kernel cache.

    python benchmarks/first_result.py

The time is of reading the model and running 4 × 4 cells, without Python's imports. It takes about
a minute. Linux.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import machine
from workloads import indexed_seir, written_seir

import sweep

GRID = {"beta": np.linspace(0.3, 0.8, 4), "gamma": np.linspace(0.1, 0.25, 4)}
BUILDERS = {"sir": lambda groups: "sir", "indexed": indexed_seir, "written out": written_seir}
CASES = [("sir", 1), *(("indexed", n) for n in (8, 50, 64, 125, 250, 500)), ("written out", 64)]


def first_result(kind: str, groups: int) -> None:
    run, before = sweep.run, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    began = time.perf_counter()
    assert not run(BUILDERS[kind](groups), GRID, t_end=200).status.any()
    seconds = time.perf_counter() - began
    print(seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024)


def measure(kind: str, groups: int) -> list[float]:
    """Seconds, and the megabytes by which the process grew."""
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"SWEEP_CACHE_DIR": cache}
        command = [sys.executable, __file__, kind, str(groups)]
        output = subprocess.run(command, env=settings, check=True, capture_output=True).stdout
    return list(map(float, output.split()))


if __name__ == "__main__":
    if sys.argv[1:]:
        first_result(sys.argv[1], int(sys.argv[2]))
    else:
        print(machine())
        for kind, groups in CASES:
            seconds, megabytes = min(measure(kind, groups) for _ in range(1 + (groups < 100)))
            print(f"{kind:12} {groups:4} groups {seconds:6.2f} s {megabytes:5.0f} MB", flush=True)
