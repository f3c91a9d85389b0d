"""Large regime maps, against a clone of release 0.1.0 and against `run`.

    python benchmarks/maps.py OTHER_CLONE [WORD ...]

With words, only the scans whose names have one of them. The release searches each cell alone, so it
is timed on a coarser grid over the same ranges. Times leave out compilation. All scans take about
six minutes on two cores.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from bifurcation import MEDIA, MODELS, media_reference
from map_models import MALARIA, dengue, staged
from timing import machine

import sweep

# The model, its ranges and fixed values, our side of the grid, and the release's.
SCANS = {
    "seasonal": ("seir_seasonal", {"beta0": (500, 2000), "beta1": (0, 0.3)}, {}, 128, 24),
    "seir": (MODELS["seir"], {"beta": (50, 1000), "gamma": (20, 100)}, {}, 256, 80),
    "malaria": (MALARIA, {"sigma": (0.5, 0.7), "delta": (0, 5e-4)}, {}, 128, 32),
    "stages": (staged(20), {"beta": (50, 1500), "mu": (0.01, 0.04)}, {}, 128, 6),
    "media": ("sir_media", MEDIA, media_reference.FIXED, 500, 500),
    "dengue": (dengue(), {"phi": (0.05, 1.2)}, {}, 24, 24),
}


def grid_of(name: str, side: int) -> dict:
    _, ranges, fixed, *_ = SCANS[name]
    return {axis: np.linspace(*ends, side) for axis, ends in ranges.items()} | fixed


def timed(work: Callable) -> tuple:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def scan(name: str, side: int) -> tuple:
    """The result and its seconds, after a small scan that compiles."""
    model = SCANS[name][0]
    sweep.bifurcate(model, grid_of(name, 4), progress=False)
    return timed(lambda: sweep.bifurcate(model, grid_of(name, side), progress=False))


def compare(name: str, other: Path) -> None:
    model, *_, side, _ = SCANS[name]
    result, seconds = scan(name, side)
    settings = os.environ | {"PYTHONPATH": str(other.resolve())}
    command = [sys.executable, __file__, "--release", ".", name]
    theirs = float(subprocess.run(command, env=settings, capture_output=True, check=True).stdout)
    rate = result.regime.size / seconds
    print(f"{name:9} {seconds:6.1f} s {rate:9,.1f} cells/s  {rate / theirs:6.1f}× {theirs:,.1f}")
    if name == "seasonal":
        for some in (4, side):
            grid = grid_of(name, some)
            plain = timed(lambda g=grid: sweep.run(model, g, t_end=650, dt=1 / 200, progress=False))
        print(f"  {seconds / plain[1]:.1f}× the {plain[1]:.1f} s of `run` for 650 years")
        sweep.boundaries(result.isel(beta0=slice(-4, None), beta1=slice(20, 26)))
        print(
            f"  its boundaries take {timed(lambda: sweep.boundaries(result))[1]:.1f} s", flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--release", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sweep.SweepWarning)
    if arguments.release:
        result, seconds = scan(name := arguments.words[0], SCANS[name][-1])
        print(result.regime.size / seconds)
    else:
        print(machine())
        for name in (x for x in SCANS if any(word in x for word in arguments.words or [""])):
            compare(name, arguments.other)
