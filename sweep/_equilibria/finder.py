"""All equilibria of each cell: from polynomials where the model allows, and else by a search.

Each smooth piece of the rates is solved apart. A root counts if it lies on its own piece, and
Newton's method confirms it on the model's own equations.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sweep._equilibria import starts
from sweep._equilibria.chains import Chains
from sweep._equilibria.elimination import triangulate
from sweep._equilibria.reduced import ReducedModel
from sweep._equilibria.region import Region, bounds_of
from sweep._equilibria.results import Equilibria, Sample, padded
from sweep._equilibria.sliding import SlidingStates
from sweep._equilibria.stability import Stability
from sweep._equilibria.switches import Sides, Switches, with_side
from sweep._model.calculus import jacobian
from sweep._model.expression import Evaluator, Expr, bit_set
from sweep._model.pulses import between_pulses
from sweep._numerics import linear
from sweep._numerics.arrays import flat_take, stack
from sweep._numerics.newton import Limits, Newton, Options
from sweep._numerics.tolerances import equilibria as tol
from sweep._numerics.tolerances.continuation import RANK
from sweep._structure.conservation import ReducedSystem
from sweep._structure.faces import strains
from sweep._threshold.disease_free import DiseaseFree
from sweep._threshold.new_infections import find_new_infections

_SLAB = 2**17  # numbers in one array of starts
_MAX_UNSOLVED = 4  # pieces on which the algebra gives up, before it is tried on no more


class Finder:
    """Points are by state, point and cell. Those that were `found` have their errors below them."""

    def __init__(self, model: ReducedModel) -> None:
        self.reduction, self.rhs, self.has_family = model.reduction, model.rhs, model.has_family
        self._infected = list(self.reduction.system.infected)
        self._epidemic = bool(self.reduction.full.infected)
        self.strains = strains(self.rhs, self._infected)
        self._switches, self._region = Switches(self.rhs), Region(self.reduction)
        self._stability = Stability(model, self._switches, self._region)

    @cached_property
    def _chains(self) -> dict[Sides, Chains | None]:
        """For each piece, if it has any. Of too many pieces, only the two extremes are listed."""
        switches = self._switches
        if switches.pieces is None:
            return dict.fromkeys([switches.free, *((side,) * len(switches) for side in (-1, 1))])
        chains: dict[Sides, Chains | None] = {}
        for sides in switches.pieces:
            rhs, hopeful = tuple(switches.on(sides)), [*chains.values()].count(None) < _MAX_UNSOLVED
            triangular = hopeful and triangulate(rhs, tuple(self._infected), not self.has_family)
            chains[sides] = Chains(triangular, len(rhs)) if triangular else None
        return chains

    @cached_property
    def _newton(self) -> Newton:
        options = Options(deflated=tuple(map(tuple, self.strains)))
        # Without switches, one kernel serves the cells in which some parameters are 0 as well.
        return _newton(self.reduction, self.rhs if len(self._switches) else None, options)

    @cached_property
    def _sliding(self) -> SlidingStates | None:
        switches = self._switches
        return SlidingStates(self.reduction.system, switches) if switches.jumps else None

    @property
    def most(self) -> int | None:
        """A bound on the number of isolated equilibria, if there is one."""
        if not self.rhs:
            return 1
        solved = [chains.most for chains in self._chains.values() if chains]
        return sum(solved) + self.has_family if len(solved) == len(self._chains) else None

    def prepare(self) -> None:
        if self.rhs and not (self.reduction.full.timed or self.reduction.full.triggered):
            _ = self._newton, self._sliding
            for chains in filter(None, self._chains.values()):
                chains.prepare()
        if self._epidemic:
            _disease_free(self.reduction).prepare()

    def sample(self, parameters: list[Any], initial: list[Any], count: int, stop: Any) -> Sample:
        """From the full system's values."""
        kept = self.reduction.kept

        def reduced(states: Sequence[Any]) -> np.ndarray:
            return stack([states[i] for i in kept], count)

        start = rest = reduced(initial)
        size = sum(abs(x) for i, x in enumerate(initial) if i in kept or i in self.reduction.laws)
        if self._epidemic:
            settle = _disease_free(self.reduction)
            rest = reduced(settle(parameters, initial))
            rest = np.where(np.isnan(rest).any(0), reduced(settle.start(initial)), rest)
            rest[self._infected] = 0
        size = np.broadcast_to(np.maximum(size, abs(rest).sum(0)), count)
        extended = self.reduction.parameters(parameters, initial)
        bounded = self._region.applying(parameters, initial, count)
        return Sample(extended, start, rest, np.where(size > 0, size, 1.0), bounded, stop)

    def bounds(self, cells: Sample) -> Limits:
        return self._region.limits(cells)

    def inside(self, cells: Sample, states: np.ndarray) -> np.ndarray:
        """Whether points that are within `bounds` are in the feasible region."""
        return self._region.contains(cells, states)

    def __call__(self, cells: Sample, most: int, hints: np.ndarray | None = None) -> Equilibria:
        """At most `most` in each cell. `hints` are more starts."""
        count = len(cells.size)
        if not self.rhs:  # nothing moves
            none, still = np.empty((0, 1, count)), np.ones((1, count), bool)
            states = self._lift(cells.parameters, none)
            return Equilibria(none, states, 0j * still, still, still[0], ~still[0])
        exact = {sides: self._solve(cells, sides) for sides in self._chains}
        found = [points for _, points, _ in exact.values()]
        if self.has_family:
            found.insert(0, np.concatenate([cells.rest, 0 * cells.rest])[:, None])
        if hints is not None:
            found.append(self._converge(cells, hints))
        confirmed, complete = np.concatenate(found, 1), np.ones(count, bool)
        found = [confirmed]
        for sides, (candidates, _, doubt) in exact.items():
            doubt = doubt | self._unconfirmed(cells, candidates, confirmed)
            found.append(self._search_cells(cells, np.flatnonzero(doubt), sides, most))
            complete &= ~doubt
        distinct = _distinct(
            confirmed if complete.all() else np.concatenate(found, 1), cells.size, most
        )
        if self._switches.pieces is None:
            distinct = self._across_switches(cells, distinct, most)
        return self._describe(cells, distinct, complete)

    def conserves(self, cells: Sample) -> np.ndarray:
        """The cells whose Jacobian is singular at an arbitrary point, as with a conserved total."""
        point = cells.size * starts.pattern(n := len(self.rhs), 1)[:, 0] / (n + 1)
        matrices = linear.square(self._jacobian(cells.parameters, point), len(cells.size))
        values = linear.svd(matrices / (abs(matrices).max(2, keepdims=True) + tol.NEAR_ZERO))[1]
        return values[:, -1] <= RANK * values[:, 0]

    @cached_property
    def _jacobian(self) -> Evaluator:
        return Evaluator(
            x for row in jacobian(self.rhs, self.reduction.system.variables) for x in row
        )

    def _solve(self, cells: Sample, sides: Sides) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A piece's candidates from polynomials, what they led to, and where more may be."""
        n, count = len(self.rhs), len(cells.size)
        if not (chains := self._chains[sides]):
            return np.empty((n, 0, count)), np.empty((2 * n, 0, count)), np.ones(count, bool)
        candidates, doubt = chains(cells.parameters, self.bounds(cells), count)
        own = self._switches.holds(sides, cells.parameters, candidates, tol.CANDIDATE_SLACK)
        np.copyto(candidates, np.nan, where=~own)
        return candidates, self._converge(cells, candidates), doubt

    def _roots(self, cells: Sample, points: np.ndarray, sides: Sides, held: int = 0) -> np.ndarray:
        parameters = [*cells.parameters, *(np.array([float(side)]) for side in sides)]
        return self._newton.roots(parameters, self.bounds(cells), points, cells.stop, held)

    def _converge(
        self, cells: Sample, points: np.ndarray, held: int = 0, sides: Sides | None = None
    ) -> np.ndarray:
        """The feasible equilibria that these starts lead to, by way of a piece's own roots."""
        switches = self._switches
        if sides is not None and sides != switches.free:
            points, held = self._roots(cells, points, sides, held)[: len(points)], 0
            points[:, ~switches.holds(sides, cells.parameters, points, tol.CANDIDATE_SLACK)] = (
                np.nan
            )
        found = self._roots(cells, points, switches.free, held)
        states, error = np.split(found, 2)
        unwanted = ~self.inside(cells, states)
        if self.has_family:
            reach = tol.ERROR_MARGIN * abs(error[self._infected])
            unwanted |= (states[self._infected] <= reach).all(0)
        np.copyto(found, np.nan, where=unwanted)
        return found

    def _unconfirmed(self, cells: Sample, candidates: np.ndarray, found: np.ndarray) -> np.ndarray:
        """The cells in which no equilibrium was found at a candidate that might be one."""
        reach = tol.CONFIRMED * abs(candidates).sum(0) + tol.CANDIDATE_SLACK * cells.size
        left = np.isfinite(candidates).all(0)
        for point in found[: len(self.rhs)].swapaxes(0, 1):
            left &= ~(abs(candidates - point[:, None]).sum(0) <= reach)
        if not left.any():
            return np.zeros(len(cells.size), bool)
        which, cell = np.nonzero(left)
        points, some = candidates[:, which, cell], cells.take(cell)
        defined = np.isfinite(sum(Evaluator(self.rhs)(some.parameters, points)))
        real = defined & self.inside(some, points)
        if self.has_family:
            real &= points[self._infected].sum(0) > tol.NO_INFECTION * some.size
        return np.bincount(cell[real], minlength=len(cells.size)) > 0

    def _slabs(self, index: np.ndarray) -> Iterator[np.ndarray]:
        step = max(_SLAB // (64 * len(self.rhs)), 1)
        return (index[k : k + step] for k in range(0, len(index), step))

    def _search_cells(
        self, cells: Sample, index: np.ndarray, sides: Sides, most: int
    ) -> np.ndarray:
        searched = [(x, self._search(cells.take(x), sides, most)) for x in self._slabs(index)]
        width = max((more.shape[1] for _, more in searched), default=0)
        found = np.full((2 * len(self.rhs), width, len(cells.size)), np.nan)
        for some, more in searched:
            found[..., some] = padded(more, width)
        return found

    def _search(self, cells: Sample, sides: Sides, most: int) -> np.ndarray:
        found = [self._converge(cells, points, held, sides) for points, held in self._starts(cells)]
        first = _distinct(np.concatenate(found, 1), cells.size, most)
        # Equilibria come in pairs along one branch, so those in hand show the way to others.
        points = first[: len(self.rhs)]
        base = cells.rest if self._infected else points[:, 0]
        second = self._converge(cells, starts.in_line(base, points), 1, sides)
        return _distinct(np.concatenate([first, second], 1), cells.size, most)

    def _starts(self, cells: Sample) -> Iterator[tuple[np.ndarray, int]]:
        return starts.for_search(cells, self.bounds(cells), self.strains)

    def _across_switches(self, cells: Sample, found: np.ndarray, most: int) -> np.ndarray:
        """With the equilibria that others lead to, when one switch at a time takes either side."""
        n, free = len(self.rhs), self._switches.free
        for _ in free:
            known, more = np.isfinite(found[0]).sum(0), found
            for sides in (with_side(free, k, side) for k in range(len(free)) for side in (-1, 1)):
                beyond = self._converge(cells, self._roots(cells, found[:n], sides)[:n])
                more = _distinct(np.concatenate([more, beyond], 1), cells.size, most)
            found = more
            if (np.isfinite(found[0]).sum(0) == known).all():
                break
        return found

    def _slides(self, cells: Sample) -> np.ndarray:
        """The cells that have a stable sliding state."""
        found = np.zeros(len(cells.size), bool)
        for index in self._slabs(np.arange(len(found))) if self._sliding else ():
            assert self._sliding
            some = cells.take(index)
            points = np.concatenate([points for points, _ in self._starts(some)], 1)
            found[index] = self._sliding.attract(some, self._region, points)
        return found

    def _lift(self, parameters: list[Any], reduced: np.ndarray) -> np.ndarray:
        states = stack(self.reduction.lift(parameters, reduced), reduced.shape[1:])
        np.copyto(states, np.nan, where=np.isnan(reduced).any(0))
        if dependent := set(self.reduction.laws) - set(self.reduction.counters):
            low = bounds_of(self.reduction.full, parameters, self._epidemic)[0]
            # A difference of totals rounds to either side of its bound.
            rounding = tol.CANCELLED * abs(reduced).sum(0)
            for i in dependent:
                np.copyto(states[i], low[i], where=states[i] <= low[i] + rounding)
        return states

    def _describe(self, cells: Sample, found: np.ndarray, complete: np.ndarray) -> Equilibria:
        n, full = len(self.rhs), self.reduction.full
        states = self._lift(cells.parameters, found[:n])
        keys = [
            i for i in (*full.infected, *range(len(states))) if i not in self.reduction.counters
        ]
        width, count = found.shape[1:]
        if width > 1:
            order = np.lexsort(states[list(dict.fromkeys(keys))[::-1] or [0]], axis=0)
            found, states = (
                flat_take(x, order * count + np.arange(count)) for x in (found, states)
            )
        exists = np.flatnonzero(np.isfinite(found[0]))
        leading = np.full((width, count), np.nan + 0j)
        stable, unknown = np.zeros((2, width, count), bool)
        judged = self._stability(cells.take(exists % count), *np.split(flat_take(found, exists), 2))
        leading.ravel()[exists], stable.ravel()[exists], unknown.ravel()[exists] = judged
        on_jump = unknown.any(0) | self._slides(cells)
        return Equilibria(found[:n], states, leading, stable, complete, on_jump)


@lru_cache(maxsize=64)
def _newton(reduction: ReducedSystem, rhs: tuple[Expr, ...] | None, options: Options) -> Newton:
    system = reduction.system
    return Newton(Switches(rhs).selectable(system) if rhs else system, options)


@lru_cache(maxsize=64)
def _disease_free(reduction: ReducedSystem) -> DiseaseFree:
    system = between_pulses(reduction.full) if reduction.full.triggered else reduction.full
    return DiseaseFree(system, find_new_infections(system).origins, bit_set(reduction.kept))


def _distinct(found: np.ndarray, size: np.ndarray, most: int) -> np.ndarray:
    """One of each set of points that agree within their errors: the one with the most zeros."""
    if found.shape[1] == 1:
        return found
    n, cells = len(found) // 2, np.arange(found.shape[2])
    points = found[:n]
    error = np.fmin(abs(found[n:]), tol.FOLD_ERROR * size)
    reach = tol.ERROR_MARGIN * error + tol.SAME_POINT * abs(points)
    merit = np.where(np.isfinite(points[0]), 1 + (points == 0).sum(0), 0)
    chosen: list[np.ndarray] = []
    while merit.any() and len(chosen) < most:
        best = merit.argmax(0) * len(cells) + cells
        one = np.where(merit.take(best) > 0, flat_take(found, best), np.nan)
        merit *= ~(abs(points - one[:n, None]) <= reach + flat_take(reach, best)[:, None]).all(0)
        chosen.append(one)
    return np.stack(chosen, 1) if chosen else np.full((2 * n, 1, len(cells)), np.nan)
