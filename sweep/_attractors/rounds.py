"""One round of a search: orbits move on, and are tested for rest, a cycle or an escape."""

from typing import Any

import numpy as np

from sweep._attractors import cycles, escapes
from sweep._attractors import results as kinds
from sweep._attractors.chaos import BLOCK, askew
from sweep._attractors.known import KnownCycles
from sweep._attractors.model import OrbitModel
from sweep._attractors.recorder import LimitSetRecorder
from sweep._attractors.rest import Traps, find_rest
from sweep._attractors.results import Hints, RestPoints
from sweep._attractors.tracks import Tracks
from sweep._flow.orbits import FOREVER, Orbits, Stretch
from sweep._flow.plan import ARRIVED, STALLED
from sweep._numerics.linear import eigenvalues
from sweep._numerics.tolerances import attractors as tolerance
from sweep._numerics.tolerances.attractors import TRANSIENT_RTOL
from sweep._numerics.tolerances.periodic import RETURN_NOISE

FIRST_STEPS = 24  # in the first round without forcing
_MANY_RETURNS, MOST_SECTIONS = 16, 3
_RETURNS_PER_STATE, _FEW_STATES = 24, 4
_STEP_BUDGET, _MOST_STALLS = 4e6, 4


class Rounds:
    def __init__(
        self,
        model: OrbitModel,
        parameters: list,
        starts: np.ndarray,
        rest_points: RestPoints,
        hints: Hints,
    ) -> None:
        self._model, self._hints = model, hints
        self._coordinates, self._fading = model.coordinates, model.fading
        self._forced = model.system.timed
        self._logged, self._n = model.coordinates.logged, len(starts)
        self.traps = Traps(rest_points, starts, self._logged)
        self._known = KnownCycles(hints.cell, self._n)
        # Beside a trap, Newton's method would mostly hurry a spiral to its centre, at a price.
        self.close = np.where(self.traps.exist, tolerance.SPIRALLING, cycles.CLOSE)
        # The range of the last returns of each orbit that wanders.
        self.spans = np.full((2, *starts.shape), np.nan)
        self.recorder = LimitSetRecorder(model, parameters, starts.shape[1])
        # The coordinates whose peaks may serve as returns, best first.
        moving = np.flatnonzero(~model.coordinates.triggers.modes).tolist()
        self.sections = list(dict.fromkeys([*model.system.infected, *moving]))
        self.askew = askew(self._n)

    def advance(
        self, tracks: Tracks, returns: int, steps: Any, tangent: np.ndarray | None = None
    ) -> tuple[Stretch, np.ndarray]:
        """Move the tracks on, and enter what can be decided. The mask is of those that are left."""
        orbits, before = tracks.orbits, tracks.orbits.z
        limit = None if self._forced else steps
        stretch = self._model.integrator.follow(
            orbits, TRANSIENT_RTOL, returns, FOREVER, limit, tangent
        )
        orbits.z = stretch.z.copy()
        self._take_stock(tracks, stretch)
        if len(full := np.flatnonzero(stretch.report.returns == BLOCK)):
            late = stretch.returns[full, BLOCK // 4 :, :-1]
            self.spans[..., tracks.index[full]] = late.min(1).T, late.max(1).T
        x = self._coordinates.leave(orbits.parameters, orbits.z)
        going = ~self.recorder.trapped(tracks.index, x, self.traps)
        going &= ~self._escapes(tracks, stretch, going, before, x)
        if self._coordinates.triggers:  # where events pile up, the last of them has not fired
            going &= stretch.report.outcome != STALLED
        if not self._forced:
            # The traps are cheaper, so they get the first few rounds to themselves.
            due = ~self.traps.exist[tracks.index] | (tracks.steps > 20 * FIRST_STEPS)
            due |= stretch.report.time >= FOREVER
            going[self._rest(tracks, np.flatnonzero(going & due))] = False
        finder = np.where(going, self._known.holding(tracks.index, orbits, stretch), -1)
        self.recorder.ends.put(
            tracks.index[finder >= 0], self.recorder.ends.take(finder[finder >= 0])
        )
        going &= finder < 0
        returning = np.flatnonzero(going & (stretch.report.returns > 1))
        going[self._cycles(tracks, stretch, returning)] = False
        going &= (tracks.steps < _STEP_BUDGET) & (tracks.stalls < _MOST_STALLS)
        if self._forced:
            self._skip_troughs(tracks, stretch)
            going &= stretch.report.outcome == ARRIVED
        else:
            self._choose_sections(tracks, stretch, before)
            self._notice_stiffness(orbits, stretch, going & (tracks.steps > 1000))
        # Only what falls is tested for dying out, so a logit that stays by its top is turned over.
        by_top = stretch.low[: self._n] > -np.log(tolerance.SMALL)
        self._coordinates.turn_logits(orbits.parameters, orbits.z, by_top)
        return stretch, going

    def _units(self, tracks: Tracks, sizes: np.ndarray) -> np.ndarray:
        """A state on its way to 0 is measured against its past, if others keep their size."""
        shrunk = tracks.population(sizes) / tracks.population(tracks.peaks)
        past = tracks.peaks * (tolerance.ABSOLUTE_BELOW * shrunk)
        return self._model.sizes.units(np.maximum(sizes, past))

    def _take_stock(self, tracks: Tracks, stretch: Stretch) -> None:
        """Note the sizes in this stretch, and the reason to give if it is an orbit's last."""
        orbits, report, low, high = (
            tracks.orbits,
            stretch.report,
            *(x[: self._n] for x in (stretch.low, stretch.high)),
        )
        tracks.sizes = np.maximum(self._coordinates.sizes(low), self._coordinates.sizes(high))
        rising = (tracks.sizes > tracks.peaks).any(0)
        tracks.peaks = np.maximum(tracks.peaks, tracks.sizes)
        orbits.units = self._units(tracks, tracks.sizes)
        orbits.floors = self._model.sizes.floors(orbits.units, low)
        tracks.time, tracks.steps = tracks.time + report.time, tracks.steps + report.steps
        tracks.returns = tracks.returns + report.returns
        tracks.stalls = tracks.stalls + ((report.outcome == STALLED) | (report.time >= FOREVER))
        grown = tracks.sizes.max(0) > tolerance.GROWN * tracks.population(tracks.first_sizes)
        stuck = (report.outcome == STALLED) | ((report.outcome != ARRIVED) & self._forced)
        # Round a heteroclinic cycle the troughs deepen until t can no longer resolve an outbreak.
        endless = (np.maximum(-low, high)[self._logged] > tolerance.ENDLESS_TROUGH).any(0) & stuck
        self.recorder.ends.reason[tracks.index] = np.select(
            [grown & rising & ~stuck, endless | (report.returns == BLOCK), stuck],
            [kinds.GROWS, kinds.WANDERS, kinds.STALLS],
            kinds.DRIFTS,
        )

    def _escapes(
        self, tracks: Tracks, stretch: Stretch, going: np.ndarray, before: np.ndarray, x: np.ndarray
    ) -> np.ndarray:
        """Enter the orbits that blow up, go negative or vanish, and say which they are."""
        model, kind = self._model, self.recorder.ends.kind
        diverged = going & escapes.diverged(model, tracks, stretch, x)
        negative = going & escapes.negative(model, tracks, stretch)
        kind[tracks.index[diverged]], kind[tracks.index[negative]] = kinds.DIVERGED, kinds.NEGATIVE
        ended = diverged | negative
        index, left = escapes.vanished(model, tracks, stretch, before, x)
        index, left = index[new := (going & ~ended)[index]], left[:, new]
        if len(index):
            self.recorder.point(tracks.index[index], kinds.REST, left)
            self.recorder.trapped(tracks.index[index], left, self.traps)
            ended[index] = True
        return ended

    def _skip_troughs(self, tracks: Tracks, stretch: Stretch) -> None:
        """Just above the threshold, the climb out of a trough can take millions of periods."""
        orbits, ratios = tracks.orbits, self._coordinates.ratios[:, None]
        change = (orbits.z - stretch.returns[:, -2, :-1].T) / orbits.units
        unfelt = np.log(tolerance.UNFELT * np.where(ratios, 1.0, tracks.population(tracks.sizes)))
        orbits.z = self._fading.skip_trough(orbits.z, change, unfelt - stretch.high[: self._n])

    def suspects(self, tracks: Tracks, falling: np.ndarray, sizes: Any = None) -> np.ndarray:
        sizes = tracks.sizes if sizes is None else sizes
        suspects = self._fading.suspects(sizes, tracks.peaks, tracks.population(sizes), falling)
        if triggers := self._coordinates.triggers:  # an event on the way down may bring them back
            z = tracks.orbits.z
            without = self._fading.removed(z, suspects)
            suspects = suspects & ~triggers.lie_between(tracks.orbits.parameters, z, without)
        return suspects

    def _rest(self, tracks: Tracks, index: np.ndarray) -> np.ndarray:
        """Enter those of these tracks that are at rest, and return them."""
        if not len(index):
            return index
        some, coordinates, done = tracks.take(index), self._coordinates, np.zeros(len(index), bool)
        sizes = coordinates.sizes(some.orbits.z)
        suspects = self.suspects(
            some, coordinates.rates(some.orbits.parameters, some.orbits.z) < 0, sizes
        )
        if self._logged.any():
            # Rates per head depend on shares, so a population that has shrunk needs finer units.
            some.orbits.units = self._units(some, sizes)
        for tried, gone in self._fading.hypotheses(suspects, some.orbits.z, done):
            rest = find_rest(coordinates, self._fading, some.orbits.take(tried), gone)
            found, perched = some.take(tried[rest.resting]), index[tried[rest.perched]]
            x = coordinates.leave(found.orbits.parameters, rest.z)
            absent = self._fading.negligible(abs(x), found.population(abs(x)))
            free = self._fading.ends_infection(absent)
            free &= ~self._fading.imported(found.orbits.parameters, np.where(absent, 0.0, x))
            x[absent & free] = 0.0
            if self._model.rests_at_origin:
                x[:, abs(x).max(0) < tolerance.TRACE * found.peaks.max(0)] = 0.0
            self.recorder.point(
                found.index, np.where(free, kinds.DISEASE_FREE, kinds.REST), x, rest.exponent
            )
            self.recorder.trapped(found.index, x, self.traps)
            push = tolerance.PUSH * self.askew * tracks.orbits.units[:, perched]
            tracks.orbits.z[:, perched] += push
            done[tried[rest.resting]] = True
        return index[done]

    def _cycles(self, tracks: Tracks, stretch: Stretch, index: np.ndarray) -> np.ndarray:
        """Enter those of these tracks that are bound for a cycle, and return them."""
        if not len(index):
            return index
        done = np.zeros(len(index), bool)
        worth_a_try = np.minimum(
            tracks.worth_a_try, np.where(self.is_early(tracks), RETURN_NOISE, np.inf)
        )
        last = stretch.returns[index, stretch.report.returns[index].astype(int) - 1, :-1]
        suspects = self.suspects(tracks.take(index), (last < stretch.returns[index, 0, :-1]).T)
        for tried, gone in self._fading.hypotheses(suspects, last.T, done):
            chosen = index[tried]
            seen = self._model.cycles.recurrence(
                tracks.orbits.take(chosen), stretch.take(chosen), gone
            )
            if len(close := np.flatnonzero(seen.gap < worth_a_try[chosen])):
                leader = close[
                    self._leaders(tracks, chosen[close], seen.take(close), gone[:, close])
                ]
                close, alike = close[leader == close], close
                done[tried[close]] = self.solve(
                    tracks, chosen[close], seen.take(close), gone[:, close]
                )
                done[tried[alike]] = done[tried[leader]]
        return index[done]

    def is_early(self, tracks: Tracks) -> np.ndarray:
        """In a large model, a spiral reaches its trap for less than tangents would cost. So those
        wait until about as much has gone into returns.
        """
        price = min(_RETURNS_PER_STATE * (self._n - _FEW_STATES), 4 * BLOCK)
        return self.traps.exist[tracks.index] & (tracks.returns < price)

    def _leaders(
        self, tracks: Tracks, index: np.ndarray, seen: cycles.Recurrence, gone: np.ndarray
    ) -> np.ndarray:
        """For each track, which of them is to be solved for it: an optional one leaves that to the
        first in its cell that returns to about the same point.
        """
        starts, own = tracks.index[index], np.arange(len(index))
        if not (optional := self._hints.optional[starts]).any():
            return own
        # Units differ a little between tracks, so they are rounded too.
        units = 2 ** np.log2(tracks.orbits.units[:, index]).round()
        place = np.where(gone, np.inf, (seen.z / units / cycles.CLOSE).round())
        key = np.vstack(
            [self._hints.cell[starts], tracks.orbits.section[index], seen.multiple, place]
        )
        first, group = np.unique(key, True, True, axis=1)[1:]
        return np.where(optional, first[group.ravel()], own)

    def solve(
        self, tracks: Tracks, index: np.ndarray, seen: cycles.Recurrence, gone: np.ndarray
    ) -> np.ndarray:
        orbits, ends = tracks.orbits.take(index), self.recorder.ends
        # An optional start pays for its tangents too. One that wanders has run past its budget.
        hints = self._hints.take(tracks.index[index])
        price = 1 + self._n * hints.optional
        budget = np.maximum(hints.budget, tracks.steps[index]) / price
        solution = self._model.cycles.solve(orbits, seen, gone, budget)
        tracks.steps[index] += price * solution.steps
        orbits.z, done = solution.z, solution.verdict == cycles.FOUND
        if len(found := np.flatnonzero(done)):
            starts, multiple = tracks.index[index[found]], solution.multiple[found]
            free = self._fading.ends_infection(gone[:, found])
            kind = np.where(free, kinds.DISEASE_FREE, kinds.CYCLE)
            orbits.floors = self._model.sizes.strict(orbits.floors)
            # The stiff method is of low order.
            rtol = np.where(orbits.stiff[found], 100, 1) * cycles.RTOL
            period = self.recorder.orbit(starts, kind, orbits.take(found), multiple, rtol)
            ends.multiplier[starts] = solution.multiplier[found]
            fall = np.where(gone, solution.drift, -np.inf).max(0)[found]
            exponent = np.maximum(np.log(abs(solution.multiplier[found])) / period, fall)
            ends.lyapunov[starts] = exponent if self._forced else 0.0
            self.recorder.cycle(starts, period, multiple, tracks.peaks.max(0)[index[found]])
            # On a plateau, ripples pass for peaks, and each run counts other ones.
            amiss = abs(period / solution.period[found] - 1) > tolerance.SAME_CYCLE
            ends.put(starts[amiss], self.recorder.blank(amiss.sum()))
            done[found[amiss]] = False
            sound = found[(ends.kind[starts] != kinds.UNDECIDED) & ~gone[:, found].any(0)]
            numbers = (
                solution.multiple[sound],
                solution.multiplier[sound],
                solution.amplitude[sound],
            )
            self._known.add(tracks.index[index[sound]], orbits.take(sound), *numbers)
            beside = np.isin(self._hints.cell, hints.cell[sound], kind="table")
            self.close[beside] = tolerance.SPIRALLING
        collapsed = np.flatnonzero(solution.verdict == cycles.COLLAPSED)
        tracks.orbits.z[:, index[collapsed]] = solution.z[:, collapsed]
        done |= np.isin(index, self._rest(tracks, index[collapsed]))
        tracks.worth_a_try[index] = np.where(gone.any(0), tracks.worth_a_try[index], 0.2 * seen.gap)
        return done

    def _choose_sections(self, tracks: Tracks, stretch: Stretch, before: np.ndarray) -> None:
        """Take the first coordinate that goes to and fro about as much as any, and not as noise.

        Its peak may be a plateau, on which ripples pass for returns. So after many returns that
        show no cycle, the next such coordinate has a turn.
        """
        swing = stretch.high[: self._n] - stretch.low[: self._n]
        turning = np.minimum((swing - abs(stretch.z - before)) / tracks.orbits.units, 1.0)
        turning = turning[self.sections]
        fit = turning >= np.maximum(1e-3 * turning.max(0), 100 * TRANSIENT_RTOL)
        tracks.turns = tracks.turns + (stretch.report.returns >= _MANY_RETURNS)
        turn = tracks.turns % np.clip(fit.sum(0), 1, MOST_SECTIONS)
        tracks.orbits.section = np.take(self.sections, (fit.cumsum(0) > turn).argmax(0))

    def _notice_stiffness(self, orbits: Orbits, stretch: Stretch, due: np.ndarray) -> None:
        """An orbit is stiff if stability holds its steps down, and it does not return briskly."""
        report = stretch.report
        brisk = (report.steps > 12 * report.returns) & (report.steps < 500 * report.returns)
        if len(index := np.flatnonzero(due & ~brisk & ~orbits.stiff)):
            some = orbits.take(index)
            matrices = self._coordinates.jacobian(some.parameters, some.z)
            fastest = abs(eigenvalues(matrices, cells_last=True)).max(0)
            step = np.minimum(report.last_step, report.time / report.steps)[index]
            orbits.stiff[index] = step * fastest > tolerance.STIFF_STEP
