"""Branches of cycles as reported: a point at each step, value of the axis and bifurcation."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep._continuation.branches import Branch as Report
from sweep._continuation.cycles.branch import Branch, Leg
from sweep._continuation.cycles.collapse import TO_REPEAT, TO_REST
from sweep._continuation.cycles.corrector import Solution
from sweep._continuation.cycles.orbit import SAMPLES, Orbit
from sweep._continuation.cycles.special import Bifurcation
from sweep._continuation.cycles.steps import Step
from sweep._continuation.kinds import BRANCH_OF_CYCLES, HOPF, PERIOD_DOUBLING
from sweep._continuation.quantities import Quantities
from sweep._continuation.survey import Survey
from sweep._numerics.tolerances import cycles as tol

_AROUND = np.arange(-2, 3)
_QUARTIC = np.linalg.inv(np.vander(_AROUND))


class _Row(NamedTuple):
    """One point of a reported branch."""

    place: np.ndarray
    stable: bool | None  # None where the multipliers cannot be trusted
    period: float
    low: np.ndarray
    high: np.ndarray
    multiplier: complex
    bifurcation: str = ""


def cycle_branches(survey: Survey, quantities: Quantities) -> Iterator[Report]:
    survey.cycles.budget.lift()
    for branch in survey.cycles.branches:
        if any(leg.steps for leg in branch.legs):
            yield _Reporter(survey, quantities, branch).report()


class _Reporter:
    def __init__(self, survey: Survey, quantities: Quantities, branch: Branch) -> None:
        self._survey, self._quantities, self._branch = survey, quantities, branch

    def report(self) -> Report:
        first = self._row(self._branch.start)
        onwards, back = [*(self._leg(leg, first) for leg in self._branch.legs), [], []][:2]
        columns = map(np.array, zip(*back[::-1], first, *onwards, strict=True))
        places, stable, period, low, high, multiplier, kinds = columns
        states = slice(len(self._survey.plane.system.states))
        if (high - low > tol.STEADY * abs(high))[:, states].any():
            return Report("cycle", places, stable, period, low, high, multiplier, kinds)
        # The forcing does not move it, as it does not move most disease-free states.
        return Report("equilibrium", places, stable, period * np.nan, low, high, multiplier, kinds)

    def _leg(self, leg: Leg, first: _Row) -> list[_Row]:
        rows = [first]
        for step in leg.steps:
            closes = leg.closed_at if step is leg.steps[-1] else None
            for share, row in sorted(self._within(leg, step), key=lambda x: x[0]):
                if closes is None or share < closes - tol.NODES_APART:
                    rows.append(row._replace(stable=rows[-1].stable) if row.stable is None else row)
        if leg.closed_at is not None:
            rows.append(first)
        elif leg.connection and len(rows) > 1:
            point = leg.connection
            end = rows[-1]._replace(
                place=point.orbit.place, period=math.inf, bifurcation=point.kind
            )
            rows[-1] = end._replace(stable=point.attracting, multiplier=complex(math.nan, math.nan))
        elif limit := self._limit(leg):
            rows.append(limit._replace(stable=rows[-1].stable))
        return rows[1:]

    def _within(self, leg: Leg, step: Step) -> Iterator[tuple[float, _Row]]:
        """Each with its share of the step."""
        values, share = self._branch.line.wanted, 0.0
        points = {
            x.share: self._special(x.bifurcation)
            for s, x in leg.found
            if s is step and x.bifurcation
        }
        for share, k in step.shares_at(0, values):
            on_value = [
                x for x, row in points.items() if abs(row.place - values[k]) < tol.SAME_POINT
            ]
            if on_value:
                points[on_value[0]] = points[on_value[0]]._replace(place=values[[k]])
            elif solution := step.crossing(0, values[k], share):
                exact = solution.orbit.field.switches and step.problem.settle(solution, 0)
                yield (
                    step.share_of(solution),
                    self._row(exact or solution)._replace(place=values[[k]]),
                )
        if share < 1:
            yield 1.0, self._row(step.end)
        yield from points.items()
        if step in leg.tips:
            tip = step.guess(share := step.turning_share(0))
            if point := self._nearest(BRANCH_OF_CYCLES, tip, tip.period):
                yield share, self._special(point)

    def _row(self, solution: Solution) -> _Row:
        orbit, spectrum = solution.orbit, solution.spectrum
        low, high = ranges(orbit, self._quantities)
        if not spectrum.trusted:
            return _Row(orbit.place, None, orbit.period, low, high, complex(math.nan, math.nan))
        stable = spectrum.leading.real < 0
        return _Row(orbit.place, stable, orbit.period, low, high, _exp(spectrum.leading))

    def _special(self, point: Bifurcation) -> _Row:
        row = self._row(point.solution._replace(orbit=point.orbit))
        return row._replace(
            stable=point.attracting, bifurcation=self._survey.cycles.findings.kind_of(point)
        )

    def _nearest(self, kind: str, orbit: Orbit, period: float) -> Bifurcation | None:
        def gap(point: Bifurcation) -> float:
            alike = point.kind == kind and abs(point.orbit.period / period - 1) < tol.PERIOD_BULGE
            if not alike or abs(point.orbit.place[0] - orbit.place[0]) > tol.MEETS:
                return math.inf
            there = np.array(ranges(point.orbit, self._quantities))
            return np.nanmax(
                abs(there - here) / np.maximum(abs(here), abs(there)).max(0), initial=0
            )

        here = np.array(ranges(orbit, self._quantities))
        gaps = [
            gap(x) + abs(x.orbit.place[0] - orbit.place[0])
            for x in self._survey.cycles.findings.bifurcations
        ]
        return (
            self._survey.cycles.findings.bifurcations[np.argmin(gaps)]
            if np.isfinite(gaps).any()
            else None
        )

    def _limit(self, leg: Leg) -> _Row | None:
        """The bifurcation at which it collapses."""
        orbit, collapse = leg.last.orbit, leg.collapse
        if not collapse:
            return None
        if collapse.way == TO_REST:
            return self._hopf_point(orbit)
        kind = PERIOD_DOUBLING if collapse.way == TO_REPEAT else BRANCH_OF_CYCLES
        if not (point := self._nearest(kind, orbit, orbit.period / collapse.parts)):
            return None
        row = self._special(point)
        return row._replace(
            period=row.period * collapse.parts, multiplier=row.multiplier**collapse.parts
        )

    def _hopf_point(self, orbit: Orbit) -> _Row | None:
        x = orbit.field.states(orbit.mesh.mean(orbit.values)[:, None], orbit.place)[:, 0]
        sizes = np.maximum(abs(x), orbit.field.fields.sizes)
        points = [
            (abs((p.states[0] - x) / sizes).max() + abs(p.places[0, 0] - orbit.place[0]), k)
            for k, p in enumerate(self._survey.equilibria)
            if p.kind == HOPF and abs(p.period[0] / orbit.period - 1) < tol.PERIOD_BULGE
        ]
        if not points or min(points)[0] > tol.NEARLY_COLLAPSED:
            return None
        point = self._survey.equilibria[min(points)[1]]
        values = self._quantities(point.states.T, point.places)[:, 0]
        multiplier = 1.0 if point.attracting[0] else math.nan
        return _Row(point.places[0], None, point.period[0], values, values, multiplier, HOPF)


def _exp(logarithm: complex) -> complex:
    size = np.exp(logarithm.real)
    if abs(logarithm.imag) in (0, math.pi):
        return complex(-size if logarithm.imag else size)
    return size * cmath.exp(1j * abs(logarithm.imag))


def ranges(orbit: Orbit, quantities: Quantities) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each quantity."""
    field, place, t = orbit.field, orbit.place, np.zeros(1)
    if field.forcing and quantities.timed:
        edges = field.forcing.edges(orbit.mesh, place)
        shares = np.linspace(tol.SAME_POINT, 1 - tol.SAME_POINT, SAMPLES)  # off any switch
        t = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
    x = field.states(orbit.samples().reshape(field.n, -1), place)
    values = quantities(x, place[None], t).reshape(-1, orbit.mesh.count, SAMPLES)
    low, high = (_extreme(values, side, field.has_logarithms) for side in (-1, 1))
    if field.plane.system.infected:  # rounding may take a trough that is no logarithm below 0
        states = len(field.plane.system.states)
        low[:states] = np.maximum(low[:states], 0)
    return low, high


