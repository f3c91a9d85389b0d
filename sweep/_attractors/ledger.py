"""Writes verdicts down as Fates, in the states of the full system."""

from typing import Any

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.rest import Traps
from sweep._flow.coordinates import FLOOR
from sweep._flow.orbits import Integrator, Orbits
from sweep._numerics.arrays import some, stack
from sweep._structure.conservation import Reduction


def recoverable(reduction: Reduction) -> list[int]:
    """The states that a conservation law gives from those that are integrated."""
    return [i for i in reduction.laws if reduction.states[i].op != "number"]


class Ledger:
    """`index` always says which starts are meant."""

    def __init__(
        self, reduction: Reduction, integrator: Integrator, parameters: list, count: int
    ) -> None:
        self._reduction, self._integrator, self._parameters = reduction, integrator, parameters
        self._forced = reduction.system.timed
        # If only the infected are modelled, their end is not the population's.
        self._mortal = 0 < len(reduction.system.infected) < len(reduction.kept)
        shape = len(reduction.full.states), len(reduction.kept), kinds.SAMPLES * self._forced
        self.fates = kinds.undecided(count, *shape)

    def _lift(self, index: np.ndarray, x: np.ndarray) -> np.ndarray:
        parameters = [some(column, index) for column in self._parameters]
        return stack(self._reduction.lift(parameters, x), len(index))

    def point(self, index: np.ndarray, kind: Any, x: np.ndarray, exponent: Any = np.nan) -> None:
        """An attractor that is one point."""
        fates, full = self.fates, self._lift(index, x)
        fates.kind[index], fates.point[:, index], fates.lyapunov[index] = kind, x, exponent
        fates.low[:, index] = fates.high[:, index] = full
        fates.strobe[..., index] = full[:, None]
        if self._mortal:
            fates.kind[index[~(abs(full) > 0).any(0)]] = kinds.EXTINCT

    def trapped(self, index: np.ndarray, x: np.ndarray, traps: Traps) -> np.ndarray:
        """Enter the points that lie in a trap, and say which they are."""
        branch = traps.holding(index, x)
        held = branch >= 0
        index, branch = index[held], branch[held]
        centres, leading = (
            traps.points.states[:, branch, index],
            traps.points.leading[branch, index],
        )
        self.point(index, kinds.REST, centres, leading.real)
        self.fates.branch[index] = branch
        return held

    def orbit(
        self, index: np.ndarray, kind: Any, orbits: Orbits, returns: np.ndarray, rtol: Any
    ) -> np.ndarray:
        """An attractor that this many returns trace out. The result is the time that they take."""
        fates, coordinates, n = self.fates, self._integrator.coordinates, len(orbits.z)
        stretch = self._integrator.follow(orbits, rtol, returns, exact_range=True)
        complete = stretch.report.returns == returns
        fates.kind[index] = np.where(complete, kind, kinds.UNDECIDED)
        fates.point[:, index] = coordinates.leave(orbits.parameters, orbits.z)
        ends = np.array(
            [coordinates.leave(orbits.parameters, z[:n]) for z in (stretch.low, stretch.high)]
        )
        # A state that only follows a logarithm stops falling with it at the floor.
        ends[(abs(ends) < 1e10 * FLOOR) & ~coordinates.logged[:, None]] = 0.0
        rows = np.array([*self._reduction.kept, *recoverable(self._reduction)])[:, None], index
        fates.low[rows] = np.concatenate([ends.min(0), stretch.low[n:]])
        fates.high[rows] = np.concatenate([ends.max(0), stretch.high[n:]])
        if self._forced and complete.any():
            self._strobe(index, orbits, stretch.returns[..., :n], returns)
        return stretch.report.time

    def _strobe(self, index: np.ndarray, orbits: Orbits, z: np.ndarray, count: np.ndarray) -> None:
        """Samples begin with the highest, so that a subharmonic looks alike from any start."""
        coordinates, each = self._integrator.coordinates, np.arange(len(index))
        key = z[..., (*coordinates.model.infected, 0)[0]]
        first = np.where(np.arange(z.shape[1]) < count[:, None], key, -np.inf).argmax(1)
        first[count > kinds.SAMPLES] = 0
        positions = (first + np.arange(kinds.SAMPLES)[:, None]) % count
        owners = np.tile(each, kinds.SAMPLES)
        parameters = [some(column, owners) for column in orbits.parameters]
        x = coordinates.leave(parameters, z[owners, positions.ravel()].T)
        self.fates.strobe[..., index] = self._lift(index[owners], x).reshape(-1, *positions.shape)

    def cycle(
        self, index: np.ndarray, period: np.ndarray, multiple: np.ndarray, population: np.ndarray
    ) -> None:
        """Complete the entries of periodic orbits, some of which may prove to stand still."""
        fates = self.fates
        low, high = fates.low[:, index], fates.high[:, index]
        size = np.fmax.reduce(np.maximum(abs(low), abs(high)))
        moving = (high - low > 1e-8 * abs(high) + 1e-12 * size).any(0) | (not self._forced)
        fates.period[index], fates.multiple[index] = (
            np.where(moving, period, np.nan),
            multiple * moving,
        )
        fates.kind[index[~moving & (fates.kind[index] == kinds.CYCLE)]] = kinds.REST
        # What is left of the states that only infection feeds is Newton's rounding.
        clean = fates.kind[index] == kinds.DISEASE_FREE
        for table in (fates.low, fates.high, fates.strobe):
            values = table[..., index]
            table[..., index] = np.where(clean & (abs(values) < 1e-14 * size), 0.0, values)
        empty = index[(size < 1e-9 * population) & (abs(fates.multiplier[index]) < 1 - 1e-6)]
        if self._mortal:
            fates.period[empty], fates.multiple[empty] = np.nan, 0
            self.point(empty, kinds.EXTINCT, np.zeros((len(fates.point), len(empty))))
