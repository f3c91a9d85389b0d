"""SIS with the incidence βSI/(1 + σS), after Azimaqin, Duishanhan, Qalat, Zhang and Xiang (2024).

Saturation lowers R0 and the endemic level, until the disease can no longer persist.
"""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import sweep


def compute(points: int = 401) -> dict[str, xr.Dataset]:
    model = sweep.load_model("sis_saturated")
    plane = {"beta": np.linspace(1.5, 3, points), "sigma": np.linspace(0, 1, points)}
    bf = sweep.bifurcate(model, {"sigma": np.linspace(0, 0.4, points)})
    return {
        "curves": sweep.run(model, {"beta": [2, 2.2]}, times=np.linspace(0, 60, 241)),
        # There is only ever one stable equilibrium.
        "rest": bf.isel(branch=bf.stable.fillna(0).argmax("branch")),
        # Long, because cells near R0 = 1 settle slowly.
        "map": sweep.run(model, plane, t_end=1000),
    }


def draw(results: dict[str, xr.Dataset]) -> Figure:
    figure, ((a, b), (c, d)) = pyplot.subplots(2, 2, figsize=(10, 7.6), layout="constrained")
    figure.get_layout_engine().set(hspace=0.07, wspace=0.05)

    for ax, letter, beta in ((a, "a", 2), (b, "b", 2.2)):
        cell = results["curves"].sel(beta=beta)
        sweep.plot.time_series(cell, ax=ax)
        ax.set(title=f"({letter}) $β$ = {beta}: $R_0$ = {cell.R0:.3f}", ylim=(-0.03, 1.03))
        ax.text(30, 0.5, f"$(S, I)$ → ({cell.S_final:.3f}, {cell.I_final:.3f})", ha="center")

    rest = results["rest"]
    c.axhline(1, color="0.7", linewidth=0.8)
    c.plot(rest.sigma, rest.R0, "k--", label="$R_0$")
    c.plot(rest.sigma, rest.S_eq, color="#0072B2", label="$S^*$")
    c.plot(rest.sigma, rest.I_eq, color="#D55E00", label="$I^*$")
    c.set(title="(c) $R_0$ and the stable equilibrium, $β$ = 2.2", xlabel="$σ$", xmargin=0)
    c.legend(frameon=False, loc="center right")

    sweep.plot.threshold_map(results["map"], "I_final", ax=d)
    d.set_title("(d) The endemic level")
    return figure


if __name__ == "__main__":
    draw(compute()).savefig("sis_saturated.png", dpi=300)
