"""The boundaries of equilibria. The grid says where to look, and continuation does the rest."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from sweep._continuation.conditions import Crossing, Hopf, Singular
from sweep._continuation.corrector import Locus
from sweep._continuation.detection import Special, lines_through, search_branches
from sweep._continuation.doubts import Doubts
from sweep._continuation.feasibility import is_bifurcation
from sweep._continuation.kinds import BOGDANOV_TAKENS, CODIMENSION_TWO, FOLD, HOPF
from sweep._continuation.manifolds import WITHIN, Problem
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._continuation.scan import spread
from sweep._continuation.sources import Source
from sweep._continuation.tracing import trace
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol

_FIRST_LOOK = 40  # intervals of each kind that are searched before any curve is known
_NUMBERS = 2**20  # in the matrices of one batch of cells


class BoundarySearch:
    """`curves` holds each boundary once. Over one axis, or of codimension two, it is one point."""

    def __init__(self, plane: Plane) -> None:
        self.plane, self.doubts = plane, Doubts()
        self.curves: list[Special] = []

    def explore(self, source: Source) -> None:
        axes = range(len(self.plane.names))
        todo = [self._intervals(source, axis) for axis in axes]
        self._add(x for axis in axes for x in self._along_lines(source, axis))
        # One curve accounts for many intervals, so they are searched a few at a time.
        most = _FIRST_LOOK if len(axes) > 1 else _NUMBERS
        while any(map(len, todo)):
            for axis, cells in enumerate(todo):
                left = cells[~self._crossed(source, axis, cells)]
                now = spread(len(left), most)
                self._add(self._within_intervals(source, axis, left[now]))
                todo[axis] = np.delete(left, now, 0)
            most *= 4
        self.curves = [curve for curve in self.curves if not self._is_redundant(curve)]

    def _is_redundant(self, curve: Special) -> bool:
        """Whether it is a lone point of another curve.

        That happens on a switch, which belongs to two pieces. And from a line of the grid that
        touches a fold curve, the fold looks like a branch point.
        """
        if len(self.plane.names) == 1 or len(curve.places) > 1:
            return False
        kinds = [curve.kind] + [FOLD] * isinstance(curve.locus.condition, Crossing)
        others = [x for x in self.curves if len(x.places) > 1 or x.kind != curve.kind]
        return any(lies_on(replace(curve, kind=kind), x)[0] for kind in kinds for x in others)

    def _intervals(self, source: Source, axis: int) -> np.ndarray:
        """The lower cell of each interval whose ends differ."""
        a, b = (source.cells[(slice(None),) * axis + (x,)] for x in (slice(-1), slice(1, None)))
        return np.argwhere((a != b).any(-1))

    def _crossed(self, source: Source, axis: int, cells: np.ndarray) -> np.ndarray:
        """Whether a known curve passes through each of these intervals."""
        lines, crossed = self.plane.lines, np.zeros(self.plane.scan.shape, bool)
        for curve in self.curves if len(lines) > 1 else ():
            if _problem(curve) is source.equations:
                index = [
                    np.interp(x, u, np.arange(len(u)))
                    for x, u in zip(curve.places.T, lines, strict=True)
                ]
                on_line = abs(index[1 - axis] - index[1 - axis].round()) < tol.ON_LINE
                index[1 - axis] += 0.5
                crossed[tuple(x[on_line].astype(int) for x in index)] = True
        return crossed[tuple(cells.T)]

    def _along_lines(self, source: Source, axis: int) -> Iterator[Special]:
        """Whole lines also show what no cell does: points that cancel, or on unstable branches."""
        shape = self.plane.scan.shape
        picks = [spread(size, source.lines) for size in shape]
        stops = min(source.lines, 17) if len(shape) > 1 else 4 * source.lines
        picks[axis] = spread(shape[axis], stops)
        cells = np.stack([x.ravel() for x in np.meshgrid(*picks)], -1)
        if len(cells):
            line = np.pad(self.plane.lines[axis][picks[axis]], 1, "reflect", reflect_type="odd")
            k = np.searchsorted(picks[axis], cells[:, axis])
            reach = np.stack([line[k], line[k + 2]], -1)
            yield from self._search(source, axis, cells, reach)

    def _within_intervals(self, source: Source, axis: int, lower: np.ndarray) -> Iterator[Special]:
        upper = lower + np.eye(lower.shape[1], dtype=int)[axis]
        reach = self.plane.lines[axis][np.stack([lower[:, axis], upper[:, axis]], -1)]
        cells = np.vstack([lower, upper])
        return self._search(source, axis, cells, np.vstack([reach] * 2))

    def _search(
        self, source: Source, axis: int, cells: np.ndarray, reach: np.ndarray
    ) -> Iterator[Special]:
        # Past the next cell, in case that one lies exactly on a boundary.
        reach = reach + 0.03 * np.diff(reach) * [-1, 1]
        regular = np.flatnonzero(self.plane.regular(cells))
        size = max(16, _NUMBERS // (source.equations.n + 2) ** 2 // 4)
        for first in range(0, len(regular), size):
            batch = regular[first : first + size]
            which, starts = source.starts(cells[batch])
            for manifold, group in lines_through(source.equations, axis, starts):
                index = batch[which[group]]
                yield from search_branches(manifold, starts[group], reach[index], self.doubts)

    def _add(self, candidates: Iterable[Special]) -> None:
        # A crossing comes last: it is often a point that is known better from another manifold.
        for batch in sorted(candidates, key=lambda x: isinstance(x.locus.condition, Crossing)):
            batch = batch.take(is_bifurcation(batch.locus, batch.points))
            for curve in self.curves:
                batch = batch.take(~lies_on(batch, curve))
            while len(batch.places):
                point, known = batch.take([0]), len(self.curves)
                self._record(point)
                batch = batch.take(slice(1, None))
                for curve in self.curves[known:]:
                    batch = batch.take(~lies_on(batch, curve))

    def _record(self, point: Special) -> None:
        if len(self.plane.names) == 1 or point.kind in CODIMENSION_TWO:
            self.curves.append(point)
            if point.kind == BOGDANOV_TAKENS:
                self._add(self._from_double_zero(point))
            return
        curve, others = trace(point, self.doubts)
        self.curves.append(curve)
        self._add(others)

    def _from_double_zero(self, point: Special) -> Iterator[Special]:
        """A fold curve and a Hopf curve meet there, though the grid may show only one."""
        manifold, at = point.locus.manifold, point.points.at
        if point.locus.condition and point.locus.condition.block == WITHIN:
            fold, hopf = Locus(manifold, Singular()), Locus(manifold, Hopf())
            beside = at + tol.BESIDE_DOUBLE_ZERO * np.array([[1], [-1]]) * hopf.correct(at).tangent
            points = hopf.correct(beside)
            inside = (points.at[:, -2:] > self.plane.low) & (points.at[:, -2:] < self.plane.high)
            yield Special(HOPF, hopf, points.take(inside.all(1) & (points.omega2 > 0)))
            # Where branches cross there, the zeros of the determinant form no fold curve.
            if not Locus(manifold, Crossing()).correct(at, iterations=1).found[0]:
                yield Special(FOLD, fold, point.points)


def _problem(curve: Special) -> Problem:
    """Its equations, with all their pieces."""
    equations = curve.locus.manifold.equations
    return equations.whole if isinstance(equations, Rates) else equations


def lies_on(candidates: Special, curve: Special) -> np.ndarray:
    """Whether each candidate is a point of this curve."""
    count = len(candidates.places)
    alike = candidates.kind == curve.kind and _problem(candidates) is _problem(curve)
    if not (alike and count and len(curve.places)):
        return np.zeros(count, bool)
    points, at = candidates.points.at, curve.points.at
    nearest = np.array([linear.norm(at - point).argmin() for point in points])
    offset = points - at[nearest]
    same = linear.norm(offset) < tol.SAME_SOLUTION
    if len(at) > 1:
        spacing = np.pad(linear.norm(np.diff(at, axis=0)), 1)
        near = np.flatnonzero(~same & (linear.norm(offset) < (spacing[:-1] + spacing[1:])[nearest]))
        k = nearest[near]
        chord = at[np.minimum(k + 1, len(at) - 1)] - at[np.maximum(k - 1, 0)]
        share = linear.dot(offset[near], chord) / linear.dot(chord, chord)
        guess = at[k] + share[:, None] * chord
        exact = curve.locus.correct(guess, linear.unit(chord), curve.points.omega2[k])
        same[near] = linear.norm(exact.at - points[near]) < tol.SAME_SOLUTION
    return same
