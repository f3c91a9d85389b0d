"""One SIS model under six forms of incidence, as a template for typing in your own."""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import sweep

FORMS = {
    "βSI/(1 + σS)": "beta*S*I/(1 + sigma*S)",
    "βSI/(1 + σI)": "beta*S*I/(1 + sigma*I)",
    "βSI/(1 + σN)": "beta*S*I/(1 + sigma*(S + I))",
    "βSI/(S + I)": "beta*S*I/(S + I)",
    "βSI/(σ + I)": "beta*S*I/(sigma + I)",
    "βSI^2/(1 + σI^2)": "beta*S*I^2/(1 + sigma*I^2)",
}
PARAMETERS = {"Lambda": 0.0011, "mu": 0.0011, "alpha": 1.9, "beta": 2.2, "sigma": 0.5}


def sis(incidence: str) -> sweep.Model:
    return sweep.Model(
        equations={
            "S": "Lambda - incidence + alpha*I - mu*S",
            "I": "incidence - (alpha + mu)*I",
        },
        definitions={"incidence": incidence},
        parameters=PARAMETERS,
        initial={"S": "1 - I", "I": 0.1},
        infected=["I"],
    )


def compute(points: int = 401) -> dict[str, xr.Dataset]:
    grid = {"beta": np.linspace(0.1, 12, points)}
    return {name: sweep.bifurcate(sis(incidence), grid) for name, incidence in FORMS.items()}


def draw(results: dict[str, xr.Dataset]) -> Figure:
    figure, axes = pyplot.subplots(2, 3, figsize=(10, 6), layout="constrained")
    keys = {}
    for ax, letter, (name, bf) in zip(axes.flat, "abcdef", results.items(), strict=False):
        sweep.plot.bifurcation_diagram(bf, sweep.boundaries(bf), ax=ax)
        ax.set(title=f"({letter}) ${name}$", xlim=(0, 12), ylim=(-0.05, 1))
        ax.label_outer()
        # One legend serves all panels.
        keys |= {key.get_label(): key for key in ax.get_legend().legend_handles}
        ax.get_legend().remove()
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


if __name__ == "__main__":
    draw(compute()).savefig("incidence_forms.png", dpi=300)
