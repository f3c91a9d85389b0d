"""Compare `bifurcate` with SciPy, on an SEIRS model whose events fire on a condition.

    python scripts/audit_triggers.py --seed 1 --cells 40

Where SciPy's orbit comes to rest or repeats, that must be among the attractors of a resolved cell.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

import sweep

RANGES = {"beta": (0.15, 3), "sigma": (0.1, 2), "w": (0.003, 0.1), "on": (0.003, 0.1)}
RANGES |= {"p": (0.2, 0.9)}
START = {"S": 0.999, "E": 0, "I": 0.001, "R": 0, "closed": 0}
# For each event: the state that is watched, its direction, its level, and what is set.
EVENTS = {
    "policy": [("I", 1, "on", {"closed": "1"}), ("I", -1, "on/3", {"closed": "0"})],
    "isolation": [("I", 1, "on", {"I": "(1 - p)*I", "R": "R + p*I"})],
    "vaccination": [("I", 1, "on", {"S": "(1 - p)*S", "R": "R + p*S"})],
    "top-up": [("S", 1, "0.3 + 5*on", {"S": "(1 - p)*S", "R": "R + p*S"})],
}
JUMPS = {
    "policy": lambda y, p, k: [*y[:4], 1 - k],
    "isolation": lambda y, p, k: [y[0], y[1], (1 - p) * y[2], y[3] + p * y[2], 0],
    "vaccination": lambda y, p, k: [(1 - p) * y[0], y[1], y[2], y[3] + p * y[0], 0],
}
JUMPS["top-up"] = JUMPS["vaccination"]


def model_of(kind):
    return sweep.Model(
        infected=["E", "I"],
        equations={"S": "w*R - new", "E": "new - sigma*E", "I": "sigma*E - 0.2*I"}
        | {"R": "0.2*I - w*R", "closed": 0},
        definitions={"new": "beta*(1 - p*closed)*S*I"},
        parameters=dict.fromkeys(RANGES, 0.1),
        initial=START,
        events=[
            {"when": f"{x} {'>' if way > 0 else '<'} {level}", "set": values}
            for x, way, level, values in EVENTS[kind]
        ],
    )


def reference(kind, beta, sigma, w, on, p):
    """("rest", I), ("cycle", period), ("free", 0), or None if it does not settle."""

    def rates(t, y):
        new = beta * (1 - p * y[4]) * y[0] * y[2]
        return (
            w * y[3] - new,
            new - sigma * y[1],
            sigma * y[1] - 0.2 * y[2],
            0.2 * y[2] - w * y[3],
            0,
        )

    def watch(name, way, level):
        def gap(t, y):
            # An event that leaves its state on the level must not fire again at once.
            return y[list(START).index(name)] - level if t > 1e-6 else way * 1e-9

        gap.terminal, gap.direction = True, way
        return gap

    levels = {"on": on, "on/3": on / 3, "0.3 + 5*on": 0.3 + 5 * on}
    events = [watch(x, way, levels[level]) for x, way, level, _ in EVENTS[kind]]
    y, history = np.array([*START.values()], float), []
    for _ in range(1000):
        run = solve_ivp(rates, (0, 2e4), y, "LSODA", events=events, rtol=1e-9, atol=1e-40)
        y = run.y[:, -1]
        if y[2] < 1e-25:
            return "free", 0
        if run.status == 0:
            return ("rest", y[2]) if abs(np.array(rates(0, y))).max() < 1e-9 * y[2] else None
        after = np.array(JUMPS[kind](y, p, [len(x) for x in run.t_events].index(1)))
        history.append((run.t[-1], y := after))
        for k in range(1, min(len(history), 9)):
            if np.allclose(history[-1 - k][1], y, rtol=1e-7, atol=0):
                return "cycle", sum(t for t, _ in history[-k:])
    return None


def verdict(cell, end):
    if end is None:
        return "not checked"
    if cell.regime.flag_meanings.split()[cell.regime.item()] == "unresolved":
        return "unresolved"
    found = cell.attractor_period if end[0] == "cycle" else cell.I_attractor_max
    return "right" if np.isclose(found, end[1], rtol=1e-4, atol=0).any() else "WRONG"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cells", type=int, default=40, help="for each kind of event")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sweep.SweepWarning)
    rng, totals = np.random.default_rng(arguments.seed), Counter()
    for kind in EVENTS:
        values = {x: np.exp(rng.uniform(*np.log(y), arguments.cells)) for x, y in RANGES.items()}
        grid = {x: xr.DataArray(y, dims="draw") for x, y in values.items()}
        ds, counts = sweep.bifurcate(model_of(kind), grid), Counter()
        for k in range(arguments.cells):
            own = {x: y[k].item() for x, y in values.items()}
            counts[found := verdict(cell := ds.isel(draw=k), end := reference(kind, **own))] += 1
            if found in ("WRONG", "unresolved"):
                print(found, kind, own, end, cell.attractor_period.values)
        print(kind, dict(counts), flush=True)
        totals += counts
    print(dict(totals))
    raise SystemExit(bool(totals["WRONG"]))


if __name__ == "__main__":
    main()
