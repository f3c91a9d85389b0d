"""Writes down where each start ends up, in the states of the full system."""

from typing import Any

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.model import OrbitModel
from sweep._attractors.rest import Traps
from sweep._flow.orbits import Orbits, Stretch
from sweep._numerics.arrays import at_cells, stack
from sweep._numerics.tolerances import attractors as tolerance


class LimitSetRecorder:
    """`index` always says which starts are meant."""

    def __init__(self, model: OrbitModel, parameters: list, count: int) -> None:
        self._model, self._reduction, self._parameters = model, model.reduction, parameters
        self._forced, self._epidemic = model.system.timed, bool(model.system.infected)
        self.ends = self.blank(count)

    def blank(self, count: int) -> kinds.LimitSets:
        shape = len(self._reduction.full.states), len(self._model.system.states)
        return kinds.undecided(count, *shape, kinds.SAMPLES * self._forced)

    def _lift(self, index: np.ndarray, x: np.ndarray) -> np.ndarray:
        return stack(self._reduction.lift(at_cells(self._parameters, index), x), len(index))

    def _note_extinction(self, index: np.ndarray) -> None:
        ends = self.ends
        empty = ~(abs(ends.high[self._model.hosts][:, index]) > 0).any(0)
        ends.kind[index[empty & (ends.kind[index] != kinds.UNDECIDED) & self._epidemic]] = (
            kinds.EXTINCT
        )

    def point(self, index: np.ndarray, kind: Any, x: np.ndarray, exponent: Any = np.nan) -> None:
        """An attractor that is one point."""
        ends, full = self.ends, self._lift(index, x)
        ends.kind[index], ends.point[:, index], ends.lyapunov[index] = kind, x, exponent
        ends.low[:, index] = ends.high[:, index] = full
        ends.strobe[..., index] = full[:, None]
        self._note_extinction(index)

    def trapped(self, index: np.ndarray, x: np.ndarray, traps: Traps) -> np.ndarray:
        """Enter the points that lie in a trap, and say which they are."""
        branch = traps.holding(index, x)
        held = branch >= 0
        index, branch, points = index[held], branch[held], traps.points
        exponent = points.leading[branch, index].real
        self.point(index, kinds.REST, points.states[:, branch, index], exponent)
        self.ends.branch[index] = branch
        return held

    def orbit(
        self, index: np.ndarray, kind: Any, orbits: Orbits, returns: np.ndarray, rtol: Any
    ) -> np.ndarray:
        """An attractor that this many returns trace out. The result is the time that they take."""
        ends, model, n = self.ends, self._model, len(orbits.z)
        stretch = model.integrator.follow(orbits, rtol, returns, exact_range=True)
        ends.point[:, index] = model.coordinates.leave(orbits.parameters, orbits.z)
        floored = self.range(index, orbits, stretch)
        # Such a state that grows back from the floor does so too soon.
        early = (floored[0] & ~floored[1])[model.fading.fed_strains].any(0)
        complete = stretch.report.returns == returns
        ends.kind[index] = np.where(complete & ~early, kind, kinds.UNDECIDED)
        ends.reason[index] = np.where(early, kinds.UNDERFLOWS, kinds.STALLS)
        ends.section[index], ends.return_time[index] = orbits.section, stretch.report.time / returns
        if self._forced and complete.any():
            self._strobe(index, orbits, stretch.returns[..., :n], returns)
        return stretch.report.time

    def range(self, index: np.ndarray, orbits: Orbits, stretch: Stretch) -> np.ndarray:
        """That of a stretch. Returns whether each state's low and high lie at the floor."""
        ends, model, n = self.ends, self._model, len(orbits.z)
        leave = model.coordinates.leave
        both = np.array([leave(orbits.parameters, z[:n]) for z in (stretch.low, stretch.high)])
        # A state that only follows a logarithm stops falling with it at the floor.
        floored = abs(both) < tolerance.NEAR_FLOOR
        both[floored & ~model.coordinates.logged[:, None]] = 0.0
        kept, watched = (np.array(x, int)[:, None] for x in (self._reduction.kept, model.watched))
        ends.low[kept, index], ends.high[kept, index] = both.min(0), both.max(0)
        for table, values in ((ends.low, stretch.low[n:]), (ends.high, stretch.high[n:])):
            if len(values):  # a stretch with a tangent has no outputs
                table[watched, index] = np.where(abs(values) < tolerance.NEAR_FLOOR, 0.0, values)
        return floored

    def _strobe(self, index: np.ndarray, orbits: Orbits, z: np.ndarray, count: np.ndarray) -> None:
        """Samples begin with the highest, so that a subharmonic looks alike from any start."""
        coordinates, each = self._model.coordinates, np.arange(len(index))
        key = z[..., (*coordinates.model.infected, 0)[0]]
        first = np.where(np.arange(z.shape[1]) < count[:, None], key, -np.inf).argmax(1)
        first[count > kinds.SAMPLES] = 0
        positions = (first + np.arange(kinds.SAMPLES)[:, None]) % count
        owners = np.tile(each, kinds.SAMPLES)
        x = coordinates.leave(at_cells(orbits.parameters, owners), z[owners, positions.ravel()].T)
        self.ends.strobe[..., index] = self._lift(index[owners], x).reshape(-1, *positions.shape)

    def cycle(
        self, index: np.ndarray, period: np.ndarray, multiple: np.ndarray, population: np.ndarray
    ) -> None:
        """Complete the entries of periodic orbits, some of which may prove to stand still."""
        ends = self.ends
        low, high = ends.low[:, index], ends.high[:, index]
        size = np.fmax.reduce(np.maximum(abs(low), abs(high)))
        swings = high - low > tolerance.STILL * abs(high) + tolerance.STILL_BESIDE_LARGEST * size
        moving = swings.any(0) | (not self._forced)
        ends.period[index], ends.multiple[index] = (
            np.where(moving, period, np.nan),
            multiple * moving,
        )
        ends.kind[index[~moving & (ends.kind[index] == kinds.CYCLE)]] = kinds.REST
        # What is left of the states that only the infection feeds is Newton's rounding.
        faint = self._model.fading.negligible(high[list(self._reduction.kept)], size)
        decided = ends.kind[index] != kinds.UNDECIDED
        inputs = at_cells(self._parameters, index), np.where(faint, 0.0, ends.point[:, index])
        free = self._model.fading.ends_infection(faint) & ~self._model.fading.imported(*inputs)
        ends.kind[index[free & decided]] = kinds.DISEASE_FREE
        clean = ends.kind[index] == kinds.DISEASE_FREE
        for table in (ends.low, ends.high, ends.strobe):
            values = table[..., index]
            table[..., index] = np.where(
                clean & (abs(values) < tolerance.ABSENT * size), 0.0, values
            )
        self._note_extinction(index)
        if self._epidemic or self._model.rests_at_origin:
            contracts = abs(ends.multiplier[index]) < tolerance.CONTRACTING
            empty = index[(size < tolerance.TRACE * population) & contracts]
            ends.period[empty], ends.multiple[empty] = np.nan, 0
            nothing = np.zeros((len(ends.point), len(empty)))
            kind = kinds.DISEASE_FREE if self._epidemic else kinds.REST
            self.point(empty, kind, nothing, ends.lyapunov[empty])
