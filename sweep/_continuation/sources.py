"""What a scan offers as starts: its equilibria, its R0 and its cycles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sweep._attractors.model import orbit_model
from sweep._attractors.results import CYCLE
from sweep._attractors.search import find_limit_sets
from sweep._bifurcation.variables import CHAOTIC
from sweep._continuation.cycles import Shooting
from sweep._continuation.manifolds import Problem
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._continuation.scaling import typical_sizes
from sweep._continuation.scan import spread
from sweep._continuation.threshold import UnitR0
from sweep._equilibria.finder import Finder
from sweep._errors import InputError
from sweep._numerics.arrays import at_cells
from sweep._numerics.tolerances import continuation as tol
from sweep._structure.graph import components

# What the results of two neighbouring cells say of a bifurcation between them.
UNLIKELY, POSSIBLE, EXPECTED = range(3)

MAX_MULTIPLE = 8  # of the forcing's period, in a cycle whose doubling is looked for

Starts = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Source:
    equations: Problem
    starts: Starts  # from rows of cell indices: which row each start belongs to, and the starts
    cells: np.ndarray  # what neighbours are compared by
    compare: Callable[[np.ndarray, np.ndarray], np.ndarray]
    lines: int  # of the grid in each direction, which are followed from end to end


def sources_of(plane: Plane, rates: Rates | None) -> Iterator[Source]:
    _check_r0(plane)
    if "R0" in plane.scan.results and (not rates or plane.model.has_family):
        yield _threshold(plane)
    if rates:
        yield _equilibria(plane, rates)
        yield from _free_cycles(plane, rates)
    elif plane.system.timed:
        yield from _forced_cycles(plane)


def _unequal(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return EXPECTED * (a != b).any(-1)


def _threshold(plane: Plane) -> Source:
    def starts(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(cells)), plane.places(cells)

    return Source(UnitR0(plane), starts, plane.scan.results["R0"][..., None] > 1, _unequal, 9)


def _equilibria(plane: Plane, rates: Rates) -> Source:
    scan, kept = plane.scan, list(plane.reduction.kept)
    exists = np.isfinite(scan.states[..., kept[0]])
    if plane.model.has_family:
        exists &= scan.states[..., list(plane.system.infected)].any(-1)

    def starts(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        which, branch = np.nonzero(exists[tuple(cells.T)])
        states = scan.states[(*cells[which].T, branch)][:, kept]
        values = plane.scaling.outward(plane.places(cells[which]))
        return which, rates.scaling.inward(np.hstack([states, values]))

    imbalance = rates.imbalance(starts(_sample(plane))[1])
    if (imbalance > tol.STORED).sum() > len(imbalance) / 10:
        raise _mismatch("equilibria")
    return Source(
        rates,
        starts,
        np.stack([exists.sum(-1), (scan.stable & exists).sum(-1)], -1),
        _unequal,
        65 if rates.n <= 4 else 17 if rates.n <= 12 else 5,
    )


def _sample(plane: Plane) -> np.ndarray:
    lines = np.meshgrid(*(spread(size, 8) for size in plane.scan.shape))
    cells = np.stack([x.ravel() for x in lines], -1)
    return cells[plane.regular(cells)]


def _check_r0(plane: Plane) -> None:
    if "R0" in plane.scan.results:
        cells = _sample(plane)
        stored = plane.scan.results["R0"][tuple(cells.T)]
        again = plane.reproduction(plane.values(plane.places(cells)))
        if (abs(again - stored) > tol.STORED * stored + 1e-30).any():
            raise _mismatch("R0")


def _mismatch(what: str) -> InputError:
    return InputError(
        f"The scan's {what} and its parameters disagree. Keep its coordinates and attributes as"
        " they were: slice it without `drop=True`, and do not interpolate."
    )


def _forced_cycles(plane: Plane) -> Iterator[Source]:
    scan, kept = plane.scan, list(plane.reduction.kept)
    multiples = np.nan_to_num(scan.results["period_multiple"])
    points = scan.states[..., 0, kept]
    shooting = Shooting(plane, typical_sizes(points.reshape(-1, len(kept)), np.zeros(len(kept))))

    def source(multiple: int) -> Source:
        equations = shooting.over(multiple)

        def starts(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            which = np.flatnonzero(multiples[tuple(cells.T)] == multiple)
            states, places = points[tuple(cells[which].T)], plane.places(cells[which])
            return which, equations.enter(states, np.ones(len(which)), places)

        def compare(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            leaves = (a == multiple) != (b == multiple)
            return leaves * np.where(a + b == 3 * multiple, EXPECTED, POSSIBLE)

        return Source(equations, starts, multiples, compare, 5)

    return (source(m) for m in range(1, MAX_MULTIPLE + 1) if (multiples == m).any())


def _free_cycles(plane: Plane, rates: Rates) -> Iterator[Source]:
    """The scan holds no point on these cycles, so they are found again, where the period jumps."""
    scan, reduction = plane.scan, plane.reduction
    loop = max(components(plane.model.rhs, range(rates.n)), key=len)
    periods = scan.results["period"].astype(float)
    if len(loop) < 3 or np.isnan(periods).all():  # in a plane no multiplier is negative
        return
    section = next((i for i in reduction.system.infected if i in loop), loop[0])
    equations = Shooting(plane, rates.sizes[list(reduction.kept)], section)
    finder = Finder(plane.model)

    def starts(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        which = np.flatnonzero(np.isfinite(periods[tuple(cells.T)]))
        if not len(which):
            return which, np.empty((0, equations.n + cells.shape[1]))
        places = plane.places(cells[which])
        inputs = plane.inputs(plane.values(places))
        sample = finder.sample(*inputs, len(which), np.zeros(1, "int64"))
        rests = scan.states[tuple(cells[which].T)][..., list(reduction.kept)].T
        tries = np.concatenate([sample.initial[:, None], 1.01 * rests], 1) + 1e-6 * sample.size
        attempt, cell = np.nonzero(np.isfinite(tries).all(0))
        ends = find_limit_sets(
            orbit_model(reduction), at_cells(sample.parameters, cell), tries[:, attempt, cell]
        )
        same = abs(ends.period / periods[tuple(cells[which[cell]].T)] - 1) < tol.SAME_PERIOD
        hits = np.flatnonzero((ends.kind == CYCLE) & same)
        hits = hits[np.unique(cell[hits], return_index=True)[1]]
        points = equations.enter(ends.point.T[hits], ends.period[hits], places[cell[hits]])
        return which[cell[hits]], points

    def compare(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        ratio = np.maximum(a, b) / np.minimum(a, b)
        return np.select([abs(ratio - 2) < 0.1, ratio > 1.7], [EXPECTED, POSSIBLE])

    chaotic = scan.results["regime"] == CHAOTIC
    yield Source(equations, starts, np.where(chaotic, np.inf, periods), compare, 0)
