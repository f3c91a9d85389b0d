"""How often the 95% intervals of `fit` hold the truth, in outbreaks that SciPy simulates.

    python scripts/interval_coverage.py [--outbreaks 200] [--seed 0]

Each has its own parameters, and 40 totals of reported cases over three days each.
"""

import argparse
import warnings

import numpy as np
from scipy.integrate import solve_ivp

import sweep

MODEL = sweep.Model(
    infected=["I"],
    equations={"S": "-new", "I": "new - gamma*I"},
    definitions={"new": "beta*S*I/N", "cases": "rho*new"},
    parameters={"beta": 0.4, "gamma": 0.2, "rho": 0.3, "N": 1e5},
    initial={"S": "N - I", "I": 10},
)
RANGES = {"beta": (0.1, 2), "rho": (0.02, 1), "I_init": (1, 200)}
DAYS = np.arange(0, 123, 3.0)
NOISE = {
    "normal": lambda rng, mean: rng.normal(mean, 40),
    "poisson": lambda rng, mean: rng.poisson(mean),
    "negative_binomial": lambda rng, mean: rng.negative_binomial(10, 10 / (10 + mean)),
}


def expected_totals(beta, rho, first):
    def rates(t, y):
        new = beta * y[0] * y[1] / 1e5
        return -new, new - 0.2 * y[1]

    found = solve_ivp(rates, (0, DAYS[-1]), (1e5 - first, first), "DOP853", DAYS, rtol=1e-11)
    return -rho * np.diff(found.y[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--outbreaks", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sweep.SweepWarning)
    print(f"{'':18}", *(f"{x:>7}" for x in (*RANGES, "R0", "all")))
    for likelihood, noise in NOISE.items():
        rng, held = np.random.default_rng(arguments.seed), []
        for _ in range(arguments.outbreaks):
            truth = rng.uniform([0.32, 0.1, 5], [0.5, 0.6, 40])
            data = {"t": DAYS[1:], "cases": noise(rng, expected_totals(*truth))}
            fit = sweep.fit(
                MODEL, RANGES, observed=data, totals="ending", likelihood=likelihood, progress=False
            )
            truth = np.append(truth, truth[0] / 0.2)
            low, high = np.append(fit.low, fit.R0_low), np.append(fit.high, fit.R0_high)
            held.append((low <= truth) & (truth <= high))
        print(f"{likelihood:18}", *(f"{x:7.1%}" for x in (*np.mean(held, 0), np.mean(held))))


if __name__ == "__main__":
    main()
