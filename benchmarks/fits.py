"""A fit with profiles beside SciPy, and Sobol indices beside SALib.

    python benchmarks/fits.py

It needs SALib, and takes about three minutes. The peers run on one core, and are credited with all.
"""

import time
import warnings

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, least_squares
from scipy.stats import qmc
from timing import CORES, best_times, machine

import sweep

OUTBREAK = sweep.Model(
    infected=["I"],
    equations={"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"},
    definitions={"seen": "rho*I"},
    parameters={"beta": 0.5, "gamma": 0.2, "rho": 0.3, "N": 1e5},
    initial={"S": "N - I", "I": 10},
)
RANGES = {"beta": (0.1, 2), "gamma": (0.05, 1), "rho": (0.02, 1), "I_init": (1, 100)}
DAYS = np.arange(2, 82, 2.0)
LOGS = np.log(list(RANGES.values())).T
THRESHOLD = 1.920729

VACCINE = sweep.Model(
    infected=["E", "I"],
    equations={
        "S": "mu + omega*R + theta*V - (force + nu + mu)*S",
        "V": "nu*S - (leak*force + theta + mu)*V",
        "E": "force*(S + leak*V) - (sigma + mu)*E",
        "I": "sigma*E - (gamma + delta + mu)*I",
        "R": "gamma*I - (omega + mu)*R",
    },
    definitions={"force": "beta*I/(1 + a*I)"},
    parameters={"beta": 0.8, "a": 2, "sigma": 0.3, "gamma": 0.2, "delta": 0.01, "mu": 1e-4}
    | {"omega": 0.005, "nu": 0.005, "theta": 0.003, "leak": 0.2},
    initial={"S": 0.999, "V": 0, "E": 0, "I": 0.001, "R": 0},
    t_end=200,
)
SAMPLES = 4096


def seen(logs, rtol=1e-8):
    beta, gamma, rho, first = np.exp(logs)

    def rates(t, y):
        new = beta * y[0] * y[1] / 1e5
        return -new, new - gamma * y[1]

    found = solve_ivp(rates, (0, DAYS[-1]), (1e5 - first, first), "LSODA", DAYS, rtol=rtol)
    return rho * found.y[1]


def scipy_fit(data, samples, starts):
    """The RMSE and the intervals, by a search, a polish, and a warm walk to each end."""

    def descend(start, low, high, whole=lambda x: x):
        found = least_squares(
            lambda x: seen(whole(x)) - data,
            start,
            bounds=(low, high),
            x_scale="jac",
            diff_step=1e-6,
        )
        return len(data) / 2 * np.log(2 * found.cost / len(data)), found

    points = qmc.scale(qmc.Sobol(4, seed=0).random(samples), *LOGS)
    order = np.argsort([((seen(x, 1e-4) - data) ** 2).sum() for x in points])
    least, best = min((descend(x, *LOGS) for x in points[order[:starts]]), key=lambda x: x[0])
    spread = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / len(data))

    def end(k, side):
        others, warm = np.arange(4) != k, [best.x]

        def excess(value):
            start = np.clip(warm[-1], *LOGS)[others]
            misfit, found = descend(start, *LOGS[:, others], lambda x: np.insert(x, k, value))
            warm.append(np.insert(found.x, k, value))
            return misfit - least - THRESHOLD

        inner = best.x[k]
        while (outer := np.clip(inner + side * 0.7 * spread[k], *LOGS[:, k])) != inner:
            if excess(outer) > 0:
                return brentq(excess, inner, outer, xtol=1e-3 * spread[k])
            inner = outer
        return inner

    ends = [[end(k, side) for k in range(4)] for side in (-1, 1)]
    return np.exp(least / len(data)), np.exp(ends)


def fits():
    clean = seen(np.log([0.5, 0.2, 0.3, 10]))
    data = clean + np.random.default_rng(0).normal(0, 100, len(DAYS))

    def ours():
        return sweep.fit(OUTBREAK, RANGES, observed={"t": DAYS, "seen": data}, progress=False)

    fit = ours()
    seconds = best_times({"ours": ours}, rounds=10)["ours"]
    print(f"fit of 4 parameters: {seconds:.3f} s, RMSE {fit.rmse.item():.6f}")
    for effort in ((fit.attrs["samples"], fit.attrs["starts"]), (256, 4)):
        began = time.perf_counter()
        rmse, ends = scipy_fit(data, *effort)
        peer = (time.perf_counter() - began) / CORES
        gap = (abs(ends - [fit.low, fit.high]) / (ends[1] - ends[0])).max()
        print(
            f"  SciPy, {effort[0]} samples and {effort[1]} starts: {peer / seconds:.0f}× that, RMSE"
            f" {rmse:.6f}; the ends differ by {gap:.1e} of an interval"
        )


def peak(values, rtol):
    beta, a, sigma, gamma, delta, mu, omega, nu, theta, leak = values

    def rates(t, y):
        S, V, E, I, R = y
        force = beta * I / (1 + a * I)
        return (
            mu + omega * R + theta * V - (force + nu + mu) * S,
            nu * S - (leak * force + theta + mu) * V,
            force * (S + leak * V) - (sigma + mu) * E,
            sigma * E - (gamma + delta + mu) * I,
            gamma * I - (omega + mu) * R,
        )

    start = (0.999, 0, 0, 0.001, 0)
    return solve_ivp(rates, (0, 200), start, "LSODA", rtol=rtol, atol=1e-6 * rtol).y[3].max()


def indices():
    from SALib.analyze import sobol as analyze
    from SALib.sample import sobol as sample

    ranges = {name: (0.5 * x, 1.5 * x) for name, x in VACCINE.parameters.items()}

    def ours():
        return sweep.sensitivity(VACCINE, ranges, of="I_max", samples=SAMPLES, progress=False)

    found = ours().sel(quantity="I_max")
    seconds = best_times({"ours": ours})["ours"]
    problem = {"num_vars": len(ranges), "names": list(ranges), "bounds": list(ranges.values())}
    began = time.perf_counter()
    points = sample.sample(problem, SAMPLES, calc_second_order=False, seed=0)
    theirs = analyze.analyze(problem, np.array([peak(x, 1e-6) for x in points]), False, seed=0)
    peer = (time.perf_counter() - began) / CORES
    gaps, reaches = np.hstack(
        [
            [
                abs(found[name] - theirs[key]),
                np.hypot(found[f"{name}_high"] - found[name], theirs[f"{key}_conf"]),
            ]
            for name, key in (("sobol_first", "S1"), ("sobol_total", "ST"))
        ]
    )
    print(f"Sobol indices of 10 parameters, {len(points):,} runs: {seconds:.3f} s")
    print(
        f"  SALib: {peer / seconds:.0f}× that; the indices differ by {gaps.max():.0e} at most, and"
        f" {(gaps <= reaches).sum()} of 20 by less than their intervals allow"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sweep.SweepWarning)
    print(machine("scipy", "SALib"))
    fits()
    indices()
