"""The time of each benchmark's scan in this clone, over its time in a clone of another release.

    python benchmarks/releases.py OTHER_CLONE [WORD ...]

With words, only the scans whose names have one of them. Each clone has a process of its own, and
the two take turns. All scans take about four minutes.
"""

import argparse
import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import bifurcation
import numpy as np
import scoring
from timing import best_times, machine
from workloads import WORKLOADS

import sweep

STEPS = {"sis_saturated": 0.25, "sir": 0.05, "seir_seasonal": 0.002, "sir_exp": 0.1}


def scans() -> dict:
    found = {}
    for workload in WORKLOADS:
        settings = {
            "auto": {},
            "auto 1e-10": {"rtol": 1e-10},
            "dop853": {"method": "dop853"},
            "rk4": {"dt": STEPS.get(workload.name, 0.5)},
            "statistics": {"stats": ["final", "max", "tmax"]},
        }
        for name, setting in settings.items():
            found[f"run {workload.name}, {name}"] = partial(workload.scan, **setting)
    score = partial(sweep.run, scoring.MODEL, scoring.GRID, observed=scoring.made_up())
    for name, setting in scoring.SETTINGS.items():
        found[f"score {name}"] = partial(score, progress=False, **setting)
    for name, (ranges, side, fixed) in bifurcation.SCANS.items():
        grid = {axis: np.linspace(*ends, side) for axis, ends in ranges.items()} | fixed
        model = bifurcation.TYPED.get(name, name)
        found[f"bifurcate {name}"] = partial(sweep.bifurcate, model, grid, progress=False)
    return found


def serve() -> None:
    """Run each scan that is named on the input, and answer when it is done."""
    warnings.simplefilter("ignore")
    known = scans()
    for line in sys.stdin:
        known[line.strip()]()
        print(flush=True)


def start(clone: Path) -> subprocess.Popen:
    settings = os.environ | {"PYTHONPATH": str(clone.resolve())}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__, "--serve", "."], env=settings, **pipes)


def ask(process: subprocess.Popen, name: str) -> None:
    print(name, file=process.stdin, flush=True)
    if not process.stdout.readline():
        sys.exit(f"{name} failed.")


def compare(other: Path, words: list[str]) -> None:
    print(machine())
    with start(Path(__file__).parents[1]) as ours, start(other) as theirs:
        for name in (x for x in scans() if any(word in x for word in words or [""])):
            turns = {"ours": partial(ask, ours, name), "theirs": partial(ask, theirs, name)}
            for compile_first in turns.values():
                compile_first()
            times = best_times(turns, rounds=40, seconds=1.0 if name.startswith("run") else 3.0)
            ratio = times["ours"] / times["theirs"]
            print(f"{name:34} {1e3 * times['ours']:8.1f} ms  {ratio:.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    serve() if arguments.serve else compare(arguments.other, arguments.words)
