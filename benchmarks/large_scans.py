"""Streaming, clusters and lazy results, through `sweep.run` on `sis_saturated`.

    python benchmarks/large_scans.py [PART]... [--folder DIR]

All parts take about five minutes on two cores, and 12 GB of disk in DIR. Linux or macOS.
"""

import argparse
import logging
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import sweep

# dask's own monitoring, which would take a tenth of a core from the workers here.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


def scan(side: int, steps: int, **options: Any) -> Any:
    """A square β–σ scan with the default statistics."""
    grid = {"beta": np.linspace(1.5, 3, side), "sigma": np.linspace(0, 1, side)}
    return sweep.run("sis_saturated", grid, dt=0.1, t_end=steps / 10, progress=False, **options)


def timed(work: Callable[..., Any], *args: Any, **options: Any) -> float:
    began = time.perf_counter()
    work(*args, **options)
    return time.perf_counter() - began


def remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def streamed(side: int, steps: int, path: Path, **options: Any) -> float:
    remove(path)
    return timed(lambda: scan(side, steps, out=path, **options).close())


def report(what: str, value: float, relation: str, target: float, unit: str = "×") -> None:
    met = value <= target if relation == "≤" else value >= target
    verdict = "met" if met else "MISSED"
    print(f"  {what}: {value:.2f}{unit} (target {relation} {target:g}{unit}: {verdict})")


def megabytes(maxrss: int) -> float:
    return maxrss / 1e6 if sys.platform == "darwin" else maxrss * 1024 / 1e6


def stream_and_weigh(side: int, path: Path) -> tuple[float, float]:
    import resource

    streamed(64, 200, path)
    seconds = streamed(side, 200, path)
    return seconds / side**2, megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def in_new_process(work: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *args).result()


def size(folder: Path) -> None:
    """10⁷ and 10⁸ cells streamed at 200 steps a cell, each in a new process."""
    path, found = folder / "size.nc", []
    in_new_process(stream_and_weigh, 64, path)  # so that neither peak includes compiling
    for side in (3163, 10_000):
        pace, peak = in_new_process(stream_and_weigh, side, path)
        found.append((pace, peak))
        stored = path.stat().st_size / 1e9
        print(
            f"  {side**2:.0e} cells: {pace * 1e9:.0f} ns each, peak {peak:.0f} MB, {stored:.2f} GB"
        )
    report("peak memory at 10⁸", found[1][1] / 1000, "≤", 1, " GB")
    report("peak memory, 10⁸ to 10⁷", found[1][1] / found[0][1], "≤", 1.3)
    report("time a cell, 10⁸ to 10⁷", found[1][0] / found[0][0], "≤", 1.2)
    for command in (["show", str(path)], ["plot", str(path), "-o", str(folder / "map.png")]):
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "sweep", *command], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, peak = time.perf_counter() - began, megabytes(usage.ru_maxrss)
        print(f"  sweep {command[0]}: {seconds:.1f} s, peak {peak:.0f} MB, exit {status}")
    again = timed(scan, 10_000, 200, out=path)
    print(f"  the finished scan again, model not yet loaded: {again:.2f} s")
    with sweep.open_dataset(path) as ds:
        for dim, name in (("beta", "I_max"), ("sigma", "S_max")):
            seconds = timed(ds[name].isel({dim: 5000}).load)
            print(f"  one line at fixed {dim}, from the page cache: {seconds * 1e3:.0f} ms")
    path.unlink()


def streaming(folder: Path) -> None:
    """Into a file against into memory: 1200² cells at 2,000 steps, best of 3 in turns."""
    path = folder / "streaming.nc"
    pairs = [(timed(scan, 1200, 2000), streamed(1200, 2000, path)) for _ in range(3)]
    memory, file = np.min(pairs, axis=0)
    print(f"  in memory {memory:.2f} s, streamed {file:.2f} s")
    report("streamed to in memory", file / memory, "≤", 1.15)
    plain = path.stat().st_size
    packed = streamed(1200, 2000, path, compression="zlib")
    print(f"  zlib: {packed / memory:.2f}× the time, {path.stat().st_size / plain:.2f}× the size")


def cluster(folder: Path) -> None:
    """Single-thread worker processes: 1500² cells at 2,000 steps, best of 2 in turns."""
    import dask
    from distributed import Client, LocalCluster

    local = "127.0.0.1"
    with (
        dask.config.set(QUIET),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host=local,
            dashboard_address=f"{local}:0",
            worker_dashboard_address=f"{local}:0",
            silence_logs=logging.ERROR,
        ) as workers,
        Client(workers) as client,
    ):
        scan(600, 200, scheduler=client)  # each worker loads its kernel
        ways = {
            "memory": lambda: timed(scan, 1500, 2000, scheduler=client),
            "Zarr": lambda: streamed(1500, 2000, folder / "scan.zarr", scheduler=client),
        }
        threads = timed(scan, 1500, 2000, threads=2)
        two = np.min([[way() for way in ways.values()] for _ in range(2)], axis=0)
        client_costs(folder, client)
        client.retire_workers(list(client.nthreads())[:1])
        one = np.min([[way() for way in ways.values()] for _ in range(2)], axis=0)
    print(f"  one worker: {one[0] / 1500**2 * 1e6:.2f} µs a cell")
    for name, a, b in zip(ways, one, two, strict=True):
        report(f"{name}: two workers to one", a / b, "≥", 1.8)
    report("two workers to two threads", threads / two[0], "≥", 0.85)


def client_costs(folder: Path, client: Any) -> None:
    """CPU time of the client and the scheduler, which share this process, at one step a cell."""
    for name, side in (("a.nc", 4000), ("a.zarr", 4000), ("a.zarr", 8000)):
        began, before = time.process_time(), client.run_on_scheduler(tasks_done)
        streamed(side, 1, folder / name, scheduler=client)
        seconds, tasks = time.process_time() - began, client.run_on_scheduler(tasks_done) - before
        print(
            f"  client for {name}, {side}² cells: {seconds / side**2 * 1e9:.0f} ns a cell,"
            f" {seconds / tasks * 1e3:.1f} ms for each of {tasks} tasks"
        )
        remove(folder / name)
    began = time.process_time()
    idle = timed(time.sleep, 3)
    print(f"  an idle scheduler: {(time.process_time() - began) / idle:.1%} of a core")


def tasks_done(dask_scheduler: Any) -> int:
    return dask_scheduler.n_tasks


def lazy(_: Path) -> None:
    """A lazy Dataset of 10¹⁰ cells at 2,000 steps."""
    began = time.perf_counter()
    ds = scan(100_000, 2000, lazy=True)
    report("setting it up", time.perf_counter() - began, "≤", 5, " s")
    corner = ds.isel(beta=slice(100), sigma=slice(100))
    print(f"  a corner of 100 × 100 cells: {timed(corner.compute):.2f} s")


def interrupt(folder: Path) -> None:
    """From Ctrl-C to the caller, within a chunk that would take minutes."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
    began = time.perf_counter()
    with suppress(KeyboardInterrupt):
        scan(3000, 20_000, chunk_size=10**6, out=folder / "interrupted.nc")
    report("stopping", time.perf_counter() - began - 2, "≤", 1, " s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (size, streaming, cluster, lazy, interrupt)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--folder", default=".", help="a folder on the disk to be measured")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as temporary:
        # size comes first, while this process is small: a child's peak starts at its parent's.
        for name, part in parts.items():
            if name in (arguments.parts or parts):
                print(f"{name}: {part.__doc__}", flush=True)
                if part is not size:
                    streamed(64, 200, Path(temporary, "warm.nc"))
                part(Path(temporary))
