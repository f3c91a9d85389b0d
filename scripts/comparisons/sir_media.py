"""Li and Zhang (2022)."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from examples.sir_media import MODEL, SCARCE_TREATMENT, safe_beta

import sweep

from .readings import of_kind, regimes
from .verdicts import Comparison, formula, reference, statement

A, D, GAMMA, ALPHA = 5, 0.02, 0.05, 0.1
ENDEMIC_I = {0: 19.3235294118, 0.0018: 15.0178310368}  # by β1
DULAC = "the paper's Dulac argument gives the treatment term the wrong sign"

# The rest is with scarce treatment. For each β2, the β of each kind of point.
POINTS = {
    1.2: {"fold": 0.0023459808659, "hopf": 0.00352671833127, "transcritical": 0.00548},
    3: {"fold": 0.00804241939843, "hopf": 0.0198724177885, "transcritical": 0.01268},
}
BOGDANOV_TAKENS = {"beta": 0.00094131042541, "beta2": 0.13149239357}
# For each β and β2, the regime and the endemic values of I.
CELLS = {
    (0.002, 1.2): ("disease_free", []),
    (0.0088, 2.6): ("disease_free", [0.7575864599, 10.0527109840]),
    (0.0046, 1.2): ("multistable", [0.3386640112, 16.5638931012]),
    (0.0134, 0.35): ("endemic", [25.8114117407]),
    (0.014, 3): ("periodic", [9.6100873255]),
}
CYCLE = {"period": 474.690175, "I_min": 1.713058e-42, "I_max": 194.163692}  # of the last cell


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    curves, plane = results["curves"], results["regimes"]
    yield formula("R0, whatever beta1", _r0(0.002, 0.0015), curves.R0, 1e-10)
    for beta1, level in ENDEMIC_I.items():
        yield reference(f"I* at beta1 = {beta1}", level, curves.I_final.sel(beta1=beta1), 1e-5)
    yield formula("I* from each start", ENDEMIC_I[0.0018], results["orbits"].I_final, 1e-4)

    yield formula("R0 on the map", _r0(plane.beta, plane.beta2), plane.R0, 1e-9)
    safe = regimes(plane.regime, plane.beta < safe_beta())
    yield statement("regime where R0* < 1", "disease_free", safe)
    yield from _boundaries(results)
    yield from _cells()
    cycles = "some" if "periodic" in regimes(plane.regime) else "none"
    corrected = statement("", "some", cycles)
    yield statement("cycles on the map", "none", cycles).unless(DULAC, corrected=corrected)


def _r0(beta: xr.DataArray | float, beta2: xr.DataArray | float) -> xr.DataArray | float:
    return beta * A / (D * (beta2 + GAMMA + D + ALPHA))


def _boundaries(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    lines = {
        1.2: results["diagram boundaries"],
        3: sweep.boundaries(results["regimes"].sel(beta2=3, method="nearest")),
    }
    for beta2, points in POINTS.items():
        for kind, beta in points.items():
            found = of_kind(lines[beta2], kind)
            yield reference(f"{kind} point at beta2 = {beta2}", beta, found.beta)
        direction = ", ".join(of_kind(lines[beta2], "transcritical").direction.values)
        yield statement("its direction", "backward", direction, in_print=False)
    corner = of_kind(results["regime boundaries"], "bogdanov_takens")
    for name, value in BOGDANOV_TAKENS.items():
        yield reference(f"{name} at the Bogdanov-Takens point", value, corner[name])


def _cells() -> Iterator[Comparison]:
    for (beta, beta2), (regime, levels) in CELLS.items():
        cell = sweep.bifurcate(MODEL, {"beta": beta, "beta2": beta2} | SCARCE_TREATMENT)
        place = f"beta = {beta}, beta2 = {beta2}"
        yield statement(f"regime at {place}", regime, regimes(cell.regime), in_print=False)
        found = np.sort(cell.I_eq.values[cell.I_eq.values > 0])
        yield reference("  endemic equilibria", len(levels), len(found))
        for level, ours in zip(levels, found, strict=False):
            yield reference("  I*", level, ours)
    for name, value in CYCLE.items():
        yield reference(f"  {name} of the cycle", value, cell[name], 1e-5)
