"""The time to analyse a large model's structure, and for `sweep show` to describe it.

python benchmarks/structure.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import best_times, machine

import sweep
from sweep._structure.conservation import reduce_system
from sweep._structure.contacts import with_contact_sums
from sweep._threshold.reproduction import Threshold

DEPENDENCIES = "numba, numpy, xarray, netCDF4, dask, matplotlib, sympy, click, tqdm"
RATES = {"beta": 0.05, "sigma": 0.3, "gamma": 0.2, "w": 0.01, "mu": 1e-4}


def groups(states: int, shared: bool) -> sweep.Model:
    """SEIRS in groups, with a full contact matrix or with one force of infection for all."""
    count = states // 4
    contacts = np.random.default_rng(0).uniform(0.1, 1, (count, count)).round(3)
    equations, definitions, initial = {}, {}, {}
    for i in range(count):
        force = "force" if shared else f"force{i}"
        row = contacts[0 if shared else i]
        definitions[force] = f"beta*({' + '.join(f'{x}*I{j}/N{j}' for j, x in enumerate(row))})"
        definitions[f"N{i}"] = f"S{i} + E{i} + I{i} + R{i}"
        equations[f"S{i}"] = f"w*R{i} - {force}*S{i}"
        equations[f"E{i}"] = f"{force}*S{i} - sigma*E{i}"
        equations[f"I{i}"] = f"sigma*E{i} - gamma*I{i}"
        equations[f"R{i}"] = f"gamma*I{i} - w*R{i}"
        initial |= {f"S{i}": 1000 + i, f"E{i}": 0, f"I{i}": 1, f"R{i}": 100}
    return model(equations, definitions, initial)


def stages(states: int) -> sweep.Model:
    """SIR with births, and a chain of infectious stages."""
    count = states - 2
    equations = {"S": "mu - beta*S*I - mu*S", "R": f"{count}*gamma*I{count} - mu*R"}
    for k in range(1, count + 1):
        inflow = f"{count}*gamma*I{k - 1}" if k > 1 else "beta*S*I"
        equations[f"I{k}"] = f"{inflow} - ({count}*gamma + mu)*I{k}"
    definitions = {"I": " + ".join(f"I{k + 1}" for k in range(count))}
    return model(equations, definitions, dict.fromkeys(equations, 0) | {"S": 0.9, "I1": 0.1})


def model(equations: dict, definitions: dict, initial: dict) -> sweep.Model:
    infected = [name for name in equations if name[0] in "EI"]
    keys = {"definitions": definitions, "initial": initial, "infected": infected}
    return sweep.Model(equations=equations, parameters=RATES, **keys)


MODELS = {
    "contact matrix": lambda states: groups(states, shared=False),
    "shared force": lambda states: groups(states, shared=True),
    "chain of stages": stages,
}


def analysis_time(model: sweep.Model) -> float:
    """Of the flows, F and V, and the conserved totals."""
    began = time.process_time()
    Threshold(system := with_contact_sums(model._system))
    reduce_system(system, model.parameters)
    return time.process_time() - began


def show_times(model: sweep.Model) -> dict:
    """Of the imports, and of `sweep show` with an empty kernel cache."""

    def run(*words: str) -> None:
        with tempfile.TemporaryDirectory() as cache:
            settings = os.environ | {"SWEEP_CACHE_DIR": cache}
            subprocess.run([sys.executable, *words], check=True, capture_output=True, env=settings)

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.toml")).write_text(model.to_toml())
        return best_times(
            {
                "imports": lambda: run("-c", f"import {DEPENDENCIES}"),
                "show": lambda: run("-m", "sweep", "show", str(path)),
            },
            rounds=3,
        )


if __name__ == "__main__":
    print(machine())
    print("| model | analysis of 62, 124, 248 states | `sweep show` | over the imports (< 5) |")
    print("|---|---|---|---|")
    for name, build in MODELS.items():
        analysis = ", ".join(f"{analysis_time(build(states)):.2f}" for states in (62, 124, 248))
        times = show_times(build(248))
        ratio = times["show"] / times["imports"]
        print(f"| {name} | {analysis} s | {times['show']:.1f} s | {ratio:.1f} |")
