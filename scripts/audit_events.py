"""Hunt for wrong `ok` cells in generated models with events, tables and calendars.

    python scripts/audit_events.py --seed 1 --models 60

Each model is an SEIRS with a few of the parts below. A part is typed twice: as a model's text, and
in Python for SciPy, which is restarted at each switch. The exit code is 1 if a cell is wrong.
"""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

import sweep

CELLS, T_END = 12, 600.0
RECORDED = np.array([0.1, 0.37, 0.8, 1]) * T_END
RANGES = {  # of parameters, which are log-uniform
    "beta": (0.15, 2),
    "w": (1e-4, 0.03),
    "first": (0.1, 200),
    "T": (5, 200),
    "p": (1e-3, 0.95),
    "seed": (1e-12, 1e-3),
    "on": (1e-4, 0.1),
    "off": (0.01, 0.8),
    "length": (3, 60),
    "lag": (0.01, 30),
    "year": (7, 365),
}
EVENTS = {
    "vaccination": [{"at": "first", "every": "T", "set": {"S": "(1 - p)*S", "R": "R + p*S"}}],
    "isolation": [{"at": ["first", "first + length"], "set": {"I": "(1 - p)*I", "R": "R + p*I"}}],
    "arrivals": [{"at": "length", "every": "year", "set": {"E": "E + seed"}}],
    "levels": [
        {"when": "E + I > on", "set": {"closed": 1}},
        {"when": "E + I < off*on", "set": {"closed": 0}},
    ],
    "timer": [
        {"when": "I > on", "set": {"masks": 1, "until": "t + length"}},
        {"when": "t > until", "set": {"masks": 0}},
    ],
}
FACTORS = {
    "levels": "(1 - 0.9*closed)",
    "timer": "(1 - 0.7*masks)",
    "table": "mobility(t - lag)",
    "steps": "policy(mod(t, year))",
    "terms": "where(mod(t + lag, year) < off*year, 0.4, 1)",
}
METHODS = ("auto", "auto", "taylor", "dop853", "tsit5", "rosenbrock")


def generate(rng: np.random.Generator) -> tuple[list[str], sweep.Model]:
    parts = sorted(rng.choice(sorted({*EVENTS, *FACTORS}), rng.integers(1, 5), replace=False))
    times = np.sort(rng.uniform(-20, T_END, 40))
    tables = {"mobility": {"t": times, "values": rng.uniform(0.2, 1.2, 40)}}
    tables["policy"] = {"t": [0, 2, 6.5, 50], "values": rng.random(4), "interpolation": "step"}
    new = "*".join(["beta", *(FACTORS[x] for x in parts if x in FACTORS), "S*I"])
    still = {"closed": 0, "masks": 0, "until": 1e9}
    equations = {"S": f"w*R - {new}", "E": f"{new} - E/4", "I": "E/4 - I/6", "R": "I/6 - w*R"}
    return parts, sweep.Model(
        infected=["E", "I"],
        equations=equations | dict.fromkeys(still, 0),
        initial={"S": 0.99998, "E": 1e-5, "I": 1e-5, "R": 0, **still},
        parameters=dict.fromkeys(RANGES, 1),
        events=[event for x in parts for event in EVENTS.get(x, ())],
        tables=tables,
    )


def switches(parts: list[str], tables: dict, x: dict) -> dict[float, list[str]]:
    """The times at which something happens, each with the events that then fire."""
    years = x["year"] * np.arange(T_END / x["year"] + 6)
    times = {
        "vaccination": np.arange(x["first"], T_END, x["T"]),
        "isolation": [x["first"], x["first"] + x["length"]],
        "arrivals": x["length"] + years,
        "table": np.add(tables["mobility"]["t"], x["lag"]),
        "steps": np.add.outer(years, tables["policy"]["t"]).ravel(),
        "terms": np.add.outer(years, [0, x["off"] * x["year"]]).ravel() - x["lag"],
    }
    found = {t: [] for t in RECORDED}
    for part, t in ((y, t) for y in parts for t in times.get(y, ()) if 0 < t < T_END):
        found.setdefault(t, []).append(part)
    return dict(sorted(found.items()))


