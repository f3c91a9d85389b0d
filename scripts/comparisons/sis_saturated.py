"""Azimaqin, Duishanhan, Qalat, Zhang and Xiang (2024)."""

from collections.abc import Iterator

import xarray as xr

import sweep

from .readings import regimes
from .verdicts import Comparison, formula, printed, statement

LAMBDA, MU, ALPHA = 0.0011, 0.0011, 1.9
# For each β: R0, and the S and I that the orbit tends to.
PRINTED = {2: ("0.956", "1", "0"), 2.2: ("1.052", "0.946", "0.054")}


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    for beta, (r0, s, i) in PRINTED.items():
        cell = results["curves"].sel(beta=beta)
        yield printed(f"R0 at beta = {beta}", r0, cell.R0)
        yield printed(f"final S at beta = {beta}", s, cell.S_final, within=5e-4)
        yield printed(f"final I at beta = {beta}", i, cell.I_final, within=5e-4)

    rest = results["rest"]
    r0, s = _closed_forms(sweep.load_model("sis_saturated").parameters["beta"], rest.sigma)
    yield formula("R0 against sigma", r0, rest.R0, 1e-10)
    yield formula("S* against sigma", s, rest.S_eq, 1e-10)
    yield formula("I* against sigma", LAMBDA / MU - s, rest.I_eq, 1e-10)
    yield statement("regime where R0 < 1", "disease_free", regimes(rest.regime, r0 < 1))
    yield statement("regime where R0 > 1", "endemic", regimes(rest.regime, r0 > 1))

    scan = results["map"]
    r0, s = _closed_forms(scan.beta, scan.sigma)
    yield formula("R0 on the map", r0, scan.R0, 1e-10)
    settled = (abs(r0 - 1) > 0.01).transpose(*scan.I_final.dims).values
    level = (LAMBDA / MU - s).transpose(*scan.I_final.dims).values
    yield formula("I* on the map", level[settled], scan.I_final.values[settled], 1e-5)


def _closed_forms(
    beta: xr.DataArray | float, sigma: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """R0, and S at the stable equilibrium."""
    r0 = beta * LAMBDA / ((MU + sigma * LAMBDA) * (ALPHA + MU))
    return r0, xr.where(r0 > 1, (ALPHA + MU) / (beta - (ALPHA + MU) * sigma), LAMBDA / MU)
