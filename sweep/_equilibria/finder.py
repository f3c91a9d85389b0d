"""All equilibria of each cell: from polynomials where the model allows, and else by a search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep._equilibria import starts
from sweep._equilibria.chains import Chains
from sweep._equilibria.domain import Bounds, bounds_of
from sweep._equilibria.elimination import triangulate
from sweep._equilibria.graph import strains_of
from sweep._equilibria.newton import Newton
from sweep._equilibria.reduced import ReducedModel
from sweep._equilibria.spectrum import CentreManifold, Spectrum
from sweep._model.expression import Evaluator, bit_set
from sweep._numerics.arrays import at_cells
from sweep._structure.conservation import Reduction
from sweep._threshold.disease_free import DiseaseFree
from sweep._threshold.new_infections import find_new_infections

_SLAB = 2**17  # numbers in one array of starts


class Sample(NamedTuple):
    """Some cells, as the reduced system sees them."""

    parameters: list[np.ndarray]  # with the conserved totals
    initial: np.ndarray  # by reduced state and cell
    rest: np.ndarray  # the disease-free state that the initial one leads to
    size: np.ndarray  # of the population
    stop: np.ndarray

    def take(self, index: Any) -> Sample:
        arrays = (x[..., index] for x in (self.initial, self.rest, self.size))
        return Sample(at_cells(self.parameters, index), *arrays, self.stop)  # type: ignore[call-arg]


@dataclass
class Equilibria:
    """In order along the branch axis, padded with NaN. Cells lie along the last axis."""

    reduced: np.ndarray  # by reduced state and branch
    states: np.ndarray  # by state of the full system and branch
    leading: np.ndarray  # the eigenvalue with the greatest real part
    stable: np.ndarray
    complete: np.ndarray  # whether there is certainly no other

    @property
    def exists(self) -> np.ndarray:
        return ~np.isnan(self.states).all(0)

    def take(self, index: np.ndarray) -> Equilibria:
        return Equilibria(*(x[..., index] for x in vars(self).values()))

    def replaced(self, index: np.ndarray, other: Equilibria) -> Equilibria:
        """With the other's equilibria in these cells."""
        width = max(len(self.stable), len(other.stable))
        merged = []
        for old, new in zip(vars(self).values(), vars(other).values(), strict=True):
            if old.ndim > 1:
                old, new = (padded(x, width) for x in (old, new))
            old[..., index] = new
            merged.append(old)
        return Equilibria(*merged)


