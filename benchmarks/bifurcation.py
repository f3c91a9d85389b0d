"""`sweep.bifurcate` at full size: its answers, and its speed against a SciPy loop.

    python benchmarks/bifurcation.py [threshold] [media] [models]

All parts take about three minutes on two cores. Times leave out compilation.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from timing import CORES, machine

import sweep

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import media_reference  # noqa: E402
from user_models import MODELS, age_groups, regimes  # noqa: E402

MEDIA = {"beta": (0.001, 0.02), "beta2": (0, 4)}
THRESHOLD = {"beta": (1.5, 3), "sigma": (0, 1)}
RATES = {"beta": (0.2, 3), "gamma": (0.05, 1)}
SCANS = {
    "exponential": ({"beta": (-1, 1)}, 10_000, {}),
    "si": ({"beta": (0.1, 3)}, 250_000, {}),
    "sis": (RATES, 500, {}),
    "sir": (RATES, 500, {}),
    "sis_saturated": (THRESHOLD, 500, {}),
    "sirs_saturated": ({"beta": (0.001, 0.25), "c": (0.01, 0.1)}, 100, {}),
    "sir_media": (MEDIA, 150, media_reference.FIXED),
    "seir_seasonal": ({"beta1": (0, 0.3)}, 200, {}),
    "seir": ({"beta": (50, 1000), "gamma": (20, 100)}, 50, {}),
    "awareness": ({"beta": (0.1, 2), "m": (1, 20)}, 150, {}),
    "40 states": ({"beta": (0.1, 2)}, 128, {}),
}
TYPED = MODELS | {"40 states": age_groups(10)}


def scan(model, ranges: dict, side: int, **fixed):
    """The result and its seconds, after a first scan that compiles the kernels it needs."""
    grid = {name: np.linspace(*ends, side) for name, ends in ranges.items()} | fixed
    for _ in range(2):
        began = time.perf_counter()
        result = sweep.bifurcate(model, grid, progress=False)
    return result, time.perf_counter() - began


def threshold() -> None:
    ds, seconds = scan("sis_saturated", THRESHOLD, 1000)
    loss = 1.9 + 0.0011
    r0 = (ds.beta / ((1 + ds.sigma) * loss)).values
    level = np.where(r0 > 1, 1 - loss / (ds.beta - loss * ds.sigma), np.nan)
    wrong = np.array(regimes(ds)) != np.where(r0 > 1, "endemic", "disease_free")
    error = abs(ds.I_eq.sel(branch=1).values - level)
    print(f"sis_saturated, 1000 × 1000: {seconds:.2f} s")
    print(f"  regimes that differ from the sign of R0 - 1: {wrong.sum()}")
    print(f"  missing or invented equilibria: {(ds.n_endemic.values != (r0 > 1)).sum()}")
    print(
        f"  greatest error of I*: {np.nanmax(error):.1e}, relative {np.nanmax(error / level):.1e}"
    )


def media() -> None:
    ds, seconds = scan("sir_media", MEDIA, 500, **media_reference.FIXED)
    beta, beta2, found = ds.beta.values, ds.beta2.values, np.array(regimes(ds))
    levels = media_reference.endemic_levels(beta[:, None], beta2)
    ours = ds.I_eq.values[..., 1:]
    print(f"sir_media, 500 × 500: {seconds:.1f} s")
    print(f"  missing or invented equilibria: {(np.isnan(ours) != np.isnan(levels)).sum()}")
    print(f"  greatest relative difference from the cubic: {np.nanmax(abs(ours / levels - 1)):.1e}")
    for name, count in zip(*np.unique(found, return_counts=True), strict=True):
        print(f"  {name}: {count:,} cells ({count / found.size:.3%})")

    rng = np.random.default_rng(0)
    names = [x for x in np.unique(found) if x != "unresolved"]
    sample = np.concatenate([rng.choice(np.argwhere(found == x), 75) for x in names])
    starts = [(s, log_i) for s in (10, 100, 250) for log_i in (-2, 2, 5)]
    agree = 0
    for i, j in sample:
        theirs = media_reference.regime(beta[i], beta2[j], 1e-10, starts)
        agree += theirs == found[i, j]
        if theirs != found[i, j]:
            print(f"  beta={beta[i]}, beta2={beta2[j]}: {found[i, j]}, but SciPy has {theirs}")
    print(f"  SciPy at 1e-10 from nine more starts agrees in {agree} of {len(sample)} cells")

    sample = rng.integers(500, size=(1000, 2))
    began = time.perf_counter()
    for i, j in sample:
        media_reference.regime(beta[i], beta2[j])
    each = (time.perf_counter() - began) / len(sample)
    ratio = each * found.size / CORES / seconds
    print(f"  SciPy loop: {1e3 * each:.1f} ms a cell on one core")
    print(f"  {ratio:.0f}× that loop, if it ran on all cores without loss (target 100×)")


def models() -> None:
    for name, (ranges, side, fixed) in SCANS.items():
        with warnings.catch_warnings(action="ignore", category=sweep.SweepWarning):
            ds, seconds = scan(TYPED.get(name, name), ranges, side, **fixed)
        unresolved = np.mean(np.array(regimes(ds)) == "unresolved")
        rate = ds.regime.size / seconds
        print(f"{name:15} {ds.regime.size:8,} cells {rate:12,.0f}/s {unresolved:7.2%} unresolved")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (threshold, media, models)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    print(machine("scipy"))
    for name in parser.parse_args().parts or parts:
        parts[name]()
