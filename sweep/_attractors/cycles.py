"""Finds the periodic orbit that a run of returns is heading for.

The fixed point of the return map is solved for by Newton's method, and kept if its Floquet
multipliers make it stable. Where returns creep one way, as near a Hopf point, Newton's steps are
cut to a part of the amplitude and always point the way of the creep (envelope following; Petzold,
1981). So they end where the orbit would: on a cycle, or at the centre of a slowly damped spiral.
"""

from typing import NamedTuple

import numpy as np

from sweep._attractors.fading import Fading
from sweep._flow.orbits import Integrator, Orbits, Stretch
from sweep._flow.plan import ARRIVED
from sweep._numerics.arrays import best
from sweep._numerics.linear import eigenvalues, identity, solve
from sweep._numerics.tolerances.equilibria import NEAR_REST

RTOL = 1e-10
_FINE_RTOL = 1e-12  # where a multiplier near the unit circle magnifies errors
LONGEST = 64  # returns in a cycle
CLOSE = 0.02  # a gap between returns, relative to their amplitude, that is worth a try
FAILED, FOUND, COLLAPSED = range(3)
_ITERATIONS, _STEP_BUDGET = 50, 5e5
_CONVERGED = 1e-6
_LEAP, _STRIDE = 0.1, 0.3  # the longest step to a fixed point that returns circle, or creep to


class Recurrence(NamedTuple):
    """The last return of each orbit, and the earlier one that it is nearest to."""

    multiple: np.ndarray  # how many returns lie between them
    gap: np.ndarray
    z: np.ndarray
    period: np.ndarray
    drift: np.ndarray  # the mean rate of each coordinate

    def take(self, index: np.ndarray) -> "Recurrence":
        return Recurrence(*(x[..., index] for x in self))


class Solution(NamedTuple):
    verdict: np.ndarray
    z: np.ndarray
    multiple: np.ndarray
    multiplier: np.ndarray
    drift: np.ndarray
    steps: np.ndarray


