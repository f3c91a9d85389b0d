"""Checks that listed equilibria are feasible, at rest, rightly called stable, and all there."""

import numpy as np

from ..reference.equilibria import RestPoints
from ..spellings import Spelling
from ..verdicts import FLAGGED, NEEDLESS, RIGHT, UNCHECKED, WRONG, Verdict
from .results import CellResult


def check_equilibria(
    rest: RestPoints, known: list[np.ndarray], spelling: Spelling, result: CellResult
) -> Verdict:
    """`known` are equilibria that the list must hold. Needless flags count under the regime."""
    if result.status != "ok":
        return Verdict(FLAGGED, result.status)
    listed = result.states("_eq").T[np.isfinite(result["stable"])]
    for values, stable, real in zip(listed, result["stable"], result["eig_real"], strict=False):
        named = dict(zip(result.names, values.tolist(), strict=True))
        try:
            fault = _fault(rest, spelling, named, bool(stable))
        except (ArithmeticError, np.linalg.LinAlgError):
            return Verdict(UNCHECKED, f"the rates are undefined at {named}")
        if fault.startswith("is listed with stable = 0") and real == 0:
            return Verdict(NEEDLESS, f"{named} {fault}; eig_real = 0 says that its sign is unknown")
        if fault:
            return Verdict(WRONG, f"{named} {fault}")
    weights = spelling.weights(rest.system.model)
    for point in known:
        near = np.isclose(listed, weights @ point, 1e-4, 1e-13 * weights.max(axis=1))
        if not (near | np.isnan(listed)).all(axis=1).any():
            named = dict(zip(result.names, (weights @ point).tolist(), strict=True))
            kind = "stable" if rest.stability(point) else "unstable"
            have = f"certain = {int(result['certain'])}, listed {listed.tolist()}"
            flagged = not result["certain"] and result["regime"] == "unresolved"
            return Verdict(FLAGGED if flagged else WRONG, f"misses the {kind} {named}; {have}")
    return Verdict(RIGHT)


def _fault(rest: RestPoints, spelling: Spelling, named: dict[str, float], stable: bool) -> str:
    system = rest.system
    original = spelling.original(named, system.cell)
    point = np.array([original[x] for x in system.states])
    # A state that feeds back on nothing in this cell may be left as NaN.
    dropped = np.isnan(point)
    point[dropped] = 0
    # An eliminated state is a difference, and has the rounding error of the whole.
    eliminated = system.mask(list(spelling.eliminated))
    rounding = 1e-10 * np.abs(point) + 1e-13 * eliminated * max(1, np.abs(point).max())
    for members in rest.conserved:  # and so is one state of each conserved total
        rounding[members] += 4e-16 * point[members].sum()
    if (point < -rounding - 1e-14).any():
        return f"is not feasible: {system.states[point.argmin()]} = {point.min():.6g} of the hosts"
    point = np.maximum(point, 0)
    imbalance = np.where(dropped, 0, rest.imbalance(point, rounding + 1e-30))
    if imbalance.max() > 1e-7:
        state = system.states[imbalance.argmax()]
        return f"is not at rest: the rate of {state} is {imbalance.max():.3g} of its terms"
    for members in rest.conserved:
        ratio = point[members].sum() / system.start[members].sum()
        if abs(ratio - 1) > 1e-7 and not dropped[members].any():
            return f"has {ratio:.8g} times the conserved total"
    if not dropped.any() and rest.is_isolated(point) and rest.stability(point) is (not stable):
        values = np.sort_complex(rest.eigenvalues(point))
        return f"is listed with stable = {int(stable)}, but has eigenvalues {values} a day"
    return ""
