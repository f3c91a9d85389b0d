"""What the benchmark scripts share: timing, and naming the machine."""

import importlib.metadata
import os
import platform
import re
import time
from pathlib import Path

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def best_times(solvers: dict, rounds: int = 5, seconds: float = 3.0) -> dict:
    """Each function's least time. They take turns, so that a slow spell hits them all alike.

    A function drops out of later rounds once it has used this many seconds.
    """
    times = {name: [] for name in solvers}
    for _ in range(rounds):
        for name, solve in solvers.items():
            if len(times[name]) < 2 or sum(times[name]) < seconds:
                began = time.perf_counter()
                solve()
                times[name].append(time.perf_counter() - began)
    return {name: min(taken) for name, taken in times.items()}


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{x} {importlib.metadata.version(x)}" for x in ("numba", *packages))
    processor = found[1] if found else platform.processor()
    return f"{processor}, {CORES} cores; Python {platform.python_version()}, {versions}"
