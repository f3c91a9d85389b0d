"""Newton's method for a cycle, perhaps at a bifurcation, on a mesh that is adapted to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.collocation import Linearisation
from sweep._continuation.cycles.floquet import Spectrum, floquet
from sweep._continuation.cycles.mesh import Mesh
from sweep._continuation.cycles.orbit import PERIOD, Orbit
from sweep._continuation.cycles.resolution import adapted, demand
from sweep._numerics.tolerances import cycles as tol

Test = Callable[[Spectrum], float]

_ITERATIONS = 7
_ADAPTATIONS = 6


class Solution(NamedTuple):
    """A cycle, and the directions in which there are others."""

    orbit: Orbit
    tangent: np.ndarray  # of length 1
    sideways: np.ndarray | None  # over two axes: the way off the curve, among the cycles
    on_own_mesh: np.ndarray  # the tangent, if the mesh were not carried along
    sign: float  # changes where branches cross
    spectrum: Spectrum
    demand: np.ndarray  # the parts into which each interval should be split
    gradient: float = math.nan  # of the problem's test, along `sideways` or else the tangent

    def reversed(self) -> Solution:
        return self._replace(tangent=-self.tangent, on_own_mesh=-self.on_own_mesh, sign=-self.sign)

    @property
    def heading(self) -> np.ndarray:
        """The tangent's part along the axes."""
        return self.orbit.place_of(self.tangent)

    @property
    def slowing(self) -> float:
        """The rate at which the period's logarithm grows along the tangent."""
        return self.orbit.scalars_of(self.tangent)[PERIOD]


