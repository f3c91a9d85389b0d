"""The bifurcations within one step of a branch of cycles.

Each shows as a multiplier that crosses the unit circle. The parameter's turning is no test for a
fold: near a homoclinic orbit and on a canard the parameter moves by less than its own error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.connections import Connection, drift_of
from sweep._continuation.cycles.corrector import Problem, Solution, Test
from sweep._continuation.cycles.floquet import Spectrum
from sweep._continuation.cycles.orbit import Orbit
from sweep._continuation.cycles.steps import Step
from sweep._continuation.kinds import BRANCH_OF_CYCLES, FOLD_OF_CYCLES, PERIOD_DOUBLING, TORUS
from sweep._numerics.tolerances import cycles as tol

_CONFIRMATIONS = 3
_HALVINGS = 5  # of a step in which several things happen


@dataclass(frozen=True)
class Criterion:
    """The test that is 0 at one kind of bifurcation."""

    kind: str
    invader: int | None = None  # of a branch point at which absent states start to grow

    def __call__(self, spectrum: Spectrum) -> float:
        if self.invader is not None:
            return float(spectrum.across[self.invader])
        if self.kind == TORUS:
            return spectrum.pair()[0]
        return spectrum.distance(math.pi * (self.kind == PERIOD_DOUBLING))

    def others_decay(self, spectrum: Spectrum) -> bool:
        growth = spectrum.growth
        critical = np.argsort(abs(spectrum.within.real))[: 1 + (self.kind == TORUS)]
        if self.invader is not None:
            critical = np.array(len(spectrum.within) + self.invader)
        return bool((np.delete(growth, critical) < 0).all())


class Bifurcation(NamedTuple):
    kind: str
    problem: Problem
    solution: Solution
    orbit: Orbit  # the solution's, unless that had to be solved for just beside the point
    attracting: bool
    connection: Connection | None = None

    @property
    def invader(self) -> int | None:
        return self.problem.test.invader if isinstance(self.problem.test, Criterion) else None


class Found(NamedTuple):
    share: float  # of the step
    bifurcation: Bifurcation | None  # if it could be solved


def watched(spectrum: Spectrum) -> np.ndarray:
    """Numbers that are 0 at bifurcations."""
    return np.append(spectrum.growth, [spectrum.distance(0), spectrum.distance(math.pi)])


def bifurcations_in(
    step: Step, a: Solution, b: Solution, after: Spectrum, halvings: int = _HALVINGS
) -> Iterator[Found]:
    """Between two of its cycles. `after` is the spectrum of the second, from its own best mesh."""
    if not (a.spectrum.trusted and after.trusted):
        return
    criteria = _crossed(a.spectrum, after, branches_cross=a.sign != b.sign)
    if len(criteria) > 1 and halvings:
        middle = step.at((step.share_of(a) + step.share_of(b)) / 2)
        if middle:
            yield from bifurcations_in(step, a, middle, middle.spectrum, halvings - 1)
            yield from bifurcations_in(step, middle, b, after, halvings - 1)
            return
    for criterion in criteria:
        found = _solve(step, a, b, criterion)
        # By a saddle-focus a huge multiplier may change its sign in less than a step can resolve.
        steep = min(abs(criterion(a.spectrum)), abs(criterion(after))) > tol.TOO_STEEP
        if found.bifurcation or not steep:
            yield found


def _crossed(before: Spectrum, after: Spectrum, branches_cross: bool) -> list[Criterion]:
    def changes(criterion: Criterion) -> bool:
        a, b = criterion(before), criterion(after)
        return (a > 0) != (b > 0) and abs(a - b) > tol.MULTIPLIER_NOISE

    at_one = Criterion(BRANCH_OF_CYCLES if branches_cross else FOLD_OF_CYCLES)
    found = list(filter(changes, [at_one, Criterion(PERIOD_DOUBLING)]))
    a, b = (np.count_nonzero(x.within.real > 0) for x in (before, after))
    if abs(a - b) > max(len(found), 1):
        k = min(a, b)
        if abs(before.within[k].real - after.within[k].real) > tol.MULTIPLIER_NOISE:
            found.append(Criterion(TORUS))
    invasions = (Criterion(BRANCH_OF_CYCLES, k) for k in range(len(before.across)))
    return found + list(filter(changes, invasions))


def _solve(step: Step, a: Solution, b: Solution, criterion: Criterion) -> Found:
    """Bracket it, and then solve for it on a finer mesh. What does not survive that is not real."""
    bracketed: Test = criterion
    if criterion.kind == TORUS:  # the pair may be real at the ends of the step
        k = min(np.count_nonzero(x.spectrum.within.real > 0) for x in (a, b))
        bracketed = lambda spectrum: spectrum.within[k].real  # noqa: E731
    first, last = (bracketed(x.spectrum) for x in (a, b))
    length = (step.share_of(b) - step.share_of(a)) * step.length
    level, small = 0.0, tol.ROUGH_ROOT * min(abs(last - first), 1)
    if criterion.kind == BRANCH_OF_CYCLES and criterion.invader is None:
        # Newton's method is singular at the point itself.
        level = tol.BESIDE_BRANCH_POINT * (last - first) / length
        small = abs(level) / 3
    rough = step.root(lambda x: bracketed(x.spectrum) - level, small, (a, b))
    rough = rough or (a if abs(first) < abs(last) else b)
    share = min(max(step.share_of(rough), 0.0), 1.0)
    problem = replace(step.problem, test=criterion, level=level, fineness=tol.FINEST)
    near = problem.correct(rough.orbit, problem.rows(rough.orbit, rough.tangent))
    if not near or abs(step.share_of(near) - share) * step.length > step.length + tol.LEEWAY:
        return Found(share, None)
    exact = problem.settle(near)
    exact = exact and _confirmed(problem, exact)
    if not exact or (criterion.kind == TORUS and not abs(exact.spectrum.pair()[1]) < 1):
        return Found(share, None)
    if level and not _branches_cross(step.problem, problem.at_zero(exact), exact.tangent):
        return _solve(step, a, b, Criterion(FOLD_OF_CYCLES))
    attracting = criterion.others_decay(exact.spectrum)
    return Found(
        share, Bifurcation(criterion.kind, problem, exact, problem.at_zero(exact), attracting)
    )


def _branches_cross(problem: Problem, orbit: Orbit, tangent: np.ndarray) -> bool:
    """Whether the determinant changes its sign just here, and not elsewhere in the step."""
    rows = problem.rows(orbit, tangent)
    a, b = (
        problem.correct(orbit.moved(x * tol.ROUND_BRANCH_POINT * tangent), rows) for x in (-1, 1)
    )
    return not (a and b) or a.sign != b.sign


def _confirmed(problem: Problem, solution: Solution) -> Solution | None:
    """The point on a mesh so fine that halving every interval does not move it."""
    for _ in range(_CONFIRMATIONS):
        mesh = solution.orbit.mesh
        if not (finer := problem.on_mesh(solution, mesh.halved())):
            break
        move = problem.at_zero(finer).place - problem.at_zero(solution).place
        if drift_of(solution.orbit, move) < tol.CONFIRMED:
            return solution
        solution = finer
    return None
