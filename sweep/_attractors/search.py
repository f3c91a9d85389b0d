"""Where each start ends up: its orbit is followed in ever longer rounds, until a test decides it.

Rounds are counted in steps and returns, never in time, so the model sets its own time scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._attractors import cycles
from sweep._attractors import results as kinds
from sweep._attractors.chaos import BLOCK, Evidence
from sweep._attractors.model import OrbitModel
from sweep._attractors.results import Cycle, Hints, LimitSets, RestPoints
from sweep._attractors.rounds import FIRST_STEPS, MOST_SECTIONS, Rounds
from sweep._attractors.tori import Averages
from sweep._attractors.tracks import Tracks
from sweep._flow.forcing import period_of, repeats
from sweep._flow.orbits import Orbits
from sweep._numerics.arrays import at_cells, stack
from sweep._numerics.tolerances import attractors as tolerance
from sweep._numerics.tolerances.attractors import TRANSIENT_RTOL
from sweep._numerics.tolerances.periodic import RETURN_NOISE

_MOST_STEPS = 2**17  # in a round without forcing
_FIRST_STIFF_STEPS = 192  # in which the stiff method brings most orbits to rest
_FIRST_PERIODS = 16
_ROUNDS = 16  # before an orbit is given up, unless it has begun to wander
_LEADERS = 2  # orbits of a cell that wander in turn, before the rest do at once


def find_limit_sets(
    model: OrbitModel,
    parameters: Sequence[Any],
    starts: np.ndarray,
    rest_points: RestPoints | None = None,
    stop: np.ndarray | None = None,
    hints: Hints | None = None,
) -> LimitSets:
    """Parameters and starts are the reduced system's. A state that can't leave 0 is nudged."""
    n, count = starts.shape
    if rest_points is None or model.system.timed:
        rest_points = RestPoints(np.empty((n, 0, count)), np.empty((0, count), complex))
    hints = hints or Hints(np.arange(count), np.full(count, np.inf))
    columns = [np.atleast_1d(np.asarray(x, "float64")) for x in parameters]
    with np.errstate(all="ignore"):
        rounds = Rounds(model, columns, starts, rest_points, hints)
        search = _Search(model, columns, starts, rounds, hints)
        search.run(np.zeros(1, "int64") if stop is None else stop)
        beyond = np.isnan(model.coordinates.enter(columns, starts)[1][model.coordinates.ratios])
    ends = search.recorder.ends
    if len(index := np.flatnonzero(beyond.any(0) & np.isfinite(starts).all(0))):
        inputs = at_cells(columns, index), starts[:, index], rest_points.take(index)
        ends.put(index, find_limit_sets(model.unbounded, *inputs, stop, hints.take(index)))
    return ends


class _Search:
    def __init__(
        self, model: OrbitModel, parameters: list, starts: np.ndarray, rounds: Rounds, hints: Hints
    ) -> None:
        self._model, self._parameters, self._starts = model, parameters, starts
        self._coordinates, self._fading = model.coordinates, model.fading
        self._forced, self._epidemic = model.system.timed, bool(model.system.infected)
        self._rounds, self._hints, self.recorder = rounds, hints, rounds.recorder
        self._persists = np.zeros(starts.shape[1], bool)

    def run(self, stop: np.ndarray) -> None:
        tracks, wandering = self._begin(stop), []
        if self._hints.cycle and len(tracks):
            tracks = self._confirm(tracks, self._hints.cycle.take(tracks.index))
        newly_stiff = np.zeros(self._starts.shape[1], bool)
        for number in range(_ROUNDS):
            if not len(tracks) or stop[0]:
                break
            steps = min(FIRST_STEPS << number, _MOST_STEPS)
            returns = min(_FIRST_PERIODS << number if self._forced else steps // 4, BLOCK)
            tracks.worth_a_try = self._rounds.close[tracks.index]
            was_stiff = tracks.orbits.stiff.copy()
            limits = np.where(newly_stiff[tracks.index], _FIRST_STIFF_STEPS, steps)
            stretch, going = self._rounds.advance(tracks, returns, limits)
            newly_stiff[tracks.index] = tracks.orbits.stiff != was_stiff
            # Near a stiff rest point, an explicit method's ripples pass for returns.
            wanders = (stretch.report.returns == BLOCK) & ~newly_stiff[tracks.index]
            wanders &= ~self._rounds.is_early(tracks)
            wandering.append(tracks.take(np.flatnonzero(going & wanders)))
            going &= tracks.steps < self._hints.budget[tracks.index]
            tracks = tracks.take(np.flatnonzero(going & ~wanders))
        if any(map(len, wandering)):
            tracks = Tracks.join([part for part in wandering if len(part)])
            self._wander_in_turn(tracks.take(tracks.index.argsort()))
        # An optional start that was given up early has not shown that it goes on oscillating.
        reason = self.recorder.ends.reason
        reason[self._hints.optional & ~self._persists & (reason == kinds.WANDERS)] = kinds.DRIFTS

    def _confirm(self, tracks: Tracks, cycle: Cycle) -> Tracks:
        """Enter the starts that do lie on a stable cycle as hinted, and return the others."""
        if not len(index := np.flatnonzero(cycle.multiple)):
            return tracks
        orbits, cycle, starts = tracks.orbits, cycle.take(index), tracks.index[index]
        orbits.section[index] = cycle.section
        orbits.units[:, index] = units = self._model.sizes.units(cycle.sizes)
        orbits.floors[:, index] = self._model.sizes.floors(units, self._starts[:, starts])
        z, unknown = orbits.z[:, index], np.full(units.shape, np.nan)
        seen = cycles.Recurrence(cycle.multiple, 0 * cycle.period, z, cycle.period, unknown)
        done = self._rounds.solve(tracks, index, seen, self._fading.absent(self._starts[:, starts]))
        return tracks.take(np.delete(np.arange(len(tracks)), index[done]))

    def _wander_in_turn(self, tracks: Tracks) -> None:
        """Chaos is slow to prove, so the orbits that wander like a proved one share its result."""
        ends, hints = self.recorder.ends, self._hints
        for _ in range(_LEADERS):
            first, group = np.unique(hints.cell[tracks.index], True, True)[1:]
            self._wander(tracks.take(first))
            own, leader = tracks.index, tracks.index[first][group]
            low, high = theirs = self._rounds.spans[..., leader]
            slack = tolerance.SAME_WANDERING * (high - low)
            slack += tolerance.LEAST_TORUS * tracks.orbits.units
            alike = (abs(self._rounds.spans[..., own] - theirs) <= slack).all((0, 1))
            alike &= np.isin(ends.kind[leader], (kinds.CHAOS, kinds.TORUS))
            ends.put(own[alike], ends.take(leader[alike]))
            in_vain = hints.optional[own] & (ends.kind[leader] == kinds.UNDECIDED)
            tracks = tracks.take(np.flatnonzero((own != leader) & ~alike & ~in_vain))
        optional, cell = hints.optional[tracks.index], hints.cell[tracks.index]
        place = optional.cumsum() - (optional.cumsum() - optional)[np.searchsorted(cell, cell)]
        self._wander(tracks.take(np.flatnonzero(~optional | (place <= _LEADERS))))

    def _begin(self, stop: np.ndarray) -> Tracks:
        model, starts, count = self._model, self._starts, self._starts.shape[1]
        sizes = np.fmax(
            np.fmax.reduce(abs(self._rounds.traps.points.states), 1, initial=0), abs(starts)
        )
        totals = self._parameters[len(model.reduction.full.parameters) :]
        conserved = abs(stack(totals, count)).max(0, initial=0)
        population = np.maximum(sizes.max(0), conserved)
        whole = np.where(self._coordinates.ratios[:, None] | (population == 0), 1.0, population)
        parameters, z = self._coordinates.enter(self._parameters, starts, tolerance.TRACE * whole)
        x = self._coordinates.leave(parameters, z)
        sizes = np.maximum(sizes, abs(x))
        units = model.sizes.units(sizes)
        period = np.broadcast_to(period_of(model.system, self._parameters), count)
        section = np.full(count, -1 if self._forced else self._rounds.sections[0])
        floors, stiff = model.sizes.floors(units, x), np.zeros(count, bool)
        orbits = Orbits(parameters, stop, z, units, floors, period, section, stiff)
        peaks = np.where(self._coordinates.ratios[:, None], 1.0, sizes)
        tracks = Tracks(
            orbits, np.arange(count), sizes, peaks, peaks, conserved, *np.zeros((7, count))
        )
        sound = np.isfinite(z).all(0)
        negative = (starts < 0).any(0) & self._epidemic
        self.recorder.ends.kind[~sound] = np.where(negative, kinds.NEGATIVE, kinds.DIVERGED)[~sound]
        if self._forced:
            sound &= repeats(model.system, self._parameters)
        return tracks if sound.all() else tracks.take(np.flatnonzero(sound))

    def _wander(self, tracks: Tracks) -> None:
        """Go on in blocks of returns, with a tangent that shows whether the orbit is chaotic."""
        evidence, blocks = Evidence.none(self._rounds.askew * tracks.orbits.units), 0
        averages = Averages.none(tracks.orbits.z, tracks.orbits.units)
        while len(tracks) and not tracks.orbits.stop[0]:
            tangent = None if self._model.integrator.jumps else evidence.tangent
            tracks.worth_a_try = np.minimum(
                1.2 * tracks.worth_a_try, self._rounds.close[tracks.index]
            )
            if blocks % (MOST_SECTIONS + 1) == 1:  # a cycle that failed may suit another section
                tracks.worth_a_try = np.maximum(tracks.worth_a_try, RETURN_NOISE)
            stretch, going = self._rounds.advance(tracks, BLOCK, _MOST_STEPS, tangent)
            if tangent is not None:
                gone = self._rounds.suspects(
                    tracks, evidence.sunk(stretch, self._coordinates.logged)
                )
                evidence.add(stretch, gone)
                chaotic = going & evidence.convinces(
                    stretch, self._rounds.traps.exist[tracks.index]
                )
                torus = averages.add(blocks, stretch.returns[..., :-1], gone)
                torus &= going & evidence.is_neutral()
                if len(index := np.flatnonzero(chaotic | torus)):
                    exponent = np.where(chaotic, evidence.growth / evidence.time, 0.0)
                    self._enter_aperiodic(tracks.take(index), exponent[index], gone[:, index])
                going &= ~chaotic & ~torus
            # An optional start that stops returning was no wanderer, and has had its steps.
            going &= (stretch.report.returns == BLOCK) | ~self._hints.optional[tracks.index]
            blocks += 1
            self._persists[tracks.index] = going & evidence.is_lasting()
            exhausted = evidence.exhausted(blocks)
            if len(lasting := np.flatnonzero(going & exhausted)):
                some = tracks.take(lasting)
                self.recorder.range(some.index, some.orbits, stretch.take(lasting))
            index = np.flatnonzero(going & ~exhausted)
            tracks, evidence = tracks.take(index), evidence.take(index)
            averages = averages.take(index)

    def _enter_aperiodic(self, tracks: Tracks, exponent: np.ndarray, gone: np.ndarray) -> None:
        kind = np.where(exponent > 0, kinds.CHAOS, kinds.TORUS)
        kind[self._fading.ends_infection(gone)] = kinds.DISEASE_FREE
        orbits, returns = tracks.orbits, np.full(len(tracks), 4 * BLOCK)
        orbits.z = self._fading.removed(orbits.z, gone)
        orbits.floors = self._model.sizes.strict(orbits.floors)
        self.recorder.orbit(tracks.index, kind, orbits, returns, TRANSIENT_RTOL)
        self.recorder.ends.lyapunov[tracks.index] = exponent
