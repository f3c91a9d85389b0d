"""Integrates a system with SciPy, in the logarithms of its states.

A share near 1 keeps its distance from 1, since what is left of it is a state of its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import ode, odeint

from ..compartments import evaluate
from .system import SHIFT, System, Unsure

# Days after which the states that started at 0 have a logarithm, if anything feeds them.
FIRST_STRETCH = 0.05


class Orbit:
    def __init__(
        self,
        system: System,
        tolerance: float,
        budget: int,
        start: np.ndarray | None = None,
        longest_step: float = 0.0,
    ) -> None:
        """`budget` bounds the evaluations of the rates. A `longest_step` of 0 sets no bound."""
        self.system, self.tolerance, self.budget = system, tolerance, budget
        self.longest_step = longest_step
        self.t = 0.0
        self._stop_at, self._last_work, self._last_span = 0.0, 0, 0.0
        with np.errstate(divide="ignore"):
            self.logs = np.log(system.start if start is None else start)
        self._switched_on = system.mask(system.model.switched_on)

    def advance(self, times: np.ndarray) -> np.ndarray:
        """The logarithms of the states, a row for each of these later times, in ascending order."""
        edges = [self.t, *self._switches(times[-1]), times[-1]]
        rows = []
        for begin, end in pairwise(edges):
            wanted = times[(times > begin) & (times <= end)]
            rows.append(self._stretch(np.concatenate([[begin], wanted, [end]]))[1:-1])
        return np.concatenate(rows)

    def _switches(self, end: float) -> list[float]:
        times = [evaluate(text, self.system.cell) for text in self.system.model.switches]
        if period := self.system.period:
            repeats = range(int(self.t // period), math.ceil(end / period)) if times else ()
            times = [time + k * period for k in repeats for time in times]
        return sorted(time for time in {*times, FIRST_STRETCH} if self.t < time < end)

    def _spend(self) -> None:
        self.budget -= 1
        if self.budget < self._stop_at:
            raise Unsure("too much work")

    def _stretch(self, times: np.ndarray) -> np.ndarray:
        # A logarithm cannot follow a state whose inflow jumps while it is next to nothing.
        logged = np.isfinite(self.logs) & ~self._switched_on
        # Rounding in the solver's linear algebra would seed states that should stay at 0.
        absent = ~logged & ~self._switched_on & (self.t > 0)
        plain = np.where(self._switched_on, 1e-2, 1e-12) * self.tolerance
        problem = _Problem(
            self.system.logarithmic(logged, absent, self._spend),
            np.where(logged, self.logs - SHIFT, np.exp(self.logs)),
            # The solvers refuse a first output that is within rounding of the start.
            np.where(times - times[0] < 1e-13 * times[0], times[0], times),
            np.where(logged, max(1e-3 * self.tolerance, 1e-14), self.tolerance),
            np.where(logged, self.tolerance, plain),
            self.longest_step,
        )
        rows = self._solve(problem)
        with np.errstate(divide="ignore"):
            rows = np.where(logged, rows + SHIFT, np.log(np.maximum(rows, 0)))
        rows[:, absent] = -np.inf
        self.t, self.logs = times[-1], rows[-1]
        return rows

    def _solve(self, problem: "_Problem") -> np.ndarray:
        """LSODA can fail to notice stiffness when it starts near rest, and then crawls.

        So BDF gets a try where a stretch takes far more work than the one before.
        """
        span = problem.times[-1] - problem.times[0]
        usual = 4000 + 4 * self._last_work if span < 10 * self._last_span else math.inf
        attempts = [(problem.by_lsoda, usual), (problem.by_bdf, usual)]
        attempts += [(problem.by_lsoda, math.inf)] * (usual < math.inf)
        for method, most in attempts:
            before, self._stop_at = self.budget, max(self.budget - most, 0)
            try:
                rows = method()
            except Unsure:
                continue
            self._last_work, self._last_span = before - self.budget, span
            return rows
        raise Unsure("too much work" if self.budget <= 0 else "the solvers failed")


@dataclass(frozen=True)
class _Problem:
    """An initial-value problem with no switch in time."""

    rates: Callable
    start: np.ndarray
    times: np.ndarray
    rtol: np.ndarray
    atol: np.ndarray
    longest_step: float

    def by_lsoda(self) -> np.ndarray:
        rows, report = odeint(
            self.rates,
            self.start,
            self.times,
            args=(self.times[[0, -1]].mean().item(),),
            rtol=self.rtol,
            atol=self.atol,
            hmax=self.longest_step,
            mxstep=10**8,
            full_output=True,
        )
        if report["message"] != "Integration successful." or not np.isfinite(rows).all():
            raise Unsure("LSODA failed")
        return rows

    def by_bdf(self) -> np.ndarray:
        begin, end = self.times[[0, -1]].tolist()

        def rates(t: float, x: np.ndarray) -> list[float]:
            try:
                return self.rates(x, t, (begin + end) / 2)
            except Unsure:  # VODE cannot pass an exception on, but gives up on NaN
                return [math.nan] * len(x)

        solver = ode(rates)
        solver.set_integrator(
            "vode",
            method="bdf",
            with_jacobian=True,
            rtol=self.rtol,
            atol=self.atol,
            max_step=min(self.longest_step or math.inf, (end - begin) / 300),
            nsteps=10**4,
        ).set_initial_value(self.start, begin)
        rows = []
        for t in self.times.tolist():
            rows.append(self.start if t == begin else solver.integrate(t).copy())
            if not solver.successful():
                raise Unsure("BDF failed")
        if not np.isfinite(rows).all():
            raise Unsure("the rates are undefined")
        return np.array(rows)


def log_hosts(system: System, logs: np.ndarray) -> np.ndarray:
    return np.logaddexp.reduce(logs[..., system.hosts], axis=-1)


def next_span(span: float, hosts: np.ndarray, factor: float) -> float:
    """A longer stretch of time, in which the hosts' logarithm should change by 20 at most."""
    return span * min(factor, 20 / max(abs(hosts[-1] - hosts[0]), 1e-9))
