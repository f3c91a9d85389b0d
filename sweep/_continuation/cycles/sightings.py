"""The cycles that the scan saw in its cells."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sweep._attractors.model import orbit_model
from sweep._attractors.results import CYCLE
from sweep._attractors.search import find_limit_sets
from sweep._continuation.plane import Plane
from sweep._equilibria.finder import Finder
from sweep._flow.forcing import period_of
from sweep._numerics.arrays import at_cells
from sweep._numerics.tolerances import cycles as tol

Cell = tuple[int, ...]


class Sightings:
    """`periods` is by cell and attractor, and NaN where that is no cycle.

    Under forcing it counts periods of the forcing, and a steady state counts as a cycle of one.
    `durations` has them in the model's time.
    """

    def __init__(self, plane: Plane) -> None:
        self._plane, self._cycles = plane, plane.scan.cycles
        self._forced, self._kept = plane.system.timed, list(plane.reduction.kept)
        cells = np.indices(plane.scan.shape).reshape(len(plane.names), -1).T
        self.periods = self.durations = self._cycles.periods.astype(float)
        if self._forced:
            forcing = period_of(plane.reduction.system, plane.parameters(plane.places(cells)))
            forcing = np.broadcast_to(forcing, len(cells)).reshape(*plane.scan.shape, 1)
            # Where the forcing is off, a cycle has a period of its own, and is on no forced branch.
            whole = (ratios := self.periods / forcing).round()
            self.periods = np.where(
                abs(ratios - whole) < tol.SAME_PERIOD, np.maximum(whole, 1), np.nan
            )
            self.durations = self.periods * forcing
        self.periods[~plane.regular(cells).reshape(plane.scan.shape)] = np.nan
        if len(plane.names) > 1 and np.isfinite(self.periods).any():
            self.periods[self._in_thin_windows()] = np.nan

    @property
    def classes(self) -> np.ndarray:
        """Cycles of like periods have the same number."""
        return self.periods if self._forced else 2 ** np.floor(np.log2(self.periods))

    def _in_thin_windows(self) -> np.ndarray:
        """The cycles that are far longer than most, and rare, as in the windows of chaos."""
        classes = self.classes
        labels, counts = np.unique(classes[np.isfinite(classes)], return_counts=True)
        long = labels > tol.LONG_CYCLE * labels[counts.argmax()]
        return np.isin(classes, labels[long & (counts < tol.RARE_CYCLE * counts.sum())])

    def point(self, cell: Cell, slot: int) -> tuple[np.ndarray, list[int]]:
        """Reduced states on that cycle, or NaN; and those that are absent from it."""
        if self._cycles.points is None:
            x = self._found_again(cell)
            return x, np.flatnonzero(x == 0).tolist()
        # The point may keep a trace of a state that is dying out, though its range is 0.
        absent = self._cycles.sizes[cell][slot, self._kept] == 0
        x = np.where(absent, 0.0, self._cycles.points[cell][slot, self._kept])
        return x, np.flatnonzero(absent).tolist()

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self._plane.model)

    def _found_again(self, cell: Cell) -> np.ndarray:
        """An older scan holds no point on an unforced cycle."""
        plane = self._plane
        inputs = plane.inputs(plane.values(plane.places(np.array([cell]))))
        sample = self._finder.sample(*inputs, 1, np.zeros(1, "int64"))
        rests = plane.scan.states[cell][:, self._kept].T
        starts = np.hstack([sample.initial, 1.01 * rests]) + 1e-6 * sample.size
        starts = starts[:, np.isfinite(starts).all(0)]
        parameters = at_cells(sample.parameters, np.zeros(starts.shape[1], int))
        ends = find_limit_sets(orbit_model(plane.reduction), parameters, starts)
        same = (ends.kind == CYCLE) & (
            abs(ends.period / self.periods[cell][0] - 1) < tol.SAME_PERIOD
        )
        return ends.point[:, same.argmax()] if same.any() else np.full(len(self._kept), np.nan)

    def in_cells(self, cells: np.ndarray) -> list[tuple[Cell, int]]:
        """The cycles in these rows of indices."""
        which, slots = np.nonzero(np.isfinite(self.periods[tuple(cells.T)]))
        return list(zip(map(tuple, cells[which].tolist()), slots.tolist(), strict=True))
