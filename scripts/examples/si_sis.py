"""Exponential growth, SI and SIS, in fractions of the population, with σ = β/γ.

All three start alike. The supply of susceptibles ends the growth, and recovery sets a threshold.
"""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import sweep

# For each curve: the model, its parameters and its colour.
CASES = {
    "exponential": ("exponential", {}, "#000000"),
    "SI": ("si", {}, "#D55E00"),
    "SIS, $σ$ = 3.33": ("sis", {"gamma": 0.3}, "#0072B2"),
    "SIS, $σ$ = 0.8": ("sis", {"gamma": 1.25}, "#009E73"),
}


def compute(points: int = 301) -> dict[str, xr.Dataset]:
    times = np.linspace(0, 15, points)
    starts = {"I_init": [0.02, 0.2, 0.5, 0.9]}
    return {
        name: sweep.run(model, starts | parameters, times=times)
        for name, (model, parameters, _) in CASES.items()
    }


def draw(results: dict[str, xr.Dataset]) -> Figure:
    figure, ((a, b), (c, d)) = pyplot.subplots(2, 2, figsize=(10, 7.6), layout="constrained")
    figure.get_layout_engine().set(hspace=0.07, wspace=0.05)

    b.axhline(0, color="0.7", linewidth=0.8)
    for name, ds in results.items():
        colour = CASES[name][2]
        a.plot(ds.time, ds.I.sel(I_init=0.02), color=colour, label=name)
        # The rate depends on I alone, so orbits from below and above trace one curve.
        rate = ds.I.differentiate("time", edge_order=2)
        b.plot(*(x.transpose("time", ...) for x in (ds.I, rate)), color=colour)
    a.set(title="(a) From $I$ = 0.02, with $β$ = 1", xlabel="Time", xmargin=0, ylim=(-0.03, 1.03))
    a.set_ylabel("$I$", rotation=0, ha="right")
    a.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 0.08))
    b.set(title="(b) The rate of growth", xlabel="$I$", ylabel="d$I$/d$t$")
    b.set(xlim=(0, 1), ylim=(-0.2, 0.35))

    for ax, letter, name in zip((c, d), "cd", list(CASES)[2:], strict=True):
        sweep.plot.time_series(results[name], "I", ax=ax)
        ax.set(title=f"({letter}) {name}", ylim=(-0.03, 1.03))
    return figure


if __name__ == "__main__":
    draw(compute()).savefig("si_sis.png", dpi=300)