def _extreme(values: np.ndarray, side: int, logarithmic: bool) -> np.ndarray:
    """From a quartic through the best sample of each interval, and its neighbours."""
    best = (side * values).argmax(2)[..., None]
    middle = best.clip(2, SAMPLES - 3)
    near = np.take_along_axis(values, middle + _AROUND, 2)
    positive = (near.min(2) > 0) & logarithmic
    near = np.where(positive[..., None], np.log(near), near)
    a, b, c, d, _ = np.moveaxis((near - near[..., 2:3]) @ _QUARTIC.T, 2, 0)
    x = first = (best - middle)[..., 0]
    for _ in range(2):
        move = (((4 * a * x + 3 * b) * x + 2 * c) * x + d) / ((12 * a * x + 6 * b) * x + 2 * c)
        x = (x - np.nan_to_num(move)).clip(np.maximum(first - 1, -2), np.minimum(first + 1, 2))
    peak = (((a * x + b) * x + c) * x + d) * x + near[..., 2]
    peak = np.where(positive, np.exp(peak), peak)
    sampled = (side * values).max((1, 2))
    # Where samples have underflowed, a polynomial through them means nothing.
    usable = (near != 0).all(2) | (not logarithmic)
    return side * np.fmax(sampled, np.where(usable, side * peak, -np.inf).max(1)) + 0 * sampled