class Cycles:
    def __init__(self, integrator: Integrator, fading: Fading) -> None:
        self._integrator, self._fading = integrator, fading
        self._forced = integrator.coordinates.system.timed
        # A multiplier that is nearer to 1 than its error decides nothing.
        self._margin = 1e-3 if integrator.jumps else 1e-6

    def _gap(self, change: np.ndarray, orbits: Orbits, gone: np.ndarray) -> np.ndarray:
        return abs(self._fading.relative(change / orbits.units, gone)).max(0)

    def _swing(self, orbits: Orbits, stretch: Stretch, gone: np.ndarray) -> np.ndarray:
        n = len(orbits.z)
        return np.where(gone, 0.0, (stretch.high[:n] - stretch.low[:n]) / orbits.units)

    def _amplitude(self, orbits: Orbits, stretch: Stretch, gone: np.ndarray) -> np.ndarray:
        """What gaps are measured against. A forced orbit has its period even if it stands still."""
        return np.clip(self._swing(orbits, stretch, gone).max(0), self._forced, 1.0)

    def recurrence(self, orbits: Orbits, stretch: Stretch, gone: np.ndarray) -> Recurrence:
        """For orbits with two returns or more."""
        last, each = stretch.report.returns.astype(int) - 1, np.arange(len(orbits))

        def at(position: np.ndarray) -> np.ndarray:
            return stretch.returns[each, np.maximum(position, 0)].T

        gaps = []
        for k in range(1, min(LONGEST, last.max()) + 1):
            # A chaotic orbit often comes close by chance, but seldom twice.
            changes = ((at(end) - at(end - k))[:-1] for end in (last, last - (last - k) // 4))
            gap = np.maximum(*(self._gap(change, orbits, gone) for change in changes))
            gaps.append(np.where(k <= last, gap, np.inf))
        table = np.array(gaps) / self._amplitude(orbits, stretch, gone)
        multiple = (table <= 3 * table.min(0) + 1e-5).argmax(0) + 1
        change = at(last) - at(last - multiple)
        gap = table[multiple - 1, each]
        return Recurrence(multiple, gap, at(last)[:-1], change[-1], change[:-1] / change[-1])

    def solve(self, orbits: Orbits, seen: Recurrence, gone: np.ndarray) -> Solution:
        """Marks as stiff the orbits that prove so, and leaves them where they are."""
        count, fading = len(orbits), self._fading
        z, multiple, period = fading.removed(seen.z, gone), seen.multiple.copy(), seen.period.copy()
        multiplier, drift = np.full(count, np.nan, complex), np.full(z.shape, np.nan)
        verdict, index = np.full(count, FAILED), np.arange(count)
        fine, steps = orbits.stiff | self._integrator.jumps, np.zeros(count)
        for _ in range(_ITERATIONS):
            if not len(index) or orbits.stop[0]:
                break
            some, out, k = orbits.take(index), gone[:, index], multiple[index]
            some.z = z[:, index]
            stretch, matrix, shear = self._return_map(some, k, 4 * period[index], out, fine[index])
            orbits.stiff[index], period[index] = some.stiff, stretch.report.time
            drift[:, index] = (stretch.z - some.z) / stretch.report.time
            steps[index] += stretch.report.steps
            values = eigenvalues(matrix, cells_last=True)
            multiplier[index] = leading = best(values, abs(values))
            step, exact = self._step(some, stretch, matrix, leading, out)
            again = ~fine[index] & (abs(abs(leading) - 1) < 0.01 + 1e-3 * shear)
            fine[index] |= again
            step[:, again], exact[again] = 0.0, True

            amplitude = self._amplitude(some, stretch, out)
            converged = (
                exact & ~again & (abs(step).max(0) <= np.minimum(_CONVERGED, 1e-3 * amplitude))
            )
            multiple[index] = np.where(converged, self._least_multiple(some, stretch, k, out), k)
            found = converged & (multiple[index] == k)
            collapsed = (amplitude < 0.3 * NEAR_REST) & np.isfinite(step).all(0)
            verdict[index[found]], verdict[index[collapsed]] = FOUND, COLLAPSED
            some.z = z[:, index] = some.z + step * some.units
            going = ~found & ~collapsed & np.isfinite(step).all(0) & (steps[index] < _STEP_BUDGET)
            # A long step leaves the slow manifold, and would spoil the next multiplier.
            if len(far := np.flatnonzero(going & ~exact)):
                back = self._integrator.follow(
                    some.take(far), RTOL, 2 * k[far], 8 * period[index[far]]
                )
                z[:, index[far]] = back.z
            index = index[going]
        verdict[~fading.confirmed(drift, seen.drift, gone)] = FAILED
        return Solution(verdict, z, multiple, multiplier, drift, steps)

    def _return_map(
        self,
        orbits: Orbits,
        multiple: np.ndarray,
        longest: np.ndarray,
        gone: np.ndarray,
        fine: np.ndarray,
    ) -> tuple[Stretch, np.ndarray, np.ndarray]:
        """The stretch to the last return; its derivative, NaN if it never came; and the size of
        the monodromy matrix, which the derivative's error grows with.
        """
        integrator, coordinates = self._integrator, self._integrator.coordinates
        # Newton's method needs its residual exactly, but its matrix only roughly.
        stretch = integrator.follow(
            orbits, np.where(fine & ~orbits.stiff, _FINE_RTOL, RTOL), multiple, longest
        )
        rtol = np.where(fine, np.where(orbits.stiff, 1e-8, 1e-9), 1e-5)
        matrix = integrator.linearise(orbits, rtol, multiple, longest)[1]
        shear = abs(matrix).max((0, 1))
        if not self._forced and not integrator.jumps:
            # Slide each displaced end along the flow, to where the section's coordinate peaks.
            flow = coordinates.rates(orbits.parameters, stretch.z) / orbits.units
            slopes = coordinates.jacobian(orbits.parameters, stretch.z)
            normal = slopes[orbits.section, :, np.arange(len(orbits))].T * orbits.units
            matrix = matrix - flow[:, None] * (sum(normal[:, None] * matrix) / sum(normal * flow))
        arrived = (stretch.report.outcome == ARRIVED) & (stretch.report.returns == multiple)
        return stretch, np.where(arrived, self._fading.relative(matrix, gone), np.nan), shear

    def _step(
        self,
        orbits: Orbits,
        stretch: Stretch,
        matrix: np.ndarray,
        leading: np.ndarray,
        gone: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The step in units, or NaN to give up; and whether it is Newton's to a stable point."""
        residual = self._fading.relative((stretch.z - orbits.z) / orbits.units, gone)
        stable = abs(leading) < 1 - self._margin
        creeping = (abs(leading.imag) <= 0.1 * abs(1 - leading.real)) & (leading.real > 0)
        # Near a source, the step that doubles the distance from it.
        repelled = creeping & (leading.real > 1 + self._margin) & (leading.real < 1.2)
        weight = np.where(repelled, 1 / (2 * leading.real - 1), 1.0)
        skip = solve(identity(matrix) - weight * matrix, residual, cells_last=True) - residual
        excess = abs(skip).max(0) / np.where(creeping, _STRIDE, _LEAP)
        if not self._forced:
            own = orbits.section, np.arange(len(orbits))
            swing = self._swing(orbits, stretch, np.zeros_like(gone))[own]
            excess = np.maximum(excess, abs(skip[own]) / (0.25 * swing))
        usable = repelled | (stable & (creeping | (excess <= 1)))
        step = np.where(usable, residual + skip / np.maximum(excess, 1), np.nan)
        # Without infection, a closed population stays wherever the epidemic left it.
        left = self._fading.ends_infection(gone) & (abs(abs(leading) - 1) <= self._margin)
        left &= abs(residual).max(0) <= RTOL
        return np.where(left, residual, step), left | (stable & (excess <= 1))

    def _least_multiple(
        self, orbits: Orbits, stretch: Stretch, multiple: np.ndarray, gone: np.ndarray
    ) -> np.ndarray:
        least, closed = multiple.copy(), 1e-4 * self._amplitude(orbits, stretch, gone)
        for k in range(multiple.max() // 2, 0, -1):
            gap = self._gap(stretch.returns[:, k - 1, :-1].T - orbits.z, orbits, gone)
            least[(multiple % k == 0) & (gap <= closed)] = k
        return least
