"""Finds the periodic orbit that a run of returns is heading for.

The fixed point of the return map is solved for by Newton's method, and kept if its Floquet
multipliers make it stable. Where returns creep one way, as near a Hopf point, Newton's steps are
cut to a part of the amplitude and always point the way of the creep (envelope following; Petzold,
1981). So they end where the orbit would: on a cycle, or at the centre of a slowly damped spiral.
"""

from typing import Any, NamedTuple

import numpy as np

from sweep._attractors.fading import Fading
from sweep._flow.orbits import Integrator, Orbits, Stretch
from sweep._flow.periodic import PeriodicNewton, repelled_weight, return_derivative, return_map
from sweep._flow.plan import STALLED
from sweep._numerics.tolerances import periodic as tolerances
from sweep._numerics.tolerances.equilibria import NEAR_REST

RTOL, CLOSE = tolerances.CYCLE_RTOL, tolerances.CLOSE_RETURN
LONGEST = 64  # returns in a cycle
FAILED, FOUND, COLLAPSED = range(3)
_STEP_BUDGET = 5e5
_SLAB = 2**15  # numbers that are worked on at once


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
    period: np.ndarray
    multiplier: np.ndarray
    amplitude: np.ndarray
    drift: np.ndarray
    steps: np.ndarray


class Cycles:
    def __init__(self, integrator: Integrator, fading: Fading) -> None:
        self.integrator, self.fading = integrator, fading
        self.forced = integrator.coordinates.system.timed

    def gap(self, change: np.ndarray, orbits: Orbits, gone: np.ndarray) -> np.ndarray:
        """`change` may have an axis between those of the coordinates and of the orbits."""
        units = orbits.units if change.ndim == 2 else orbits.units[:, None]
        return abs(self.fading.relative(np.divide(change, units, order="C"), gone)).max(0)

    def swing(self, orbits: Orbits, stretch: Stretch, gone: np.ndarray) -> np.ndarray:
        n = len(orbits.z)
        return np.where(gone, 0.0, (stretch.high[:n] - stretch.low[:n]) / orbits.units)

    def amplitude(self, orbits: Orbits, stretch: Stretch, gone: np.ndarray) -> np.ndarray:
        """What gaps are measured against. A forced orbit has its period even if it stands still."""
        return np.clip(self.swing(orbits, stretch, gone).max(0), self.forced, 1.0)

    def recurrence(self, orbits: Orbits, stretch: Stretch, gone: np.ndarray) -> Recurrence:
        """For orbits with two returns or more."""
        last, each = stretch.report.returns.astype(int) - 1, np.arange(len(orbits))
        rows = stretch.returns.reshape(-1, len(orbits.z) + 1)
        firsts = each * stretch.returns.shape[1]

        def at(position: np.ndarray) -> np.ndarray:
            return np.moveaxis(rows.take(firsts + np.maximum(position, 0), 0), -1, 0)

        gaps, final, lags = [], at(last), np.arange(1, min(LONGEST, last.max()) + 1)[:, None]
        for k in np.array_split(lags, min(1 + lags.size * final.size // _SLAB, lags.size)):
            # A chaotic orbit often comes close by chance, but seldom twice.
            earlier = last - (last - k) // 4
            changes = final[:, None] - at(last - k), at(earlier) - at(earlier - k)
            gap = np.maximum(*(self.gap(change[:-1], orbits, gone) for change in changes))
            gaps.append(np.where(k <= last, gap, np.inf))
        table = np.concatenate(gaps) / self.amplitude(orbits, stretch, gone)
        multiple = (table <= 3 * table.min(0) + tolerances.RETURN_NOISE).argmax(0) + 1
        change = final - at(last - multiple)
        gap = table[multiple - 1, each]
        return Recurrence(multiple, gap, final[:-1], change[-1], change[:-1] / change[-1])

    def least_multiple(
        self, orbits: Orbits, stretch: Stretch, gone: np.ndarray, multiple: np.ndarray, slack: Any
    ) -> np.ndarray:
        """The fewest returns, among the divisors of `multiple`, after which each orbit closes."""
        least = multiple.copy()
        for k in range(multiple.max() // 2, 0, -1):
            if (divides := multiple % k == 0).any():
                gap = self.gap(stretch.returns[:, k - 1, :-1].T - orbits.z, orbits, gone)
                least[divides & (gap <= slack)] = k
        return least

    def solve(self, orbits: Orbits, seen: Recurrence, gone: np.ndarray, budget: Any) -> Solution:
        """Within this many steps. Marks as stiff the orbits that prove so, and leaves them be."""
        newton = _CycleNewton(self, orbits, seen, gone)
        newton.budget = np.minimum(budget, newton.budget)
        newton.iterate(len(orbits), orbits.stop)
        found = newton.solution
        found.verdict[~self.fading.confirmed(found.drift, seen.drift, gone)] = FAILED
        return found


class _CycleNewton(PeriodicNewton):
    """Steps are in the orbits' units."""

    def __init__(self, cycles: Cycles, orbits: Orbits, seen: Recurrence, gone: np.ndarray) -> None:
        self._cycles, self._all_orbits, self._all_gone = cycles, orbits, gone
        count, jumps = len(orbits), cycles.integrator.jumps
        self._period, self._fine = seen.period.copy(), orbits.stiff | jumps
        self._matrix, self._shear = np.zeros((len(seen.z), *seen.z.shape)), np.zeros(count)
        self._outdated, self.budget = np.ones(count, bool), np.full(count, _STEP_BUDGET)
        self._margin = (
            tolerances.MULTIPLIER_ERROR_AT_JUMPS if jumps else tolerances.MULTIPLIER_ERROR
        )
        self.solution = Solution(
            verdict=np.full(count, FAILED),
            z=cycles.fading.removed(seen.z, gone),
            multiple=seen.multiple.copy(),
            period=self._period,
            multiplier=np.full(count, np.nan, complex),
            amplitude=np.zeros(count),
            drift=np.full(seen.z.shape, np.nan),
            steps=np.zeros(count),
        )

    def shoot(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, fading = self.solution, self._cycles.fading
        self._orbits = orbits = self._all_orbits.take(index)
        self._gone, orbits.z = self._all_gone[:, index], found.z[:, index]
        returns, longest = found.multiple[index], 4 * self._period[index]
        integrator, fine = self._cycles.integrator, self._fine[index]
        self._stretch = stretch = return_map(
            integrator, orbits, returns, longest, fine, self.budget[index]
        )
        arrived = stretch.report.returns == returns
        if len(new := np.flatnonzero(self._outdated[index] & arrived)):
            some = orbits.take(new), returns[new], stretch.take(new), fine[new]
            derivative = return_derivative(integrator, *some, self.budget[index[new]])
            self._matrix[..., index[new]], self._shear[index[new]] = derivative
        matrix = np.where(arrived, self._matrix[..., index], np.nan)
        change, report = self._stretch.z - orbits.z, self._stretch.report
        self._all_orbits.stiff[index], self._period[index] = orbits.stiff, report.time
        found.drift[:, index] = change / report.time
        found.steps[index] += report.steps
        return fading.relative(change / orbits.units, self._gone), fading.relative(
            matrix, self._gone
        )

    def _is_repelled(self, leading: np.ndarray) -> np.ndarray:
        weak = (leading.real > 1 + self._margin) & (leading.real < tolerances.WEAK_SOURCE)
        return _creeps(leading) & weak

    def weight(self, leading: np.ndarray, iteration: int) -> np.ndarray:
        return np.where(self._is_repelled(leading), repelled_weight(leading.real), 1.0)

    def move(
        self, index: np.ndarray, step: np.ndarray, residual: np.ndarray, leading: np.ndarray
    ) -> np.ndarray:
        found, orbits = self.solution, self._orbits
        found.multiplier[index] = leading
        step, whole = self._limited(step, residual, leading)
        if triggers := self._cycles.integrator.coordinates.triggers:  # no event may be skipped
            ahead = orbits.z + step * orbits.units
            skips = triggers.lie_between(orbits.parameters, self._stretch.z, ahead)
            step, whole = np.where(skips, np.nan, step), whole & ~skips
            step[triggers.modes] = residual[triggers.modes]
        distance, share = tolerances.NEAR_UNIT_CIRCLE
        again = ~self._fine[index] & (abs(abs(leading) - 1) < distance + share * self._shear[index])
        self._fine[index] |= again
        step[:, again] = 0.0
        before = found.multiple[index]
        ended = self._conclude(index, step, whole & ~again)
        short = tolerances.SAME_DERIVATIVE * np.minimum(3 * abs(1 - leading), 1)
        moved = ~(abs(step).max(0) < short) | (found.multiple[index] != before)
        self._outdated[index] = moved | self._fine[index]
        orbits.z = found.z[:, index] = orbits.z + step * orbits.units
        going = ~ended & np.isfinite(step).all(0) & (found.steps[index] < self.budget[index])
        # A long step leaves the slow manifold, and would spoil the next multiplier.
        if len(far := np.flatnonzero(going & ~whole & ~again)):
            returns, longest = 2 * found.multiple[index[far]], 8 * self._period[index[far]]
            back = self._cycles.integrator.follow(orbits.take(far), RTOL, returns, longest)
            found.z[:, index[far]] = back.z
            if triggers:
                going[far] &= back.report.outcome != STALLED
        return going

    def _limited(
        self, step: np.ndarray, residual: np.ndarray, leading: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The step to take, or NaN to give up; and whether it is Newton's to a stable point."""
        cycles, orbits, skip = self._cycles, self._orbits, step - residual
        stable, creeping = abs(leading) < 1 - self._margin, _creeps(leading)
        longest = np.where(creeping, tolerances.CREEPING_STEP, tolerances.CIRCLING_STEP)
        excess = abs(skip).max(0) / longest
        if not cycles.forced:
            own = orbits.section, np.arange(len(orbits))
            swing = cycles.swing(orbits, self._stretch, np.zeros_like(self._gone))[own]
            excess = np.maximum(excess, abs(skip[own]) / (tolerances.SECTION_STEP * swing))
        usable = self._is_repelled(leading) | (stable & (creeping | (excess <= 1)))
        step = np.where(usable, residual + skip / np.maximum(excess, 1), np.nan)
        # Without infection, a closed population stays wherever the epidemic left it.
        left = cycles.fading.ends_infection(self._gone) & (abs(abs(leading) - 1) <= self._margin)
        # The shares within a group that is gone are noisier, and affect nothing.
        left &= (abs(residual) <= np.where(self._gone, tolerances.CONVERGED[0], RTOL)).all(0)
        return np.where(left, residual, step), left | (stable & (excess <= 1))

    def _conclude(self, index: np.ndarray, step: np.ndarray, whole: np.ndarray) -> np.ndarray:
        """Give their verdicts to the orbits that have one, and return their mask."""
        found, (size, share) = self.solution, tolerances.CONVERGED
        amplitude = self._cycles.amplitude(self._orbits, self._stretch, self._gone)
        found.amplitude[index] = amplitude
        converged = whole & (abs(step).max(0) <= np.minimum(size, share * amplitude))
        multiple = found.multiple[index]
        slack = tolerances.SHORTER_PERIOD * amplitude
        least = self._cycles.least_multiple(
            self._orbits, self._stretch, self._gone, multiple, slack
        )
        found.multiple[index] = np.where(converged, least, multiple)
        closed = converged & (least == multiple)
        flat = closed & self._is_plateau() if closed.any() else closed
        collapsed = (amplitude < 0.3 * NEAR_REST) & np.isfinite(step).all(0)
        found.verdict[index[closed & ~flat]], found.verdict[index[collapsed]] = FOUND, COLLAPSED
        return closed | collapsed

    def _is_plateau(self) -> np.ndarray:
        """Whether a return is so flat a peak that the method's ripples pass for more of them."""
        cycles, orbits, stretch = self._cycles, self._orbits, self._stretch
        if cycles.forced or cycles.integrator.jumps:
            return np.zeros(len(orbits), bool)
        coordinates, own = cycles.integrator.coordinates, (orbits.section, np.arange(len(orbits)))
        normal = coordinates.jacobian(orbits.parameters, stretch.z)[own[0], :, own[1]].T
        bend = sum(normal * coordinates.rates(orbits.parameters, stretch.z))
        swing = stretch.high[own] - stretch.low[own]
        return abs(bend) * stretch.report.time**2 < tolerances.PLATEAU * swing


def _creeps(leading: np.ndarray) -> np.ndarray:
    """Whether returns move one way along a line, and do not circle or alternate."""
    return (abs(leading.imag) <= tolerances.CREEPING * abs(1 - leading.real)) & (leading.real > 0)
