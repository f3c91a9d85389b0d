"""The SIR epidemic against its closed forms, in fractions of the population, with σ = β/γ."""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import sweep

# The shipped `sir`, with σ as a parameter so that it can be an axis.
MODEL = sweep.Model(
    equations={"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
    definitions={"beta": "sigma*gamma"},
    parameters={"sigma": 1 / 0.3, "gamma": 0.3},
    initial={"S": "1 - I - R", "I": 0.02, "R": 0},
    infected=["I"],
    t_end=500,
)
I0 = MODEL.initial["I"]
S0 = 1 - I0


def peak(sigma: np.ndarray) -> np.ndarray:
    """I is highest where S = 1/σ, or at the start if S is already lower."""
    return np.where(sigma * S0 > 1, 1 - (1 + np.log(sigma * S0)) / sigma, I0)


def final_size(sigma: np.ndarray) -> np.ndarray:
    """The share ever infected, which solves 1 − R = S0·exp(−σR)."""
    R = np.ones_like(sigma)
    for _ in range(500):
        R = 1 - S0 * np.exp(-sigma * R)
    return R


def compute(points: int = 321) -> dict[str, xr.Dataset]:
    times = np.linspace(0, 50, 501)
    plane = {"sigma": np.linspace(1, 9, points), "R_init": np.linspace(0, 0.96, points)}
    return {
        "curves": sweep.run(MODEL, times=times),
        "orbits": sweep.run(MODEL, {"I_init": [0.02, 0.2, 0.4, 0.6, 0.8]}, times=times),
        "sizes": sweep.run(MODEL, {"sigma": np.linspace(0.25, 6, 24)}),
        "herd immunity": sweep.run(MODEL, plane),
    }


def draw(results: dict[str, xr.Dataset]) -> Figure:
    figure, ((a, b), (c, d)) = pyplot.subplots(2, 2, figsize=(10, 8), layout="constrained")
    figure.get_layout_engine().set(hspace=0.07, wspace=0.05)

    sweep.plot.time_series(results["curves"], ax=a)
    a.set_title("(a) $β$ = 1, $γ$ = 0.3")

    sweep.plot.phase_portrait(results["orbits"], "S", "I", ax=b)
    turn = 1 / MODEL.parameters["sigma"]
    b.plot([0, 1], [1, 0], color="0.7", linewidth=0.8, zorder=0)
    b.axvline(turn, color="0.3", linestyle=":", linewidth=1)
    b.text(turn, 0.96, " $S$ = 1/$σ$", va="top")
    b.set(title="(b) Orbits", xlim=(0, 1), ylim=(0, 1))

    sizes, sigma = results["sizes"], np.linspace(0.1, 6, 300)
    c.plot(sigma, final_size(sigma), sigma, peak(sigma), color="0.2", linewidth=1)
    c.lines[0].set_label("closed forms")
    c.plot(sizes.sigma, sizes.R_final, "o", color="#009E73", markersize=5, label="final $R$")
    c.plot(sizes.sigma, sizes.I_max, "s", color="#D55E00", markersize=4, label="peak $I$")
    c.set(title="(c) Final size and peak", xlabel="$σ$", ylabel="Share of the population")
    c.legend(frameon=False)

    sweep.plot.threshold_map(results["herd immunity"], "I_max", ax=d)
    d.set_title("(d) Herd immunity")
    d.set_ylabel("Immune at the start, $R$(0)")
    return figure


if __name__ == "__main__":
    results = compute()
    table = results["curves"][["I", "S"]].sel(
        time=[*range(10), *range(10, 50, 5)], method="nearest"
    )
    print(table.to_dataframe().round(4))
    draw(results).savefig("sir.png", dpi=300)
