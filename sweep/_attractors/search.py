"""The fate of each start: its orbit is followed in ever longer rounds, until a test decides it.

Rounds are counted in steps and returns, never in time, so the model sets its own time scale.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._attractors import cycles
from sweep._attractors import results as kinds
from sweep._attractors.chaos import BLOCK, Evidence
from sweep._attractors.fading import Fading
from sweep._attractors.ledger import Ledger, recoverable
from sweep._attractors.rest import Traps, find_rest
from sweep._attractors.results import Fates, RestPoints
from sweep._flow.coordinates import Coordinates
from sweep._flow.forcing import period_of, repeats
from sweep._flow.kernel import ARRIVED, STALLED
from sweep._flow.orbits import FOREVER, Integrator, Orbits, Stretch
from sweep._flow.sizes import Sizes
from sweep._numerics.arrays import stack
from sweep._numerics.linear import eigenvalues
from sweep._structure.conservation import Reduction

_RTOL = 1e-6  # on the way to an attractor
_FIRST_STEPS, _MOST_STEPS = 24, 2**17  # in a round without forcing
_FIRST_PERIODS = 16
_ROUNDS = 16  # before an orbit is given up, unless it has begun to wander
_STEP_BUDGET = 4e6
_TRACE = 1e-9  # of the population, put into a group that starts at 0


@dataclass
class _Tracks:
    """The orbits that are still being followed, and what is remembered of each."""

    orbits: Orbits
    index: np.ndarray  # of its start
    peaks: np.ndarray  # the greatest size of each state so far
    sizes: np.ndarray  # and in the last round
    steps: np.ndarray
    stalls: np.ndarray
    decline: np.ndarray  # the rate at which the population fell in the last round
    worth_a_try: np.ndarray  # the gap between returns below which a cycle is looked for

    def __len__(self) -> int:
        return len(self.index)

    def take(self, index: np.ndarray) -> _Tracks:
        arrays = (getattr(self, x.name).take(index, -1) for x in fields(self)[1:])
        return _Tracks(self.orbits.take(index), *arrays)

    @staticmethod
    def join(parts: list[_Tracks]) -> _Tracks:
        names = [x.name for x in fields(_Tracks)[1:]]
        arrays = (np.concatenate([getattr(x, name) for x in parts], -1) for name in names)
        return _Tracks(Orbits.join([x.orbits for x in parts]), *arrays)


class Attractors:
    """The search for one model. See Fates for what it finds."""

    def __init__(self, reduction: Reduction) -> None:
        self.reduction, self.system = reduction, reduction.system
        self.coordinates = Coordinates(self.system)
        outputs = [reduction.states[i] for i in recoverable(reduction)]
        self.integrator = Integrator(self.coordinates, outputs)
        self.sizes, self.fading = Sizes(self.coordinates), Fading(self.coordinates)
        self.cycles = cycles.Cycles(self.integrator, self.fading)

    def prepare(self) -> None:
        """Compile the kernel that every start needs. Others are compiled when one is needed."""
        self.integrator.kernel(False, False)

    def __call__(
        self,
        parameters: Sequence[Any],
        starts: np.ndarray,
        rest_points: RestPoints | None = None,
        stop: np.ndarray | None = None,
    ) -> Fates:
        """Parameters and starts are the reduced system's. A state that can't leave 0 is nudged."""
        n, count = starts.shape
        if rest_points is None or self.system.timed:
            rest_points = RestPoints(np.empty((n, 0, count)), np.empty((0, count), complex))
        columns = [np.atleast_1d(np.asarray(x, "float64")) for x in parameters]
        with np.errstate(all="ignore"):
            search = _Search(self, columns, starts, rest_points)
            search.run(np.zeros(1, "int64") if stop is None else stop)
        return search.ledger.fates


attractors_of = lru_cache(maxsize=64)(Attractors)


class _Search:
    def __init__(
        self, model: Attractors, parameters: list, starts: np.ndarray, rest_points: RestPoints
    ) -> None:
        self._model, self._parameters, self._starts = model, parameters, starts
        self._coordinates, self._fading = model.coordinates, model.fading
        self._forced, self._epidemic = model.system.timed, bool(model.system.infected)
        self._logged, self._n = model.coordinates.logged, len(starts)
        self._traps = Traps(rest_points, starts, self._logged)
        self.ledger = Ledger(model.reduction, model.integrator, parameters, starts.shape[1])
        known = np.fmax.reduce(abs(rest_points.states), 1, initial=0)
        self._first_sizes = np.fmax(known, abs(starts))
        totals = parameters[len(model.reduction.full.parameters) :]
        self._conserved = abs(stack(totals, starts.shape[1])).max(0, initial=0)
        # Any direction will do that no symmetry of a model singles out.
        self._askew = np.sin(np.arange(1, self._n + 1) ** 2)[:, None] / self._n

    def run(self, stop: np.ndarray) -> None:
        tracks, wandering = self._begin(stop), []
        for number in range(_ROUNDS):
            if not len(tracks) or stop[0]:
                break
            steps = min(_FIRST_STEPS << number, _MOST_STEPS)
            returns = min(_FIRST_PERIODS << number if self._forced else steps // 4, BLOCK)
            tracks.worth_a_try[:] = cycles.CLOSE
            was_stiff = tracks.orbits.stiff.copy()
            stretch, going = self._round(tracks, returns, steps)
            # Near a stiff rest point, an explicit method's ripples pass for returns.
            wanders = (stretch.report.returns == BLOCK) & (tracks.orbits.stiff == was_stiff)
            wandering.append(tracks.take(np.flatnonzero(going & wanders)))
            tracks = tracks.take(np.flatnonzero(going & ~wanders))
        if any(map(len, wandering)):
            self._wander(_Tracks.join([part for part in wandering if len(part)]))

    def _begin(self, stop: np.ndarray) -> _Tracks:
        model, sizes, count = self._model, self._first_sizes, self._starts.shape[1]
        population = self._population(np.arange(count), sizes)
        population[population == 0] = 1.0
        x = np.where(self._logged[:, None] & (self._starts == 0), _TRACE * population, self._starts)
        parameters, z = self._coordinates.enter(self._parameters, x)
        sizes = np.maximum(sizes, abs(x))
        units = model.sizes.units(sizes)
        period = np.broadcast_to(period_of(model.system, self._parameters), count)
        section = np.full(count, -1 if self._forced else self._sections[0])
        floors, stiff = model.sizes.floors(units, x), np.zeros(count, bool)
        orbits = Orbits(parameters, stop, z, units, floors, period, section, stiff)
        tracks = _Tracks(orbits, np.arange(count), sizes, sizes, *np.zeros((4, count)))
        sound = np.isfinite(z).all(0)
        negative = (x < 0).any(0) & self._epidemic
        self.ledger.fates.kind[~sound] = np.where(negative, kinds.NEGATIVE, kinds.DIVERGED)[~sound]
        if self._forced:
            sound &= repeats(model.system, self._parameters)
        return tracks if sound.all() else tracks.take(np.flatnonzero(sound))

    def _population(self, index: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The size of the whole, which may lie in states that a conservation law has removed."""
        return np.maximum(sizes.max(0), self._conserved[index])

    @property
    def _sections(self) -> list[int]:
        """The coordinates whose peaks may serve as returns, best first."""
        return list(dict.fromkeys([*self._model.system.infected, *range(self._n)]))

    def _wander(self, tracks: _Tracks) -> None:
        """Go on in blocks of returns, with a tangent that shows whether the orbit is chaotic."""
        evidence, blocks = Evidence.none(self._askew * tracks.orbits.units), 0
        while len(tracks) and not tracks.orbits.stop[0]:
            tangent = None if self._model.integrator.jumps else evidence.tangent
            tracks.worth_a_try = np.minimum(1.2 * tracks.worth_a_try, cycles.CLOSE)
            stretch, going = self._round(tracks, BLOCK, _MOST_STEPS, tangent)
            if tangent is not None:
                gone = self._suspects(tracks, evidence.sunk(stretch, self._logged))
                evidence.add(stretch, gone)
                chaotic = going & evidence.convinces(stretch, self._traps.exist[tracks.index])
                if len(index := np.flatnonzero(chaotic)):
                    self._enter_chaos(tracks.take(index), evidence.take(index), gone[:, index])
                going &= ~chaotic
            blocks += 1
            index = np.flatnonzero(going & ~evidence.exhausted(blocks))
            tracks, evidence = tracks.take(index), evidence.take(index)

    def _enter_chaos(self, tracks: _Tracks, evidence: Evidence, gone: np.ndarray) -> None:
        kind = np.where(self._fading.ends_infection(gone), kinds.DISEASE_FREE, kinds.CHAOS)
        tracks.orbits.z = self._fading.removed(tracks.orbits.z, gone)
        tracks.orbits.floors = self._model.sizes.strict(tracks.orbits.floors)
        self.ledger.orbit(tracks.index, kind, tracks.orbits, np.full(len(tracks), 4 * BLOCK), _RTOL)
        self.ledger.fates.lyapunov[tracks.index] = evidence.growth / evidence.time

    def _round(
        self, tracks: _Tracks, returns: int, steps: int, tangent: np.ndarray | None = None
    ) -> tuple[Stretch, np.ndarray]:
        """Move the tracks on, and enter what can be decided. The mask is of those that are left."""
        orbits, before = tracks.orbits, tracks.orbits.z
        limit = None if self._forced else steps
        stretch = self._model.integrator.follow(orbits, _RTOL, returns, FOREVER, limit, tangent)
        orbits.z = stretch.z
        self._take_sizes(tracks, stretch)
        x = self._coordinates.leave(orbits.parameters, orbits.z)
        going = ~self.ledger.trapped(tracks.index, x, self._traps)
        going &= ~self._ends(tracks, stretch, going, before, x)
        if not self._forced:
            # The traps are cheaper, so they get the first few rounds to themselves.
            due = ~self._traps.exist[tracks.index] | (tracks.steps > 20 * _FIRST_STEPS)
            due |= stretch.report.time >= FOREVER
            going[self._rest(tracks, np.flatnonzero(going & due))] = False
        going[
            self._cycles(tracks, stretch, np.flatnonzero(going & (stretch.report.returns > 1)))
        ] = False
        going &= (tracks.steps < _STEP_BUDGET) & (tracks.stalls < 4)
        if self._forced:
            # Just above the threshold, the climb out of a trough can take millions of periods.
            change = (orbits.z - stretch.returns[:, -2, :-1].T) / orbits.units
            unfelt = np.log(1e-15 * self._population(tracks.index, tracks.sizes))
            orbits.z = self._fading.skip_trough(orbits.z, change, unfelt - stretch.high[: self._n])
            return stretch, going & (stretch.report.outcome == ARRIVED)
        self._choose_sections(orbits, stretch, before)
        self._notice_stiffness(orbits, stretch, going & (tracks.steps > 1000))
        return stretch, going

    def _units(self, tracks: _Tracks, sizes: np.ndarray) -> np.ndarray:
        """A state on its way to 0 is measured against its past, if others keep their size."""
        now, peak = (self._population(tracks.index, x) for x in (sizes, tracks.peaks))
        return self._model.sizes.units(np.maximum(sizes, tracks.peaks * (1e-3 * now / peak)))

    def _take_sizes(self, tracks: _Tracks, stretch: Stretch) -> None:
        orbits, n, report = tracks.orbits, self._n, stretch.report
        tracks.sizes = np.maximum(abs(stretch.low[:n]), abs(stretch.high[:n]))
        tracks.sizes[self._logged] = np.exp(stretch.high[:n][self._logged])
        tracks.peaks = np.maximum(tracks.peaks, tracks.sizes)
        orbits.units = self._units(tracks, tracks.sizes)
        orbits.floors = self._model.sizes.floors(orbits.units, stretch.low[:n])
        tracks.steps = tracks.steps + report.steps
        tracks.stalls = tracks.stalls + ((report.outcome == STALLED) | (report.time >= FOREVER))

    def _ends(
        self,
        tracks: _Tracks,
        stretch: Stretch,
        going: np.ndarray,
        before: np.ndarray,
        x: np.ndarray,
    ) -> np.ndarray:
        """Enter the orbits that blow up, go negative or vanish, and say which they are."""
        kind, earliest = self.ledger.fates.kind, self._first_sizes.take(tracks.index, 1)
        first, peak, population = (
            self._population(tracks.index, sizes) for sizes in (earliest, tracks.peaks, abs(x))
        )
        diverged = ~(peak < 1e30 * np.where(first > 0, first, 1.0))
        if len(stuck := np.flatnonzero((stretch.report.outcome == STALLED) & going)):
            some = tracks.orbits.take(stuck)
            rates = self._coordinates.rates(some.parameters, some.z)
            diverged[stuck] |= ~np.isfinite(rates).all(0) | (population > 1e6 * first)[stuck]
        negative = self._negative(tracks.orbits, stretch, peak)
        kind[tracks.index[going & diverged]] = kinds.DIVERGED
        kind[tracks.index[going & negative]] = kinds.NEGATIVE
        ended = diverged | negative
        if len(index := np.flatnonzero(going & ~ended & (population < 1e-6 * peak))):
            some = tracks.orbits.take(index)
            change = np.log(
                abs(x[:, index] / self._coordinates.leave(some.parameters, before[:, index]))
            )
            fall = -change[abs(x[:, index]).argmax(0), np.arange(len(index))]
            decline = fall / stretch.report.time[index]
            # A population that has crashed can recover, if it stops falling or its make-up shifts.
            steady = (decline > 0.5 * tracks.decline[index]) & (tracks.decline[index] > 0)
            steady &= ~(change + fall > 1e-2).any(0)
            tracks.decline[index], share = decline, (population / peak)[index]
            vanished = index[(share < 1e-100) | (steady & (share < 1e-12))]
            nothing = np.zeros((self._n, len(vanished)))
            self.ledger.point(
                tracks.index[vanished],
                kinds.DISEASE_FREE if self._epidemic else kinds.REST,
                nothing,
            )
            self.ledger.trapped(tracks.index[vanished], nothing, self._traps)
            ended[vanished] = True
        return ended

    def _negative(self, orbits: Orbits, stretch: Stretch, peak: np.ndarray) -> np.ndarray:
        """A slight dip below 0 may be the method's error, unless the equations lead there too."""
        linear = ~self._logged[:, None] & self._epidemic
        negative = np.any(linear & (stretch.low[: self._n] < -1e-3 * peak), axis=0)
        below = linear & (orbits.z < -1e-9 * peak)
        if len(index := np.flatnonzero(below.any(0))):
            some = orbits.take(index)
            rates = self._coordinates.rates(
                some.parameters, np.where(linear & (some.z < 0), 0, some.z)
            )
            negative[index] |= (below[:, index] & (rates < 0)).any(0)
        return negative

    def _suspects(self, tracks: _Tracks, falling: np.ndarray, x: Any = None) -> np.ndarray:
        sizes = tracks.sizes if x is None else x
        return self._fading.suspects(
            sizes, tracks.peaks, self._population(tracks.index, sizes), falling
        )

    def _rest(self, tracks: _Tracks, index: np.ndarray) -> np.ndarray:
        """Enter those of these tracks that are at rest, and return them."""
        if not len(index):
            return index
        some, coordinates, done = tracks.take(index), self._coordinates, np.zeros(len(index), bool)
        parameters, z = some.orbits.parameters, some.orbits.z
        falling = coordinates.rates(parameters, z) < 0
        sizes = abs(coordinates.leave(parameters, z))
        suspects = self._suspects(some, falling, sizes)
        if self._logged.any():
            # Rates per head depend on shares, so a population that has shrunk needs finer units.
            some.orbits.units = self._units(some, sizes)
        for gone, wanted in ((suspects, suspects.any(0)), (np.zeros_like(suspects), True)):
            if not len(tried := np.flatnonzero(wanted & ~done)):
                continue
            rest = find_rest(coordinates, self._fading, some.orbits.take(tried), gone[:, tried])
            found, perched = tried[rest.resting], index[tried[rest.perched]]
            x = coordinates.leave(some.orbits.take(found).parameters, rest.z)
            absent = abs(x) <= 1e-14 * self._population(some.index[found], abs(x))
            kind = np.where(self._fading.ends_infection(absent), kinds.DISEASE_FREE, kinds.REST)
            self.ledger.point(some.index[found], kind, x, rest.exponent)
            self.ledger.trapped(some.index[found], x, self._traps)
            tracks.orbits.z[:, perched] += 1e-3 * self._askew * tracks.orbits.units[:, perched]
            done[found] = True
        return index[done]

    def _cycles(self, tracks: _Tracks, stretch: Stretch, index: np.ndarray) -> np.ndarray:
        """Enter those of these tracks that are bound for a cycle, and return them."""
        if not len(index):
            return index
        finder, done = self._model.cycles, np.zeros(len(index), bool)
        last = stretch.returns[index, stretch.report.returns[index].astype(int) - 1, :-1]
        suspects = self._suspects(tracks.take(index), (last < stretch.returns[index, 0, :-1]).T)
        for gone, wanted in ((suspects, suspects.any(0)), (np.zeros_like(suspects), True)):
            if not len(tried := np.flatnonzero(wanted & ~done)):
                continue
            chosen = index[tried]
            seen = finder.recurrence(
                tracks.orbits.take(chosen), stretch.take(chosen), gone[:, tried]
            )
            if len(close := np.flatnonzero(seen.gap < tracks.worth_a_try[chosen])):
                done[tried[close]] = self._solve(
                    tracks, chosen[close], seen.take(close), gone[:, tried[close]]
                )
        return index[done]

    def _solve(
        self, tracks: _Tracks, index: np.ndarray, seen: cycles.Recurrence, gone: np.ndarray
    ) -> np.ndarray:
        orbits, fates = tracks.orbits.take(index), self.ledger.fates
        solution = self._model.cycles.solve(orbits, seen, gone)
        tracks.steps[index] += solution.steps
        orbits.z, done = solution.z, solution.verdict == cycles.FOUND
        if len(found := np.flatnonzero(done)):
            starts, multiple = tracks.index[index[found]], solution.multiple[found]
            kind = np.where(
                self._fading.ends_infection(gone[:, found]), kinds.DISEASE_FREE, kinds.CYCLE
            )
            orbits.floors = self._model.sizes.strict(orbits.floors)
            rtol = (
                np.where(orbits.stiff[found], 100, 1) * cycles.RTOL
            )  # the stiff method is of low order
            period = self.ledger.orbit(starts, kind, orbits.take(found), multiple, rtol)
            fates.multiplier[starts] = solution.multiplier[found]
            fall = np.where(gone, solution.drift, -np.inf).max(0)[found]
            exponent = np.maximum(np.log(abs(solution.multiplier[found])) / period, fall)
            fates.lyapunov[starts] = exponent if self._forced else 0.0
            self.ledger.cycle(starts, period, multiple, tracks.peaks.max(0)[index[found]])
        collapsed = np.flatnonzero(solution.verdict == cycles.COLLAPSED)
        tracks.orbits.z[:, index[collapsed]] = solution.z[:, collapsed]
        done |= np.isin(index, self._rest(tracks, index[collapsed]))
        tracks.worth_a_try[index] = np.where(gone.any(0), tracks.worth_a_try[index], 0.2 * seen.gap)
        return done

    def _choose_sections(self, orbits: Orbits, stretch: Stretch, before: np.ndarray) -> None:
        """Take the first coordinate that goes to and fro about as much as any, and not as noise."""
        swing = stretch.high[: self._n] - stretch.low[: self._n]
        turning = np.minimum((swing - abs(stretch.z - before)) / orbits.units, 1.0)[self._sections]
        enough = np.maximum(1e-3 * turning.max(0), 100 * _RTOL)
        orbits.section = np.take(self._sections, (turning >= enough).argmax(0))

    def _notice_stiffness(self, orbits: Orbits, stretch: Stretch, due: np.ndarray) -> None:
        """An orbit is stiff if stability holds its steps down, and it does not return briskly."""
        report = stretch.report
        brisk = (report.steps > 12 * report.returns) & (report.steps < 500 * report.returns)
        if len(index := np.flatnonzero(due & ~brisk & ~orbits.stiff)):
            some = orbits.take(index)
            fastest = abs(
                eigenvalues(self._coordinates.jacobian(some.parameters, some.z), cells_last=True)
            ).max(0)
            step = np.minimum(report.last_step, report.time / report.steps)[index]
            orbits.stiff[index] = step * fastest > 2.5
