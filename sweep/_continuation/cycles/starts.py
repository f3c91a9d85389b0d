"""First cycles: from a point on one, from a Hopf point, and from a bifurcation of another."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sweep._continuation.cycles.branch import Line
from sweep._continuation.cycles.collapse import TO_REPEAT, Collapse
from sweep._continuation.cycles.collocation import Linearisation
from sweep._continuation.cycles.corrector import Problem, Solution, along_axis, phase_row
from sweep._continuation.cycles.field import Field, Fields
from sweep._continuation.cycles.gauss import NODES
from sweep._continuation.cycles.mesh import Mesh
from sweep._continuation.cycles.orbit import Orbit
from sweep._continuation.cycles.resolution import adapted, demand
from sweep._continuation.cycles.special import Bifurcation
from sweep._continuation.cycles.steps import Step
from sweep._continuation.kinds import PERIOD_DOUBLING
from sweep._flow.coordinates import Coordinates
from sweep._flow.orbits import Integrator, Orbits
from sweep._flow.sizes import Sizes
from sweep._numerics import linear
from sweep._numerics.tolerances import cycles as tol

_ITERATIONS = 12
_ROUNDS = 8  # of sampling an orbit and adapting the mesh
_SHRINKINGS = 7  # of a first amplitude, each to a quarter
_PER_TURN = 16  # intervals to begin with


def here(problem: Problem, guess: Orbit) -> Solution | None:
    """The cycle near this guess, at the same place."""
    [axis] = problem.axes
    found = problem.correct(guess, [along_axis(guess, axis)], _ITERATIONS)
    return found and problem.settle(found, axis)


def through_point(field: Field, z: np.ndarray, period: float, place: np.ndarray) -> Orbit:
    """A guess, from following the orbit that starts at this point."""
    mesh = Mesh.even(2 * _PER_TURN)
    if field.forcing:
        knots = field.forcing.knots(place)
        multiple = max(1, round(period / knots[-1]))
        mesh = Mesh.even(_PER_TURN * multiple, multiple, len(knots) - 1)
    # Each node is reached from the last of a few stages, which under forcing are whole periods.
    stage = period / (mesh.multiple if field.forced else _PER_TURN)
    times = stage * np.arange(round(period / stage))
    stages = _follow(field, z.repeat(len(times), 1), times, place, stage)
    for _ in range(_ROUNDS):
        times = period * mesh.phases.ravel()
        times = field.forcing.times(mesh, place).clocks[0] if field.forcing else times
        last = (times / stage).astype(int).clip(0, stages.shape[1] - 1)
        values = _follow(field, stages[:, last], times - last * stage, place, stage)
        orbit = Orbit.of(field, mesh, values, period, place)
        parts = demand(Linearisation(orbit), [], tol.GUESS)
        if not np.isfinite(parts).all() or not (finer := adapted(orbit, parts, False)):
            break
        mesh = finer
    return orbit


@lru_cache(maxsize=64)
def _integrator(coordinates: Coordinates) -> tuple[Integrator, Sizes]:
    return Integrator(coordinates), Sizes(coordinates)


def _follow(
    field: Field, z: np.ndarray, times: np.ndarray, place: np.ndarray, period: float
) -> np.ndarray:
    """Where these points are after these times. `period` is that of the forcing, if any."""
    coordinates, parameters, z = field.coordinates, field.parameters(place), z.copy()
    moving = times > tol.SAME_TIME * period
    if not coordinates.system.timed:
        rates = abs(coordinates.rates(parameters, z)) * period
        moving &= (rates > tol.STEADY * np.where(field.logged, 1, field.sizes)[:, None]).any(0)
    if not (count := int(moving.sum())):
        return z
    integrator, sizes = _integrator(coordinates)
    x = coordinates.leave(parameters, z[:, moving])
    units = sizes.units(np.maximum(abs(x), field.sizes[:, None]))
    periods, no_section, stiff = np.full(count, period), np.full(count, -1), np.zeros(count, bool)
    stop, floors = np.zeros(1, "int64"), sizes.floors(units, x)
    orbits = Orbits(parameters, stop, z[:, moving], units, floors, periods, no_section, stiff)
    returns = math.ceil(times.max() / period) + 2
    z[:, moving] = integrator.follow(orbits, tol.GUESS_RTOL, returns, times[moving]).z
    return z


def born_at(
    fields: Fields, x: np.ndarray, period: float, place: np.ndarray
) -> tuple[Orbit, np.ndarray]:
    """A Hopf point as a cycle of no size, and the way in which that starts to grow."""
    field, z = fields.enter(x[:, None], place, fields.face(np.flatnonzero(x == 0).tolist()))
    mesh = Mesh.even()
    orbit = Orbit.of(field, mesh, z[..., None] + 0 * mesh.phases, period, place)
    matrix, (i, k, rows) = np.zeros((1, field.n, field.n)), field.pattern.T
    matrix[0, i, k] = orbit.evaluate(field.table)[rows, 0, 0] * orbit.units[k] / orbit.units[i]
    vector = linear.eigenvectors(matrix, np.array([2j * np.pi / period]))[0][0] * orbit.units
    return orbit, orbit.move((vector[:, None, None] * np.exp(2j * np.pi * mesh.phases)).real)


def beside(line: Line, orbit: Orbit, direction: np.ndarray) -> Solution | None:
    """A cycle on the branch that leaves this one in this direction."""
    direction = direction / np.float64(orbit.norm(direction))
    return _just_off(line, orbit.place, lambda size: (orbit.moved(size * direction), direction))


def _just_off(
    line: Line, place: np.ndarray, guess_of: Callable[[float], tuple[Orbit, np.ndarray]]
) -> Solution | None:
    """`guess_of` gives a guess of some size, and the direction in which the size is measured."""
    problem, found = line.problem, None
    for shrinkings in range(_SHRINKINGS):
        guess, direction = guess_of(tol.FIRST_SIZE / 4**shrinkings)
        if solution := problem.correct(guess, [guess.row(direction)], _ITERATIONS):
            found, span = solution, guess.field.plane.lines[line.axis][-1]
            if abs(found.orbit.place - place).max() < tol.FIRST_GAP * span and line.holds(found):
                break
    return found and problem.settle(found)


def switched(line: Line, point: Bifurcation) -> Solution | None:
    """A cycle on the other branch through a doubling or a branch point."""
    orbit, old = (
        point.orbit,
        point.solution.on_own_mesh / point.orbit.norm(point.solution.on_own_mesh),
    )
    if doubles := point.kind == PERIOD_DOUBLING:
        mesh = orbit.mesh.twice(orbit.field.forced)
        orbit = Orbit.of(orbit.field, mesh, np.tile(orbit.values, 2), 2 * orbit.period, orbit.place)
    linearised = Linearisation(orbit)
    rows = [] if orbit.field.forced else [phase_row(linearised)]
    rows.append(along_axis(orbit, line.axis))
    direction = linearised.solve(rows, line.problem.held(orbit), kick=True).newton
    if not doubles:
        direction -= old * (orbit.row(old) @ orbit.read(direction))
    return beside(line, orbit, direction)


def invaded(line: Line, point: Bifurcation) -> Solution | None:
    """A cycle with a little of the absent states that start to grow at this branch point."""
    orbit, field = point.orbit, point.orbit.field
    assert point.invader is not None
    block, fields = field.invaders[point.invader], field.fields
    x = field.states(orbit.values.reshape(field.n, -1), orbit.place)
    shape = _invading_mode(orbit, point.invader) * fields.sizes[block.members, None]
    absent = fields.face([i for i in field.absent if i not in block.members])

    def guess_of(size: float) -> tuple[Orbit, np.ndarray]:
        both = []
        for factor in (size, size / 2):
            x[block.members] = factor * shape
            new, z = fields.enter(x, orbit.place, absent, tol.TRACE)
            both.append(Orbit.of(new, orbit.mesh, z, orbit.period, orbit.place))
        return both[0], both[0].x - both[1].x

    return _just_off(line, orbit.place, guess_of)


def _invading_mode(orbit: Orbit, invader: int) -> np.ndarray:
    """Roughly, by state and node, with 1 as its largest value."""
    maps = Linearisation(orbit).invasion(orbit.field.invaders[invader]).maps
    vector, logarithms = np.ones(len(maps)), [np.zeros(len(maps))]
    for k in np.tile(np.arange(orbit.mesh.count), 3):
        vector = abs(maps[:, :, k] @ vector)
        logarithms.append(logarithms[-1].max() + np.log(vector))
        vector /= vector.max()
    ends = np.array(logarithms[-orbit.mesh.count - 1 :]).T
    values = ends[:, None, :-1] + NODES[:, None] * np.diff(ends)[:, None]
    return np.maximum(np.exp(values - values.max()), tol.TRACE).reshape(len(maps), -1)


def collapsed(orbit: Orbit, collapse: Collapse) -> Orbit | None:
    """A guess at the simpler cycle that this one has all but become."""
    field, fields = orbit.field, orbit.field.fields
    if collapse.way == TO_REPEAT:
        mesh = orbit.mesh.first_part(collapse.parts, field.forced)
        turns = ((mesh.phases + k) / collapse.parts for k in range(collapse.parts))
        values = np.mean([orbit.mesh.at(orbit.values, x) for x in turns], 0)
        return Orbit.of(field, mesh, values, orbit.period / collapse.parts, orbit.place)
    if not collapse.dying:
        return None
    x = field.states(orbit.values.reshape(field.n, -1), orbit.place)
    small = np.flatnonzero(abs(x).max(1) < tol.NEARLY_GONE * fields.sizes).tolist()
    if (absent := fields.face(small)) == field.absent:
        return None
    new, z = fields.enter(x, orbit.place, absent, tol.TRACE)
    return Orbit.of(new, orbit.mesh, z, orbit.period, orbit.place)


def beyond_tip(step: Step) -> Orbit:
    """A guess at the symmetric cycle just beyond the tip of a pitchfork, where it is alone."""
    [axis] = step.problem.axes
    before, after = step.start.heading[axis], step.end.heading[axis]
    guess = step.guess(step.turning_share(axis))
    guess.place[axis] += (before - after) * step.length / 4
    return guess


def first_fold(
    problem: Problem, orbit: Orbit, growing: np.ndarray, along: np.ndarray
) -> Solution | None:
    """A small fold of cycles beside a Bautin point. `along` is the way of the Hopf curve."""
    growing, plane = growing / orbit.norm(growing), orbit.field.plane
    for size in tol.FIRST_FOLDS:
        guess = orbit.moved(size * growing)
        found = problem.correct(guess, problem.rows(guess, growing, along), _ITERATIONS)
        if not found or abs(found.gradient) < 10 * tol.LEAST_GRADIENT:
            continue
        place = found.orbit.place
        if abs(place - orbit.place).max() < tol.DEGENERATE:
            break
        if ((place > plane.low) & (place < plane.high)).all():
            return problem.settle(found)
    return None
