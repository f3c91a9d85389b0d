"""Checks that the regime allows what SciPy reaches from the model's own start."""

import functools

import numpy as np

from ..reference.attractor import Attractor, find_attractor
from ..reference.system import System, Unsure
from ..spellings import Spelling
from ..verdicts import FLAGGED, NEEDLESS, RIGHT, UNCHECKED, WRONG, Verdict
from .results import CellResult

BUDGET = 75_000  # evaluations of the rates, within which an orbit counts as settling easily
ACCURACY = 1e-3  # of a period, and of an extreme as a share of the state's largest value


class LongRun:
    """Where the model's own start goes."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.doubt = ""
        self.attractor = self._follow(1e-8, BUDGET, system.start)

    def _follow(self, tolerance: float, budget: int, start: np.ndarray) -> Attractor | None:
        try:
            return find_attractor(self.system, tolerance, budget, start)
        except (Unsure, ZeroDivisionError, np.linalg.LinAlgError) as doubt:
            self.doubt = str(doubt)
            return None

    @functools.cached_property
    def confirmed(self) -> bool:
        """Whether a tighter run, and one from a start nearby, both end the same way."""
        system, nearby = self.system, self._start_with(1.05 * self.system.cell["i0"])
        self.doubt = "the end depends on the tolerance or on the exact start"
        for tolerance, start in ((1e-11, system.start), (1e-9, nearby)):
            other = self._follow(tolerance, 5 * BUDGET, start)
            if not (other and self.attractor and other.resembles(self.attractor)):
                return False
        return True

    @functools.cached_property
    def has_company(self) -> bool:
        """Whether some other start ends elsewhere."""
        ends = (self._follow(1e-8, BUDGET, self._start_with(x)) for x in (1e-10, 1e-3, 0.04))
        return any(end and self.attractor and not end.resembles(self.attractor) for end in ends)

    def _start_with(self, cases: float) -> np.ndarray:
        return System(self.system.model, self.system.cell | {"i0": cases}).start


def check_regime(long_run: LongRun, spelling: Spelling, result: CellResult) -> Verdict:
    attractor, regime = long_run.attractor, str(result["regime"])
    if regime == "unresolved" or result.status != "ok":
        easy = attractor and attractor.kind != "unbounded" and long_run.confirmed
        text = f"{regime}, status {result.status}; reference: {attractor or long_run.doubt}"
        return Verdict(NEEDLESS if easy else FLAGGED, text)
    if attractor is None:
        return Verdict(UNCHECKED, f"{regime}; {long_run.doubt}")
    forced = long_run.system.period is not None
    fault = ""
    if regime not in _allowed(attractor, forced):
        fault = regime
    elif attractor.kind == "cycle" and attractor.infection:
        fault = _cycle_fault(attractor, long_run.system, spelling, result)
    if not fault and regime == "multistable":
        stable = 0 if forced else np.nansum(result["stable"])
        if stable + (attractor.kind != "rest") < 2 and not long_run.has_company:
            return Verdict(UNCHECKED, f"multistable; the reference sees only {attractor}")
    if not fault:
        return Verdict(RIGHT)
    text = f"{fault}; reference: {attractor}"
    # Among several attractors, an unforced cell may describe any of its cycles.
    if regime == "multistable" and not forced:
        return Verdict(UNCHECKED, f"multistable, {text}")
    return Verdict(WRONG, text) if long_run.confirmed else Verdict(UNCHECKED, long_run.doubt)


def _allowed(attractor: Attractor, forced: bool) -> set[str]:
    if attractor.kind == "extinct":
        return {"extinct", "multistable"}
    regimes = {"multistable"} if attractor.infection else {"multistable", "disease_free"}
    if attractor.kind == "cycle":
        regimes.add("periodic")
    elif attractor.kind == "rest" and attractor.infection:
        regimes |= {"endemic", "periodic"} if forced else {"endemic"}
    return regimes


def _cycle_fault(cycle: Attractor, system: System, spelling: Spelling, result: CellResult) -> str:
    period = float(result["period"]) / spelling.day
    if not abs(period / cycle.period - 1) < ACCURACY:
        return f"the period is {period:.8g} days"
    rows = np.exp(cycle.logs) @ spelling.weights(system.model).T
    for column, name in zip(rows.T, result.names, strict=True):
        for suffix, sign in (("_max", 1), ("_min", -1)):
            at = (sign * column).argmax()
            # The true extreme lies beyond the sampled one, by less than a step's change.
            around = np.take(column, range(at - 2, at + 3), mode="wrap")
            is_spike = around.max() > 10 * around.min()  # which may lie wholly between samples
            missed = np.inf if is_spike else np.ptp(around)
            slack = ACCURACY * column.max() + 1e-9 * rows.max()
            beyond = sign * (float(result[name + suffix]) - column[at])
            if beyond < -slack or beyond > slack + missed:
                return f"{name}{suffix} is {result[name + suffix]:.8g}, not {column[at]:.8g}"
    return ""