@dataclass(frozen=True)
class Problem:
    """Cycles over these axes, perhaps those at which a test takes the value `level`.

    Over two axes and without a test, they are the cycles of one period.
    """

    axes: tuple[int, ...]
    fineness: float  # of the mesh; see `demand`
    test: Test | None = None
    level: float = 0.0
    strict: bool = False  # whether the tangent needs all its digits too

    def held(self, orbit: Orbit) -> list[int]:
        still = [1 + k for k in range(orbit.field.axes) if k not in self.axes]
        return [PERIOD] * orbit.field.forced + still

    def rows(self, orbit: Orbit, *directions: np.ndarray | None) -> list[np.ndarray]:
        """Those that pin down one cycle, from its tangent and its way off the curve."""
        rows = [orbit.row(x) for x in directions[: len(self.axes)] if x is not None]
        if len(self.axes) == 2 and not self.test:
            rows[1:] = [orbit.scalar_row(PERIOD)]
        return rows

    def correct(
        self,
        guess: Orbit,
        rows: Sequence[np.ndarray],
        iterations: int = _ITERATIONS,
        least: int = 1,
    ) -> Solution | None:
        """Keep the guess's value of each row, but for the last one if there is a test to meet.

        The tangent is from the start of the last iteration, and there are at `least` so many.
        """
        orbit, held, phase = guess, self.held(guess), None
        previous, gradient = math.inf, math.nan
        for iteration in range(iterations):
            linearised = Linearisation(orbit)
            if phase is None:
                phase = [] if guess.field.forced else [phase_row(linearised)]
            move, responses, sign = linearised.solve([*phase, *rows], held)
            ahead, length = _after(linearised, move)
            if self.test and length < tol.DIVERGED:
                off, size = responses[-1], orbit.norm(responses[-1])
                value = self._value(ahead)
                if not previous < tol.SAME_GRADIENT:
                    gradient = self._slope(ahead, value, off / size) * size
                ahead, length = _after(linearised, move - off * ((value - self.level) / gradient))
            orbit = ahead
            left = length * length / min(previous + tol.LEFT_OVER, 1)
            converged = length < tol.LAST_STEP or (left < tol.LEFT_OVER and not self.strict)
            if converged and iteration + 1 >= least:
                return self._solution(orbit, responses[len(phase) :], sign, gradient)
            if not length < min(tol.DIVERGED, previous * (2 if iteration < 3 else 0.7)):
                break
            previous = length
        return None

    def _value(self, orbit: Orbit) -> float:
        assert self.test
        return self.test(spectrum_of(orbit))

    def _slope(self, orbit: Orbit, value: float, direction: np.ndarray) -> np.float64:
        """A steep test is differenced again, over a shorter distance."""
        step = np.float64(tol.DIFFERENCE)
        change = self._value(orbit.nudged(step * direction)) - value
        if abs(change) > 10 * tol.TEST_CHANGE:
            step *= tol.TEST_CHANGE / min(abs(change), 1)
            change = self._value(orbit.nudged(step * direction)) - value
        return change / step

    def _solution(
        self, orbit: Orbit, responses: np.ndarray, sign: float, gradient: float
    ) -> Solution | None:
        linearised = Linearisation(orbit)
        spectrum, modes = floquet(linearised)
        parts = demand(linearised, modes, self.fineness)
        if orbit.field.switches:
            spectrum = spectrum_of(orbit)

        def carried(move: np.ndarray) -> np.ndarray:
            return move if orbit.field.forced else orbit.along_flow(move, linearised.flow)

        ahead, sideways = responses[0], carried(responses[1]) if len(responses) > 1 else None
        if self.test and sideways is not None:
            ahead = ahead / orbit.norm(ahead)
            slope = self._slope(orbit, self.test(spectrum), ahead)
            ahead = ahead - responses[1] * (slope / gradient)
        tangent = carried(ahead)
        length = np.float64(orbit.norm(tangent))
        tangent = tangent / length
        ahead = tangent if orbit.field.forced else ahead / length
        if self.test and sideways is not None:
            sideways = sideways - tangent * (orbit.row(tangent) @ orbit.read(sideways))
            length = np.float64(orbit.norm(sideways))
            sideways = sideways / length
        if not math.isfinite(spectrum.growth.sum() + parts.sum() + tangent.sum()):
            return None
        return Solution(orbit, tangent, sideways, ahead, sign, spectrum, parts, gradient / length)

    def settle(self, solution: Solution, axis: int | None = None) -> Solution | None:
        """The same cycle on a mesh that suits it. It keeps its place on `axis`, if given."""
        for attempt in range(_ADAPTATIONS):
            if not (mesh := adapted(solution.orbit, solution.demand, may_coarsen=not attempt)):
                return solution
            if not (moved := self.on_mesh(solution, mesh, axis)):
                return None
            solution = moved
        return solution if solution.demand.max() < tol.TOO_COARSE else None

    def on_mesh(self, solution: Solution, mesh: Mesh, axis: int | None = None) -> Solution | None:
        old = solution.orbit
        guess = old.on(mesh)
        directions = (x if x is None else old.transfer(x, mesh) for x in solution[1:3])
        rows = self.rows(guess, *directions)
        if axis is not None:
            rows[0] = along_axis(guess, axis, solution.heading[axis])
        return self.correct(guess, rows)

    def at_zero(self, solution: Solution, axis: int | None = None) -> Orbit:
        """The cycle at which the test is 0. It keeps its place on `axis`, if that is given."""
        if not self.level:
            return solution.orbit
        off = solution.tangent if solution.sideways is None else solution.sideways
        if axis is not None:
            off = off - solution.tangent * (solution.orbit.place_of(off) / solution.heading)[axis]
        return solution.orbit.moved(off * (-self.level / solution.gradient))


def _after(linearised: Linearisation, move: np.ndarray) -> tuple[Orbit, float]:
    """The orbit after one of Newton's moves, and the length of that.

    A long move is often a mere delay of some outbreak, which is linear only if the mesh goes along.
    """
    orbit = linearised.orbit
    if not (length := orbit.norm(move)) > tol.LONG_MOVE or orbit.field.forced:
        return orbit.nudged(move), length
    move = orbit.along_flow(move, linearised.flow)
    length = max(orbit.norm(move), abs(orbit.stretch_of(move)).max() / 2, tol.LONG_MOVE / 10)
    return orbit.moved(move) if length < tol.DIVERGED else orbit, length


def along_axis(orbit: Orbit, axis: int, heading: float = 1.0) -> np.ndarray:
    """The row that holds an orbit's place on this axis."""
    return math.copysign(1, heading) * orbit.scalar_row(1 + axis)


def spectrum_of(orbit: Orbit) -> Spectrum:
    """The Jacobian jumps at a kink, so each must lie on an edge of the mesh."""
    if len(kinks := orbit.crossings(orbit.field.switches)):
        orbit = orbit.on(orbit.mesh.through(kinks))
    return floquet(Linearisation(orbit))[0]


def phase_row(linearised: Linearisation) -> np.ndarray:
    flow = linearised.orbit.move(linearised.flow)
    return linearised.orbit.row(flow) / np.float64(linearised.orbit.norm(flow))