class Finder:
    def __init__(self, structure: ReducedModel) -> None:
        self.reduction, self.rhs = structure.reduction, structure.rhs
        self.has_family = structure.has_family
        self._infected = list(self.reduction.system.infected)
        self._epidemic = bool(self.reduction.full.infected)
        self.strains = strains_of(self.rhs, self._infected)

    @cached_property
    def _triangular(self) -> Any:
        return triangulate(self.rhs, tuple(self._infected), not self.has_family)

    @cached_property
    def _chains(self) -> Chains | None:
        return self._triangular and Chains(self._triangular, len(self.rhs))

    @cached_property
    def _spectra(self) -> tuple[Spectrum, Spectrum]:
        """Of the whole system, and of the infection alone."""
        return Spectrum(self.rhs, range(len(self.rhs))), Spectrum(self.rhs, self._infected)

    @cached_property
    def _newton(self) -> Newton:
        return _newton(self.reduction, tuple(map(tuple, self.strains)))

    @property
    def most(self) -> int | None:
        """A bound on the number of isolated equilibria, if there is one."""
        if not self.rhs:
            return 1
        return self._triangular and self._triangular.most + self.has_family

    def prepare(self) -> None:
        if self.rhs and not self.reduction.full.timed:
            _ = self._newton
            if self._chains:
                self._chains.prepare()
        if self._epidemic:
            _disease_free(self.reduction).prepare()

    def sample(self, parameters: list[Any], initial: list[Any], count: int, stop: Any) -> Sample:
        """From the full system's values."""
        kept = self.reduction.kept

        def reduced(states: Sequence[Any]) -> np.ndarray:
            return np.reshape([np.broadcast_to(states[i], count) for i in kept], (-1, count))

        start = rest = reduced(initial)
        size = sum(abs(x) for i, x in enumerate(initial) if i in kept or i in self.reduction.laws)
        if self._epidemic:
            settle = _disease_free(self.reduction)
            rest = reduced(settle(parameters, initial))
            rest = np.where(np.isnan(rest).any(0), reduced(settle.start(initial)), rest)
            rest[self._infected] = 0
        size = np.broadcast_to(np.maximum(size, abs(rest).sum(0)), count)
        extended = self.reduction.parameters(parameters, initial)
        return Sample(extended, start, rest, np.where(size > 0, size, 1.0), stop)

    def __call__(self, cells: Sample, most: int, hints: np.ndarray | None = None) -> Equilibria:
        """At most `most` in each cell. `hints` are more starts, by state, start and cell."""
        count = len(cells.size)
        if not self.rhs:  # nothing moves
            states = self._lift(cells.parameters, np.empty((0, 1, count)))
            still = np.ones((1, count), bool)
            return Equilibria(np.empty((0, 1, count)), states, 0j * still, still, still[0])
        found, complete = np.empty((2 * len(self.rhs), 0, count)), np.zeros(count, bool)
        if self._chains:
            candidates, doubt = self._chains(cells.parameters, self.bounds(cells), count)
            found = self._converge(cells, candidates)
            complete = ~doubt & ~self._lost(cells, candidates, found)
        if self.has_family:
            rest = np.concatenate([cells.rest, 0 * cells.rest])[:, None]
            found = np.concatenate([rest, found], 1)
        if hints is not None:
            found = np.concatenate([found, self._converge(cells, hints)], 1)
        doubtful, step = np.flatnonzero(~complete), _SLAB // (64 * len(self.rhs))
        slabs = [doubtful[k : k + step] for k in range(0, len(doubtful), step)]
        searched = [(index, self._search(cells.take(index), most)) for index in slabs]
        width = found.shape[1]
        found = padded(found, width + max((x.shape[1] for _, x in searched), default=0))
        for index, more in searched:
            found[:, width : width + more.shape[1], index] = more
        return self._describe(cells, _distinct(found, cells.size, most), complete)

    def bounds(self, cells: Sample) -> Bounds:
        return bounds_of(self.reduction.system, cells.parameters, self._epidemic)

    def _converge(self, cells: Sample, points: np.ndarray, held: int = 0) -> np.ndarray:
        """States, then their errors; NaN unless an equilibrium within bounds was reached."""
        found = self._newton(cells.parameters, self.bounds(cells), points, cells.stop, held)
        states, error = np.split(found, 2)
        unwanted = ~self.inside(cells, states)
        # Far enough out, rounding swallows any rate: those points stand for a root at infinity.
        unwanted |= ((abs(error) > 0.01 * abs(states)) & (abs(states) > 1e9 * cells.size)).any(0)
        if self.has_family:
            unwanted |= (states[self._infected] <= 4 * abs(error[self._infected])).all(0)
        found[:, unwanted] = np.nan
        return found

    def inside(self, cells: Sample, states: np.ndarray) -> np.ndarray:
        """Whether the states that a conservation law determines are within bounds."""
        reduction, inside = self.reduction, np.ones(states.shape[1:], bool)
        if dependent := [i for i in reduction.laws if i not in reduction.counters]:
            low, high = bounds_of(reduction.full, cells.parameters, self._epidemic)
            full, slack = reduction.lift(cells.parameters, states), 1e-13 * cells.size
            for i in dependent:
                inside &= (full[i] >= low[i] - slack) & (full[i] <= high[i] + slack)
        return inside

    def _lost(self, cells: Sample, candidates: np.ndarray, found: np.ndarray) -> np.ndarray:
        """The cells in which Newton's method did not confirm a candidate that might be real."""
        n = len(self.rhs)
        near = (
            abs(found[:n] - candidates).sum(0) <= 1e-4 * abs(candidates).sum(0) + 1e-9 * cells.size
        )
        which, cell = np.nonzero(~near & np.isfinite(candidates[0]))
        points, some = candidates[:, which, cell], cells.take(cell)
        defined = np.isfinite(sum(Evaluator(self.rhs)(some.parameters, points)))
        real = defined & self.inside(some, points)
        if self.has_family:
            real &= points[self._infected].sum(0) > 1e-12 * some.size
        return np.bincount(cell[real], minlength=len(cells.size)) > 0

    def _search(self, cells: Sample, most: int) -> np.ndarray:
        found = [self._converge(cells, points, held) for points, held in self._starts(cells)]
        first = _distinct(np.concatenate(found, 1), cells.size, most)
        # Equilibria come in pairs along one branch, so those in hand show the way to others.
        points = first[: len(self.rhs)]
        base = cells.rest if self._infected else points[:, 0]
        second = self._converge(cells, starts.in_line(base, points), 1)
        return _distinct(np.concatenate([first, second], 1), cells.size, most)

    def _starts(self, cells: Sample) -> Iterator[tuple[np.ndarray, int]]:
        """Starts, and for how many iterations their infected states are held."""
        infected = self._infected
        scattered = starts.scattered(cells.size, self.bounds(cells), 16 if infected else 96)
        own = np.stack([cells.rest, 0 * cells.rest, cells.initial], 1)
        yield np.concatenate([own, scattered], 1), 0
        if not infected:
            yield starts.on_faces(scattered[:, :32]), 0
            return
        uninfected = np.concatenate([scattered[:, :4], starts.on_faces(scattered[:, 4:10])], 1)
        uninfected[infected] = 0
        yield uninfected, 0
        for present in starts.combinations(self.strains):
            yield starts.outbreaks(cells.rest, cells.size, present), 2

    def _lift(self, parameters: list[Any], reduced: np.ndarray) -> np.ndarray:
        shape = reduced.shape[1:]
        states = np.stack(
            [np.broadcast_to(x, shape) for x in self.reduction.lift(parameters, reduced)]
        )
        states[:, np.isnan(reduced).any(0)] = np.nan
        low = bounds_of(self.reduction.full, parameters, self._epidemic)[0]
        for i in set(self.reduction.laws) - set(self.reduction.counters):
            states[i] = np.maximum(states[i], low[i])  # a difference may round to just below
        return states

    def _describe(self, cells: Sample, found: np.ndarray, complete: np.ndarray) -> Equilibria:
        n, full = len(self.rhs), self.reduction.full
        states = self._lift(cells.parameters, found[:n])
        keys = [
            i for i in (*full.infected, *range(len(states))) if i not in self.reduction.counters
        ]
        order = np.lexsort(states[list(dict.fromkeys(keys))[::-1] or [0]], axis=0)[None]
        found, states = np.take_along_axis(found, order, 1), np.take_along_axis(states, order, 1)
        leading, stable = np.full(found.shape[1:], np.nan + 0j), np.zeros(found.shape[1:], bool)
        exists = np.isfinite(found[0])
        some = cells.take(np.nonzero(exists)[1])
        leading[exists], stable[exists] = self._stability(some, *np.split(found[:, exists], 2))
        return Equilibria(found[:n], states, leading, stable, complete)

    def _stability(
        self, cells: Sample, points: np.ndarray, error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For one point in each cell."""
        whole, infection = self._spectra
        free = (points[self._infected] == 0).all(0) & bool(self._infected)
        leading = whole.leading(cells.parameters, points)
        if self.has_family:
            # Along the family nothing grows or shrinks, so only the infection counts.
            leading[free] = infection.leading(at_cells(cells.parameters, free), points[:, free])
        # At a fold the sign changes within the point's own error.
        if len(vague := np.flatnonzero((abs(error) > 1e-10 * abs(points)).any(0))):
            parameters, shift = at_cells(cells.parameters, vague), 2 * error[:, vague]
            a, b = (whole.leading(parameters, points[:, vague] + x).real for x in (shift, -shift))
            leading.real[vague[(a * b <= 0) & ~free[vague]]] = 0
        stable = leading.real < 0
        if len(edge := np.flatnonzero(free & (leading == 0))) and not self.has_family:
            some, centre = cells.take(edge), CentreManifold(self.rhs, self._infected)
            stable[edge] = centre.attracts(some.parameters, points[:, edge], some.size)
        return leading, stable


@lru_cache(maxsize=64)
def _newton(reduction: Reduction, strains: tuple[tuple[int, ...], ...]) -> Newton:
    return Newton(reduction.system, strains)


@lru_cache(maxsize=64)
def _disease_free(reduction: Reduction) -> DiseaseFree:
    origins = find_new_infections(reduction.full).origins
    return DiseaseFree(reduction.full, origins, bit_set(reduction.kept))


def padded(array: np.ndarray, width: int) -> np.ndarray:
    """Cut or padded to this length along the last axis but one."""
    fill = False if array.dtype == bool else np.nan
    result = np.full((*array.shape[:-2], width, array.shape[-1]), fill, array.dtype)
    result[..., : array.shape[-2], :] = array[..., :width, :]
    return result


def _distinct(found: np.ndarray, size: np.ndarray, most: int) -> np.ndarray:
    """One of each set of points that agree within their errors: the one with the most zeros."""
    n, cells = len(found) // 2, np.arange(found.shape[2])
    points = found[:n]
    # At an exact fold the error is endless to first order, though not to second.
    reach = 4 * np.fmin(abs(found[n:]), 1e-5 * size) + 1e-10 * abs(points)
    merit = np.where(np.isfinite(points[0]), 1 + (points == 0).sum(0), 0)
    chosen: list[np.ndarray] = []
    while merit.any() and len(chosen) < most:
        best = merit.argmax(0)
        one = np.where(merit[best, cells] > 0, found[:, best, cells], np.nan)
        merit[(abs(points - one[:n, None]) <= reach + reach[:, None, best, cells]).all(0)] = 0
        chosen.append(one)
    return np.stack(chosen, 1) if chosen else np.full((2 * n, 1, len(cells)), np.nan)
