"""How well a scan of SIR fits a series of deaths, and what scoring costs.

    python benchmarks/scoring.py [FILE]

FILE has the columns `week` and `deaths`. The grid suits the Bombay plague of 1905–06, and without
FILE the series is one of that shape, made up. It takes a few seconds.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
from timing import best_times, machine

import sweep

TARGET = 1.5  # a scan with scoring, over the same scan without
# By the growth rate r, which the data fix well, so that the grid need not resolve beta - gamma.
MODEL = sweep.Model(
    infected=["I"],
    time_unit="weeks",
    equations={"S": "-infections", "I": "infections - deaths", "R": "deaths"},
    definitions={"infections": "(gamma + r)*S*I/N", "deaths": "gamma*I"},
    parameters={"r": 0.38, "gamma": 4, "N": 5e4},
    initial={"S": "N - I", "I": 1, "R": 0},
)
GRID = {
    "gamma": np.linspace(1, 8, 24),
    "N": np.linspace(2e4, 1.2e5, 32),
    "r": np.linspace(0.33, 0.45, 16),
    "I_init": np.geomspace(0.3, 3, 16),
}
SETTINGS: dict[str, dict[str, Any]] = {
    "auto": {},
    "dop853": {"method": "dop853"},
    "tsit5": {"method": "tsit5"},
    "rk4, dt = 0.125": {"dt": 0.125},
}


def made_up() -> dict[str, np.ndarray]:
    """Poisson counts around Kermack and McKendrick's curve."""
    week = np.arange(1, 32)
    mean = 890 / np.cosh(0.2 * week - 3.4) ** 2
    return {"week": week, "deaths": np.random.default_rng(0).poisson(mean)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?")
    observed = parser.parse_args().file or made_up()
    scan = partial(sweep.run, MODEL, GRID, progress=False)

    print(machine())
    ds = scan(observed=observed)
    best = ds.isel(ds.rmse.where(ds.status == 0).argmin(...))
    place = ", ".join(f"{name} = {best[name]:.4g}" for name in GRID)
    print(f"{ds.rmse.size:,} cells against {ds.sizes['observation']} values")
    print(f"best RMSE {best.rmse:.2f} at {place}\n")
    print(f"{'method':16} {'plain':>8} {'scored':>8}  ratio (target ≤ {TARGET})")
    for name, setting in SETTINGS.items():
        run = partial(scan, t_end=ds.attrs["t_end"], **setting)
        seconds = best_times({"plain": run, "scored": partial(run, observed=observed)})
        plain, scored = seconds["plain"], seconds["scored"]
        verdict = "met" if scored <= TARGET * plain else "MISSED"
        print(f"{name:16} {plain:7.3f}s {scored:7.3f}s  {scored / plain:.2f} {verdict}")
    print(f"\n{'over a map of rmse':20} {'instants':>8} {'totals':>8}")
    names = "normal", "poisson", "negative_binomial"
    maps = {
        (name, totals): partial(scan, observed=observed, likelihood=name, totals=totals)
        for name in names
        for totals in (None, "ending")
    }
    seconds = best_times({"rmse": partial(scan, observed=observed), **maps})
    for name in names:
        ratios = (f"{seconds[name, x] / seconds['rmse']:8.2f}" for x in (None, "ending"))
        print(f"{name:20}", *ratios)


if __name__ == "__main__":
    main()
