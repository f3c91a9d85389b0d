"""SIRS with the incidence βSI/(cN + I) and deaths from crowding, after Yan and Yang (2021).

As β grows the disease first invades, then thins the population, and at last wipes it out.
"""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import sweep


def compute(points: int = 801) -> dict[str, xr.Dataset]:
    model = sweep.load_model("sirs_saturated")
    bf = sweep.bifurcate(model, {"beta": np.geomspace(5e-4, 0.5, points)})
    return {
        "curves": sweep.run(model, {"beta": [0.0018, 0.02]}, times=np.linspace(0, 100, 501)),
        "diagram": bf,
        "boundaries": sweep.boundaries(bf),
    }


def draw(results: dict[str, xr.Dataset]) -> Figure:
    figure, ((a, b), (c, d)) = pyplot.subplots(2, 2, figsize=(10, 7.6), layout="constrained")
    figure.get_layout_engine().set(hspace=0.07, wspace=0.05)

    for ax, letter, beta in ((a, "a", 0.0018), (b, "b", 0.02)):
        cell = results["curves"].sel(beta=beta)
        sweep.plot.time_series(cell, ax=ax)
        ax.set(title=f"({letter}) $β$ = {beta}: $R_0$ = {cell.R0:.3f}", ylim=(-3, 100))

    for ax, letter, state in ((c, "c", "I"), (d, "d", "S")):
        sweep.plot.bifurcation_diagram(results["diagram"], results["boundaries"], state, ax=ax)
        ax.set_title(f"({letter}) ${state}$ at equilibrium")
        ax.margins(y=0.1)
    return figure


if __name__ == "__main__":
    draw(compute()).savefig("sirs_saturated.png", dpi=300)
