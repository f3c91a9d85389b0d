"""Kermack and McKendrick's (1927) approximation to the SIR death rate, beside the exact curve.

    python kermack_mckendrick.py [FILE]

FILE is a table of one wave of deaths, with a column of times and the column `deaths`.
"""

import sys
import warnings

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import sweep

# States are fractions, and σ = β/γ. A series of deaths fixes the early growth rate r far better
# than β or γ, so r is the parameter.
MODEL = sweep.Model(
    equations={"S": "-sigma*gamma*S*I", "I": "(sigma*S - 1)*gamma*I"},
    definitions={"gamma": "r/(sigma - 1)", "deaths": "N*gamma*I"},
    parameters={"sigma": 1.1, "r": 0.4, "N": 1},
    initial={"S": "1 - I", "I": 1e-4},
    infected=["I"],
    t_end=40,
)


def approximation(ds: xr.Dataset) -> xr.DataArray:
    """The deaths of one cell if exp(−σR) is cut to three terms, which holds while σR is small."""
    sigma, r, N, I0 = (ds[name].item() for name in ("sigma", "r", "N", "I_init"))
    S0, gamma = 1 - I0, r / (sigma - 1)
    a = np.sqrt((S0 * sigma - 1) ** 2 + 2 * S0 * I0 * sigma**2)
    phi = np.arctanh((S0 * sigma - 1) / a)
    return N * a**2 * gamma / (2 * S0 * sigma**2 * np.cosh(a * gamma * ds.time / 2 - phi) ** 2)


def curve(t_end: float = 40, data: str | None = None, **values: float) -> xr.Dataset:
    """One cell over time. Axes of length 1 keep its values at hand as coordinates."""
    cell = {**MODEL.parameters, "I_init": MODEL.initial["I"], **values}
    times = np.linspace(0, t_end, 401)
    grid = {name: [value] for name, value in cell.items()}
    ds = sweep.run(MODEL, grid, t_end=t_end, times=times, outputs="deaths", observed=data)
    return ds.squeeze(list(grid))


def fit(data: str, points: int) -> xr.Dataset:
    """The best cell at σ = 1.1. One wave hardly tells one σ from another, so it is not scanned."""
    table = sweep.run(MODEL, observed=data).dropna("observation")
    times, deaths = table.observation_time.values, np.asarray(table.get("deaths_observed", []))
    if len(deaths) < 4 or (toll := np.trapezoid(deaths, times)) <= 0:
        raise sweep.InputError("The table needs a column `deaths` with a wave of 4 or more rows.")
    # The approximate curve with this height and area says where to look.
    grid = {
        "r": 4 * deaths.max() / toll * np.linspace(0.6, 1.4, points // 4),
        "N": toll / (2 - 2 / MODEL.parameters["sigma"]) * np.linspace(0.8, 1.3, points // 8),
        "I_init": np.geomspace(1e-9, 1e-2, points),
    }
    scan = sweep.run(MODEL, grid, t_end=times.max(), observed=data)
    best = scan.isel(scan.rmse.where(scan.status == 0).argmin(...))
    if edges := [name for name, axis in grid.items() if best[name] in (axis[0], axis[-1])]:
        warnings.warn(f"The best fit is at the edge of the scan in {edges}.", stacklevel=2)
    return curve(times.max(), data, **{name: best[name].item() for name in grid})


def compute(points: int = 321, data: str | None = None) -> dict[str, xr.Dataset]:
    results = {"mild": curve(sigma=1.1), "severe": curve(sigma=2)}
    return results if data is None else results | {"fit": fit(data, points)}


def draw(results: dict[str, xr.Dataset]) -> Figure:
    count = len(results)
    figure, axes = pyplot.subplots(1, count, figsize=(5 * count, 3.6), layout="constrained")
    for ax, letter, ds in zip(axes, "abc", results.values(), strict=False):
        ax.plot(ds.time, ds.deaths, color="#0072B2", label="exact")
        ax.plot(ds.time, approximation(ds), "--", color="#D55E00", label="approximation")
        ax.set(title=f"({letter}) $σ$ = {ds.sigma:g}", xlabel="Time", ylabel="d$R$/d$t$")
        if "rmse" in ds:
            points = ds.observation_time, ds.deaths_observed
            ax.plot(*points, "ko", markersize=3.5, clip_on=False, label="observed")
            ax.set(title=f"{ax.get_title()}, fitted: RMSE {ds.rmse:.3g}", ylabel="Deaths")
        ax.set(xmargin=0, ylim=(0, 1.2 * ax.get_ylim()[1]))
        ax.legend(frameon=False, loc="upper center", ncols=3, fontsize="small")
    return figure


if __name__ == "__main__":
    results = compute(data=sys.argv[1] if sys.argv[1:] else None)
    draw(results).savefig("kermack_mckendrick.png", dpi=300)
