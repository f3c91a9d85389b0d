"""R0 under periodic forcing (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).

It is the number by which F(t) must be divided for the infected, x' = (F/R0 - V)x, to neither
grow nor shrink over a period. In general it differs from the R0 of the averaged rates.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep._flow.coordinates import Coordinates
from sweep._flow.forcing import period_of, repeats
from sweep._flow.orbits import Integrator, Orbits
from sweep._flow.plan import ARRIVED
from sweep._model.expression import (
    ZERO,
    Evaluator,
    Expr,
    number,
    parameter,
    postorder,
    state,
    substitute,
    total,
)
from sweep._model.system import System
from sweep._numerics.arrays import some, stack
from sweep._numerics.linear import eigenvalues
from sweep._numerics.tolerances import threshold as tol
from sweep._threshold.harmonics import averaged_r0, fraction_kernel, sinusoidal_r0
from sweep._threshold.periodic_state import PeriodicDiseaseFree

_PROBES = (0.1372, 0.6931, 37.8317)  # times, in periods, at which a sinusoid is checked
_SAMPLES = 16  # for the averaged rates that shooting starts from
_RTOL, _ITERATIONS = tol.SHOOTING, 60
_PATIENCE = 8  # a period may take the steps of this many


class Floquet:
    """From the rows of F and of -V, as expressions of the states and t."""

    def __init__(
        self,
        system: System,
        transmissions: Sequence[Sequence[Expr]],
        transitions: Sequence[Sequence[Expr]],
        disease_free: PeriodicDiseaseFree,
    ) -> None:
        self._system, self._disease_free = system, disease_free
        self._m, self._r = len(transitions), len(transmissions)
        given = {state(i): disease_free.known[state(i)] for i in system.disease_free}
        self._entries = substitute(
            [x for row in (*transmissions, *transitions) for x in row], given
        )
        self._evaluate = Evaluator(self._entries)
        self._waves = not disease_free.moves and all(map(_keeps_waves, postorder(self._entries)))
        fraction_kernel(self._m, self._r)
        if not self._waves:
            self._integrator.prepare_derivative(len(self._moving))

    def __call__(self, parameters: list[np.ndarray], states: list[Any]) -> np.ndarray:
        """R0, given the disease-free state at t = 0. It is 1 long if the cells agree."""
        states = [np.atleast_1d(x) for x in states]
        period = period_of(self._system, parameters)
        with np.errstate(all="ignore"):
            r0 = np.array([np.nan])
            if self._waves:
                r0 = self._by_harmonics(parameters, states, period)
            if np.isnan(r0).any():
                r0 = np.array(np.broadcast_to(r0, max(map(len, [r0, *parameters, *states]))))
                index = np.flatnonzero(np.isnan(r0) & repeats(self._system, parameters))
                if len(index):
                    values, at = ([some(x, index) for x in table] for table in (parameters, states))
                    r0[index] = self._by_shooting(values, at, some(period, index), len(index))
        return r0

    def averaged(self, parameters: list[np.ndarray], states: list[Any]) -> np.ndarray:
        """R0 of the averaged rates, which is of the same order and needs no integration."""
        count = max(map(np.size, [*parameters, *states]))
        with np.errstate(all="ignore"):
            return averaged_r0(self._m, self._r, self._mean(parameters, states, count))

    def _mean(self, parameters: list, states: list, count: int) -> Any:
        period, mean = period_of(self._system, parameters), np.zeros((len(self._entries), count))
        for k in range(_SAMPLES):
            values = self._evaluate(parameters, states, (k + 0.5) / _SAMPLES * period)
            mean += stack(values, count) / _SAMPLES
        return mean

    def _by_harmonics(self, parameters: list, states: list, period: np.ndarray) -> np.ndarray:
        """NaN where the rates are more than a mean and a sinusoid of the period."""
        tables = [self._evaluate(parameters, states, x * period) for x in (0, 0.25, 0.5, *_PROBES)]
        parts, sinusoidal = [], np.isfinite(period)
        for entry, (start, quarter, half, *probes) in zip(
            self._entries, zip(*tables, strict=True), strict=True
        ):
            if not entry.timed:
                parts.append((start, 0.0, 0.0))
                continue
            mean, cosine = (start + half) / 2, (start - half) / 2
            sine = quarter - mean
            noise = tol.SINUSOID * (abs(mean) + abs(cosine) + abs(sine))
            for phase, value in zip(_PROBES, probes, strict=True):
                wave = cosine * math.cos(math.tau * phase) + sine * math.sin(math.tau * phase)
                sinusoidal = sinusoidal & (abs(mean + wave - value) <= noise)
            parts.append((mean, cosine / 2, -sine / 2))
        r0 = sinusoidal_r0(self._m, self._r, math.tau / period, *zip(*parts, strict=True))
        return np.where(sinusoidal, r0, np.nan)

    @property
    def _moving(self) -> list[int]:
        return self._disease_free.free if self._disease_free.moves else []

    @cached_property
    def _integrator(self) -> Integrator:
        """For the moving states and then the infected. The other states and s are parameters."""
        system, m, moving = self._system, self._m, self._moving
        first, n = len(system.parameters), len(system.states)
        places = {state(i): parameter(first + i) for i in range(n)}
        places |= {state(i): state(k) for k, i in enumerate(moving)}
        entries = substitute(self._entries, places)
        rows = [
            total(entries[row * m + j] * state(len(moving) + j) for j in range(m))
            for row in range(self._r + m)
        ]
        rates = substitute([self._disease_free.rates[i] for i in moving], places) + rows[self._r :]
        for i in range(self._r):
            rates[len(moving) + i] += parameter(first + n) * rows[i]
        extra = {f"disease-free {x}": 0.0 for x in system.states} | {"1/R0": 0.0}
        names = (*(system.states[i] for i in moving), *(f"infected {j}" for j in range(m)))
        states = {name: (rate, ZERO) for name, rate in zip(names, rates, strict=True)}
        linear = system.restrict([]).augment(states, extra)
        # An infected state that is negligible in one season may lead in the next.
        return Integrator(Coordinates(linear, logarithmic=False), tangent_floor=1e-100)

    def _by_shooting(
        self, parameters: list, states: list, period: np.ndarray, count: int
    ) -> np.ndarray:
        m, moving = self._m, len(self._moving)
        z = stack([*(states[i] for i in self._moving), *[0.0] * m], count)
        units = np.ones_like(z)
        typical = self._disease_free.typical(parameters, states)
        sizes = stack([0.0, *(typical[i] for i in self._moving)], count)
        units[:moving] = np.maximum(abs(sizes).max(0), 1e-300)
        stop, no_section, stiff = np.zeros(1, "int64"), np.full(count, -1), np.zeros(count, bool)
        period = np.broadcast_to(period, count)
        cells = Orbits(
            [*parameters, *states], stop, z, units, 1e-6 * units, period, no_section, stiff
        )

        def growth(index: np.ndarray, s: np.ndarray) -> np.ndarray:
            """The logarithm of the monodromy matrix's spectral radius."""
            orbits = cells.take(index)
            orbits.parameters.append(s)
            stretch, matrix, scale = self._integrator.monodromy(
                orbits, _RTOL, _PATIENCE, orbits.period, moving
            )
            cells.stiff[index] |= orbits.stiff
            radius = abs(eigenvalues(matrix, cells_last=True)).max(0)
            return np.where(stretch.report.outcome == ARRIVED, scale + np.log(radius), np.nan)

        mean = self._mean(parameters, typical, count)
        guess = averaged_r0(m, self._r, mean)
        r0, usable = np.full(count, np.nan), np.isfinite(guess)
        if len(index := np.flatnonzero(~usable & np.isfinite(mean).all(0))):
            unaided = growth(index, np.zeros(len(index)))
            r0[index[abs(unaided) < tol.NO_GROWTH]], usable[index] = (
                np.inf,
                unaided <= -tol.NO_GROWTH,
            )
        index = np.flatnonzero(usable)
        guess = np.where((guess > 0) & (guess < np.inf), guess, 1.0)
        r0[index] = _neutral(growth, index, guess[index])
        return r0


