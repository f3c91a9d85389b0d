"""What a scan offers as starts: its equilibria and its R0."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sweep._continuation.manifolds import Problem
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._continuation.scan import spread
from sweep._continuation.threshold import UnitR0
from sweep._errors import InputError
from sweep._numerics.tolerances import continuation as tol

Starts = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Source:
    equations: Problem
    starts: Starts  # from rows of cell indices: which row each start belongs to, and the starts
    cells: np.ndarray  # what neighbours are compared by
    lines: int  # of the grid in each direction, which are followed from end to end


def sources_of(plane: Plane, rates: Rates | None) -> Iterator[Source]:
    _check_r0(plane)
    if "R0" in plane.scan.results and (not rates or plane.model.has_family):
        yield _threshold(plane)
    if rates:
        yield equilibria_of(plane, rates)


def _threshold(plane: Plane) -> Source:
    def starts(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(cells)), plane.places(cells)

    return Source(UnitR0(plane), starts, plane.scan.results["R0"][..., None] > 1, 9)


def equilibria_of(plane: Plane, rates: Rates) -> Source:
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
