"""Yan and Yang (2021)."""

from collections.abc import Iterator

import xarray as xr

import sweep

from .readings import highest_stable, of_kind, regimes
from .verdicts import Comparison, formula, printed, reference, statement

B, ALPHA, GAMMA, C = 0.01193, 0.00905, 0.07, 0.02
THRESHOLD = "0.0018"
# S, I and R.
AT_100 = {
    0.0018: (74.871943858, 0.23947593095, 0.017314681009),
    0.02: (56.5105360167, 11.2570931069, 0.8037115231),
}
ENDEMIC = (35.471779845, 7.066311150, 0.504507804)
EXTINCTION = 0.178807196


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    bf, threshold = results["diagram"], of_kind(results["boundaries"], "transcritical")
    yield printed("beta at the threshold", THRESHOLD, threshold.beta)
    yield formula("the same, unrounded", C * (B + ALPHA + GAMMA), threshold.beta, 1e-12)
    yield formula("R0 against beta", bf.beta / (C * (B + ALPHA + GAMMA)), bf.R0, 1e-9)
    yield reference("disease-free S", 57.9, threshold.S)

    for beta, state in AT_100.items():
        cell = results["curves"].sel(beta=beta)
        for name, value in zip("SIR", state, strict=True):
            yield reference(f"{name}(100) at beta = {beta}", value, cell[f"{name}_final"], 1e-5)

    edges = [0.9999 * EXTINCTION, 1.0001 * EXTINCTION]
    cells = sweep.bifurcate("sirs_saturated", {"beta": [0.0018, 0.02, *edges]})
    for beta, fate in ((0.0018, "disease_free"), (0.02, "endemic")):
        yield statement(f"regime at beta = {beta}", fate, regimes(cells.regime.sel(beta=beta)))
    rest = highest_stable(cells).sel(beta=0.02)
    for name, value in zip("SIR", ENDEMIC, strict=True):
        yield reference(f"{name}* at beta = 0.02", value, rest[f"{name}_eq"])

    for quantity, expected, found in (
        (f"within 0.01% of beta = {EXTINCTION}", "endemic, extinct", cells.sel(beta=edges)),
        ("as beta grows", "disease_free, endemic, extinct", bf),
    ):
        yield statement(f"regimes {quantity}", expected, regimes(found.regime), in_print=False)
