"""A job in plain NumPy, whose right result xarray's own broadcasting gives."""

import os
import signal
import threading
import time

import numpy as np
import xarray as xr

from sweep._job import STATUS, Chunk, Coordinate, Variable, flag_variable
from sweep._scan.grid import Grid
from sweep._scan.scan import scan

KNOWN = {name: {"long_name": f"the {name}"} for name in ("a", "β", "lambda", "I_init", "y")}
DEFAULTS = {"a": 1.0, "β": 2.0, "lambda": 3.0}
TIMES = np.array([0.0, 0.5, 2.0])
GRID = {"a": np.linspace(0, 1, 37), "β": np.linspace(1, 2, 29), "lambda": 0.25}
SIZE = 37 * 29

computed = []  # the size of every chunk computed in this process
prepared = []


class Toy:
    """Flags cells with a < 0 as negative, and has a note for those with β > 100."""

    variables = (
        Variable("y", "float64", {"long_name": "a sum"}),
        Variable("path", "float32", {"units": "days"}, ("time",)),
        flag_variable("status", "status", STATUS),
    )
    coords = {"time": Coordinate("time", TIMES, {"units": "days"})}
    seconds_per_cell, seconds_per_chunk = 1e-7, 0.0

    def __init__(self, **attrs):
        self.attrs = {"model": "name = 'β'\nrate = 1\n", "dt": 0.1, "one": np.ones(1), **attrs}

    def prepare(self):
        prepared.append(self)

    def compute(self, cells):
        given = DEFAULTS | dict(cells.values)
        a, b, c = (np.broadcast_to(given[name], cells.count) for name in DEFAULTS)
        y = a + 10 * b + 100 * c
        computed.append(cells.count)
        arrays = {"y": y, "path": (y[:, None] * TIMES).astype("f4"), "status": np.int8(2) * (a < 0)}
        return Chunk(arrays, {"β is large.": int((b > 100).sum())})


class Failing(Toy):
    """Raises once this process has computed so many chunks."""

    def __init__(self, after, error=KeyboardInterrupt, **attrs):
        super().__init__(**attrs)
        self.after, self.error = after, error

    def compute(self, cells):
        if len(computed) >= self.after:
            raise self.error
        return super().compute(cells)


class Slow(Toy):
    """Takes 8 ms a cell without using a core, and gives its process's number as y."""

    seconds_per_cell = 0.008

    def compute(self, cells):
        time.sleep(self.seconds_per_cell * cells.count)
        chunk = super().compute(cells)
        chunk.arrays["y"][:] = os.getpid()
        return chunk


class Endless(Toy):
    """Runs until it is told to stop, and leaves the files `started` and `stopped` in a folder."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def compute(self, cells):
        (self.folder / "started").touch()
        wait_for(lambda: cells.stop[0])
        (self.folder / "stopped").touch()
        chunk = super().compute(cells)
        chunk.arrays["y"][:] = -1  # meaningless, so it must not be kept
        return chunk


def run(grid=GRID, job=None, **options):
    return scan(job or Toy(), Grid(grid, KNOWN), **options)


def expected_y(grid):
    a, b, c = (
        xr.DataArray(value, dims=name) if isinstance(value, np.ndarray | list) else value
        for name, value in ((name, grid.get(name, default)) for name, default in DEFAULTS.items())
    )
    return xr.DataArray(a + 10 * b + 100 * c)


def interrupt(path, chunks=5, grid=GRID, overwrite=False, **attrs):
    """Leave an unfinished scan with so many chunks of 100 cells."""
    computed.clear()
    try:
        run(
            grid, Failing(chunks, **attrs), out=path, chunk_size=100, threads=1, overwrite=overwrite
        )
    except KeyboardInterrupt:
        computed.clear()
    else:
        raise AssertionError("the scan ended before its interruption")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def press_ctrl_c_when(condition):
    def press():
        wait_for(condition)
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        else:
            signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    threading.Thread(target=press).start()