def _neutral(growth: Any, index: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """The R0 at which growth is 0, by the secant method in u = -log R0, kept within a bracket.

    Growth is convex and rising in u (Kingman, 1961). If it never rises, R0 is 0.
    """
    r0, active = np.full(len(index), np.nan), np.arange(len(index))
    u = -np.log(guess)
    last_u, last, low, high = (np.full(len(u), x) for x in (np.nan, np.nan, -np.inf, np.inf))
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        value = growth(index[active], np.exp(u))
        low, high = np.where(value < 0, u, low), np.where(value < 0, high, u)
        slope, downhill = (value - last) / (u - last_u), np.where(value < 0, 1.0, -1.0)
        move = np.where(slope > 0, np.clip(-value / slope, -2, 2), 2 * downhill)
        move = np.where(np.isnan(last), tol.FIRST_SHOT * downhill, move)
        done = (abs(move) < tol.LAST_SHOT) | (high - low < tol.NARROW_BRACKET)
        ahead = np.where((u + move >= low) & (u + move <= high), u + move, (low + high) / 2)
        barren = (
            (high == np.inf)
            & (u + np.log(guess[active]) > tol.BARREN)
            & ~(slope > tol.BARREN_SLOPE)
        )
        r0[active[done]], r0[active[barren]] = np.exp(-ahead[done]), 0.0
        going = ~done & ~barren & ~np.isnan(value)
        active, u, last_u, last, low, high = (
            x[going] for x in (active, ahead, u, value, low, high)
        )
    return r0


def _keeps_waves(node: Expr) -> bool:
    """Whether it keeps sinusoids smooth. Others can make a pulse that a few samples would miss."""
    if not node.timed or node.op in ("time", "add", "sub", "neg", "mul", "sin", "cos"):
        return True
    last = node.args[-1]
    return not last.timed if node.op == "div" else node.op == "pow" and last is number(2)