def reference(parts: list[str], tables: dict, x: dict, rtol: float) -> np.ndarray:
    """S, E, I and R at the recorded times."""
    t, y, rows = 0.0, np.array([0.99998, 1e-5, 1e-5, 0]), []
    closed, until, armed = False, -1.0, True

    def rates(time, y):
        rate = x["beta"] * (0.1 if closed else 1) * (0.3 if middle < until else 1)
        if "table" in parts:
            rate *= np.interp(time - x["lag"], *(tables["mobility"][k] for k in ("t", "values")))
        if "steps" in parts:
            row = np.searchsorted(tables["policy"]["t"], middle % x["year"]) - 1
            rate *= tables["policy"]["values"][row]
        if "terms" in parts and (middle + x["lag"]) % x["year"] < x["off"] * x["year"]:
            rate *= 0.4
        new, (_, E, I, R) = rate * y[0] * y[2], y
        return x["w"] * R - new, new - E / 4, E / 4 - I / 6, I / 6 - x["w"] * R

    def level(time, y):
        gap = x["off"] * x["on"] - y[1] - y[2] if closed else y[1] + y[2] - x["on"]
        return gap if "levels" in parts else -1

    def alarm(time, y):
        return (y[2] - x["on"]) * (1 if armed else -1) if "timer" in parts else -1

    def react(fired):
        nonlocal closed, until, armed
        closed ^= bool(fired[0])
        if fired[1]:
            until, armed = t + x["length"] if armed else until, not armed

    for watch in (level, alarm):
        watch.terminal, watch.direction = True, 1
    options = {
        "rtol": rtol,
        "atol": [1e-20, 1e-200, 1e-200, 1e-20],
        "max_step": 2 * (rtol / 1e-9) ** 0.3,
    }
    for stop, events in switches(parts, tables, x).items():
        while t < stop:
            end = until if t < until < stop else stop
            middle = (t + end) / 2
            found = solve_ivp(rates, (t, end), y, "DOP853", events=[level, alarm], **options)
            t, y = found.t[-1], found.y[:, -1]
            react(list(map(len, found.t_events)))
        for event in events:
            moved = x["p"] * y[0] * (event == "vaccination"), x["p"] * y[2] * (event == "isolation")
            y = y + [-moved[0], x["seed"] * (event == "arrivals"), -moved[1], sum(moved)]
            react([level(t, y) > 0, alarm(t, y) > 0])
        rows += [y] * (stop in RECORDED)
    return np.transpose(rows)


def audit(seed: int, number: int) -> Counter:
    rng, counts = np.random.default_rng([seed, number]), Counter()
    parts, model = generate(rng)
    cells = {x: np.exp(rng.uniform(*np.log(ends), CELLS)) for x, ends in RANGES.items()}
    grid, method = {x: xr.DataArray(y, dims="cell") for x, y in cells.items()}, rng.choice(METHODS)
    with warnings.catch_warnings(action="ignore", category=sweep.SweepWarning):
        ds = sweep.run(model, grid, times=RECORDED, method=str(method), threads=1, progress=False)
    for k in range(CELLS):
        cell, ours = {x: y[k] for x, y in cells.items()}, np.array([ds[x][k] for x in "SEIR"])
        exact, verdict = reference(parts, model.tables, cell, 1e-9), "flagged"
        if ds.status[k] == 0:
            verdict = "right"
            if not (abs(ours - exact) <= 1e-4 * abs(exact) + 1e-10).all():
                rough, exact = exact, reference(parts, model.tables, cell, 1e-12)
                errors = [
                    (abs(x - exact) / (1e-4 * abs(exact) + 1e-10)).max() for x in (ours, rough)
                ]
                verdict = (
                    "right" if errors[0] <= 1 else "wrong" if errors[1] < 0.2 else "not checked"
                )
        if verdict in ("wrong", "flagged"):
            print(f"{verdict}: model {number} ({', '.join(parts)}; {method}), cell {k}", flush=True)
        counts[verdict] += 1
    return counts


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", type=int, default=60)
    options = parser.parse_args(arguments)
    counts = sum((audit(options.seed, k) for k in range(options.models)), Counter())
    print(f"{counts.total()} cells: {', '.join(f'{n} {x}' for x, n in counts.most_common())}")
    return int(counts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
