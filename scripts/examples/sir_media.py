"""SIR with media coverage and saturated treatment, after Li and Zhang (2022).

Coverage lowers the endemic level but not the threshold. Treatment that saturates lets the disease
persist below R0 = 1, or come back in cycles.
"""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import sweep

MODEL = sweep.load_model("sir_media")
# Not the paper's values: treatment that saturates early, and little coverage.
SCARCE_TREATMENT = {"b": 1, "beta1": 0.0002}


def safe_beta() -> float:
    """Where R0* = 1. R0* leaves treatment out, and below 1 the disease dies out from any start."""
    A, d, gamma, alpha = (MODEL.parameters[name] for name in ("A", "d", "gamma", "alpha"))
    return d * (gamma + d + alpha) / A


def compute(points: int = 301) -> dict[str, xr.Dataset]:
    times = np.linspace(0, 500, 2501)
    # Two names along one dimension are taken in pairs.
    starts = {
        "S_init": xr.DataArray([20, 20, 60, 140, 200, 250], dims="start"),
        "I_init": xr.DataArray([10, 40, 70, 60, 30, 1], dims="start"),
    }
    line = {"beta": np.linspace(4e-4, 0.007, points), "beta2": 1.2}
    # Unequal counts keep cells from falling exactly on R0 = 1, where no regime is decided.
    plane = {"beta": np.linspace(4e-4, 0.02, points - 1), "beta2": np.linspace(0, 4, points)}
    diagram = sweep.bifurcate(MODEL, line | SCARCE_TREATMENT)
    regimes = sweep.bifurcate(MODEL, plane | SCARCE_TREATMENT)
    return {
        "curves": sweep.run(MODEL, {"beta1": [0, 0.0006, 0.0012, 0.0018]}, times=times),
        "orbits": sweep.run(MODEL, starts, times=times),
        "diagram": diagram,
        "diagram boundaries": sweep.boundaries(diagram),
        "regimes": regimes,
        "regime boundaries": sweep.boundaries(regimes),
    }


def draw(results: dict[str, xr.Dataset]) -> Figure:
    figure, ((a, b), (c, d)) = pyplot.subplots(2, 2, figsize=(10, 8.8), layout="constrained")
    figure.get_layout_engine().set(hspace=0.07, wspace=0.05)

    sweep.plot.time_series(results["curves"], "I", ax=a)
    a.set(title="(a) More coverage, fewer infected", xlim=(0, 200), ylim=(0, None))

    sweep.plot.phase_portrait(results["orbits"], "S", "I", ax=b)
    b.set_title("(b) Orbits at $β_1$ = 0.0018")
    b.get_legend().remove()
    b.plot(results["orbits"].S_final, results["orbits"].I_final, "k*", markersize=8)

    diagram = results["diagram"]
    sweep.plot.bifurcation_diagram(diagram, results["diagram boundaries"], x="R0", ax=c)
    safe = np.interp(safe_beta(), diagram.beta, diagram.R0)
    c.axvline(safe, color="0.3", linestyle=":", linewidth=1)
    c.text(safe, 0.96, " $R_0^*$ = 1", transform=c.get_xaxis_transform(), va="top")
    c.set_title("(c) Backward bifurcation in $β$, at $β_2$ = 1.2")

    sweep.plot.regime_map(results["regimes"], results["regime boundaries"], ax=d)
    d.set_title("(d) Regimes at $b$ = 1, $β_1$ = 0.0002")
    return figure


if __name__ == "__main__":
    draw(compute()).savefig("sir_media.png", dpi=300)
