"""Follows many orbits for a stretch: builds the kernels, and calls the right one for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from sweep._flow.coordinates import Coordinates
from sweep._flow.kernel import follow_orbits
from sweep._flow.plan import PAUSED, OrbitPlan, Report, Settings, Task
from sweep._integration.event_functions import EventFunctions
from sweep._integration.functions import full_jacobian, gap_functions, series_functions, with_slopes
from sweep._integration.hazards import Watched, abrupt_parts, find_hazards
from sweep._integration.methods import find_method
from sweep._integration.switches import find_stops
from sweep._integration.tile import TilePlan
from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import layout_of
from sweep._kernel.source import write_source
from sweep._model.calculus import differentiate
from sweep._model.expression import Evaluator, Expr, bit_set, postorder, state
from sweep._model.pulses import as_events, separated
from sweep._numerics.arrays import some, stack
from sweep._numerics.tolerances.periodic import DIFFERENCE, JUMP_RTOL

FOREVER = 1e100
# Steps for one return before the explicit method is given up, and before the stiff one is.
_FORCED_STEPS, _FREE_STEPS = (2e3, 5e4), (2e4, 2e5)
# Tangents that share an orbit save its exponentials. But the stiff method's work is cubic in the
# number of states with all the tangents, so beyond this many each has a copy of the orbit.
_MOST_TOGETHER = 12
# Beyond this many operations in the rates, Taylor's method takes too long to compile.
_MOST_IN_SERIES = 70


@dataclass
class Orbits:
    """Points in some Coordinates, with all that is needed to go on from them. They lie last."""

    parameters: list[np.ndarray]
    stop: np.ndarray
    z: np.ndarray
    units: np.ndarray  # the size of each coordinate, which is 1 for a logarithm
    floors: np.ndarray  # below which its error is absolute
    period: np.ndarray  # of the forcing
    section: np.ndarray  # without forcing: the coordinate whose peaks are returns
    stiff: np.ndarray

    def __len__(self) -> int:
        return self.z.shape[1]

    def take(self, index: np.ndarray) -> Orbits:
        arrays = (getattr(self, x.name).take(index, -1) for x in fields(self)[2:])
        return Orbits([some(x, index) for x in self.parameters], self.stop, *arrays)

    @staticmethod
    def join(parts: Sequence[Orbits]) -> Orbits:
        parameters = np.concatenate([stack(x.parameters, len(x)) for x in parts], -1)
        names = [x.name for x in fields(Orbits)[2:]]
        arrays = (np.concatenate([getattr(x, name) for x in parts], -1) for name in names)
        return Orbits(list(parameters), parts[0].stop, *arrays)


class Stretch(NamedTuple):
    """What became of orbits. Ranges are of the coordinates, and then of any outputs."""

    report: Report
    z: np.ndarray
    tangent: np.ndarray  # one or more, of length 1 in all; `report.growth` has their size
    low: np.ndarray
    high: np.ndarray
    returns: np.ndarray  # by orbit and return: the coordinates, and then the time

    def take(self, index: np.ndarray) -> Stretch:
        z, tangent, low, high = (x.take(index, -1) for x in self[1:-1])
        report = Report(*(x[index] for x in self.report))
        return Stretch(report, z, tangent, low, high, self.returns[index])


def _with_tangents(rates: Sequence[Expr], tangents: int) -> list[Expr]:
    n, found = len(rates), list(rates)
    for first in range(n, n + n * tangents, n):
        found += differentiate(rates, {state(i): state(first + i) for i in range(n)})
    return found


class Integrator:
    """Orbits that are followed `for_long` get Taylor's method where it suits: a slower compile,
    and then fewer steps.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        outputs: Sequence[Expr] = (),
        tangent_floor: float = 1.0,
        for_long: bool = False,
    ) -> None:
        self._tangent_floor, self._for_long = tangent_floor, for_long
        self.coordinates, self._outputs = coordinates, coordinates.express(outputs)
        rhs, self._pulses = separated(coordinates.system.rhs)
        self._rhs, self._stops = find_stops(rhs, pulses=True)
        # A tangent would miss what a jump in the rates does to nearby orbits.
        self.jumps = coordinates.jumps
        self.kernel = cache(self._build)

    def _watched(self) -> Watched:
        """The model's hazards, but for those that logarithms keep away."""
        model, logged = self.coordinates.model, self.coordinates.logged
        rhs, stops = find_stops(separated(model.rhs)[0], pulses=False)
        positive = bit_set(np.flatnonzero(logged | bool(model.infected)).tolist())
        found = find_hazards(rhs, positive, stops.unsolved)
        unlogged = tuple(i for i in found.saturating if not logged[i])
        return found._replace(exponents=[], saturating=unlogged)

    def _method(self, stiff: bool, rhs: Sequence[Expr]) -> str:
        """`rhs` has the rates of any tangents too."""
        if stiff or not self._for_long:
            return "rosenbrock" if stiff else "dop853"
        own, stops = find_stops(separated(self.coordinates.model.rhs)[0], pulses=False)
        smooth = not (abrupt_parts(own) or stops.unsolved or self.jumps)
        size = sum(bool(x.args and x.states) for x in postorder(rhs))
        return "taylor" if smooth and size <= _MOST_IN_SERIES else "dop853"

    def _build(self, stiff: bool, tangents: int) -> tuple[Callable[..., None], Evaluator]:
        system, stops, watched = self.coordinates.system, self._stops, self._watched()
        n = len(system.states)
        rhs = _with_tangents(self._rhs, tangents)
        pulses = {train: _with_tangents(x, tangents) for train, x in self._pulses.items()}
        listed = as_events(pulses)
        events = EventFunctions(listed, [x.when for x in listed if x.when], rhs)
        functions = {"rhs": rhs, **watched.functions(n, self.coordinates.express)}
        functions |= gap_functions(events.gaps, n)
        pattern: tuple = ()
        flows: tuple = ()
        if (method := self._method(stiff, rhs)) == "taylor":
            expansion, flows = series_functions(rhs)
            functions, watched = functions | expansion, watched._replace(unforeseen=True)
        if stiff:
            functions["jacobian"], pattern = full_jacobian(rhs)
        if outputs := [] if tangents else self._outputs:
            functions["outputs"] = with_slopes(outputs, n)
        source = write_source(system, functions, at_instants=events.at_instants | stops.functions)
        tile = TilePlan(
            groups=max(1, min(4, 40 // len(rhs))),
            states=len(rhs),
            shown=n,
            outputs=len(outputs),
            layout=layout_of(source),
            scheme=find_method(method).scheme._asdict(),
            stops=stops.counts,
            hazards=watched.hazards._asdict(),
            tangent=n * tangents,
            flows=flows,
            pattern=pattern,
            events=tuple(events.plan) if listed else (),
        )
        plan = OrbitPlan(tile._asdict(), tuple(map(int, self.coordinates.logged)), system.timed)
        arguments = [("float64", 1), ("float64", 2), ("float64", 2), ("float64", 3), ("int64", 1)]
        width = lanes_per_vector("float64")
        kernel = compile_kernel(follow_orbits, plan._asdict(), source.text, arguments, width)
        times = [*source.time_constants, *stops.expressions, *events.schedule]
        return kernel, Evaluator([*source.constants, *times])

    def follow(
        self,
        orbits: Orbits,
        rtol: Any,
        returns: Any,
        duration: Any = FOREVER,
        steps: Any = None,
        tangent: np.ndarray | None = None,
        exact_range: bool = False,
        most: Any = np.inf,
    ) -> Stretch:
        """Follow each orbit until its number of returns, its duration or its steps run out.

        Without `steps`, an orbit that takes too many is begun again with the stiff method, and
        marked as stiff. That method takes `most` steps at the most.
        """
        n, count = orbits.z.shape
        point = orbits.z if tangent is None else np.concatenate([orbits.z, tangent])
        ranges = n + (len(self._outputs) if tangent is None else 0)
        results = np.full((len(Report._fields) + len(point) + 2 * ranges, count), np.nan)
        noted = np.empty((count, int(np.max(returns, initial=1)), n + 1))
        rtol = np.maximum(rtol, JUMP_RTOL * self.jumps)
        longest = 0.01 if self._stops.unsolved else 0.1
        allowances = _FORCED_STEPS if self.coordinates.system.timed else _FREE_STEPS
        for stiff, allowance in zip((False, True), allowances, strict=True):
            index = np.flatnonzero(orbits.stiff == stiff)
            if not len(index) or orbits.stop[0]:
                continue
            kernel, constants = self.kernel(stiff, len(point) // n - 1)
            limit = allowance * np.maximum(returns, 2) if steps is None else steps
            limit = np.minimum(limit, most) if stiff else limit
            task = Task(rtol, duration, returns, limit, orbits.period, orbits.section)
            columns = [*point, *constants(orbits.parameters), *orbits.units, *orbits.floors, *task]
            inputs = stack(columns, count)
            settings = np.array(Settings(len(index), self._tangent_floor, exact_range, longest))
            if len(index) == count:
                kernel(settings, inputs, results, noted, orbits.stop)
            else:
                parts = np.empty((len(results), len(index))), np.empty_like(noted[index])
                kernel(settings, np.ascontiguousarray(inputs[:, index]), *parts, orbits.stop)
                results[:, index], noted[index] = parts
            if steps is None:
                orbits.stiff |= Report(*results[: len(Report._fields)]).outcome == PAUSED
        if orbits.stop[0]:
            results[:] = np.nan
        ends = accumulate([0, len(Report._fields), n, len(point) - n, ranges, ranges])
        head, z, vector, low, high = (results[a:b] for a, b in pairwise(ends))
        report = Report(*head)
        if tangent is not None:
            length = np.maximum(
                sum(abs(vector) / np.tile(orbits.units, (len(vector) // n, 1))), 1e-300
            )
            report, vector = report._replace(growth=report.growth + np.log(length)), vector / length
        return Stretch(report, z, vector, low, high, noted)

    def linearise(
        self, orbits: Orbits, rtol: Any, returns: Any, duration: Any, most: Any = np.inf
    ) -> tuple[Stretch, np.ndarray]:
        """The stretch, and its end's derivative by its start: by end, start and orbit, in units."""
        if not self.jumps:
            stretch, matrix, scale = self.monodromy(orbits, rtol, returns, duration, most=most)
            return stretch, matrix * np.exp(scale)
        n, count = orbits.z.shape
        axes = np.diag(1.0 * ~self.coordinates.triggers.modes)  # no policy is a little on
        shifts = DIFFERENCE * np.hstack([np.zeros((n, 1)), axes, -axes])
        stretch, copies = self._follow_copies(orbits, shifts, (rtol, returns, duration, most))
        z = copies.z.reshape(n, count, -1) / orbits.units[..., None]
        return stretch, ((z[..., 1 : n + 1] - z[..., n + 1 :]) / (2 * DIFFERENCE)).swapaxes(1, 2)

    def monodromy(
        self,
        orbits: Orbits,
        rtol: Any,
        returns: Any,
        duration: Any,
        first: int = 0,
        most: Any = np.inf,
    ) -> tuple[Stretch, np.ndarray, np.ndarray]:
        """As `linearise`, by tangents, for the coordinates from `first` on.

        The matrix comes divided by a factor that may be out of range, and then its logarithm.
        """
        n, count = orbits.z.shape
        directions = np.eye(n)[:, first:]
        if (together := self._together(first)) > 1:
            tangents = (directions.T[..., None] * orbits.units).reshape(-1, count)
            stretch = self.follow(orbits, rtol, returns, duration, tangent=tangents, most=most)
            columns = stretch.tangent.reshape(together, n, count) / orbits.units
            return stretch, columns.swapaxes(0, 1)[first:], stretch.report.growth
        stretch, copies = self._follow_copies(
            orbits, directions, (rtol, returns, duration, most), True
        )
        growth = copies.report.growth.reshape(count, -1)
        scale = growth.max(1)
        columns = copies.tangent.reshape(n, count, -1) / orbits.units[..., None]
        return stretch, (columns * np.exp(growth - scale[:, None]))[first:].swapaxes(1, 2), scale

    def _together(self, first: int) -> int:
        """The tangents that `monodromy` gives one orbit."""
        n = len(self._rhs)
        return n - first if n * (n - first + 1) <= _MOST_TOGETHER else 1

    def prepare_derivative(self, first: int = 0) -> None:
        """Compile what `linearise` or `monodromy` needs for an orbit that is not stiff."""
        self.kernel(False, 0 if self.jumps else self._together(first))

    def _follow_copies(
        self,
        orbits: Orbits,
        directions: np.ndarray,
        settings: tuple[Any, Any, Any, Any],
        as_tangents: bool = False,
    ) -> tuple[Stretch, Stretch]:
        """A copy of each orbit for each direction, which is its tangent or else displaces it.

        The results are each orbit's first copy, with the worst outcome of any, and all the copies.
        """
        count, each = len(orbits), directions.shape[1]
        index = np.repeat(np.arange(count), each)
        many = orbits.take(index)
        moves = np.tile(directions, count) * many.units
        if not as_tangents:
            many.z = many.z + moves
        rtol, returns, duration, most = (np.broadcast_to(x, count)[index] for x in settings)
        tangent = moves if as_tangents else None
        copies = self.follow(many, rtol, returns, duration, tangent=tangent, most=most)
        orbits.stiff |= many.stiff.reshape(count, each).any(1)
        first = copies.take(np.arange(count) * each)
        first.report.outcome[:] = copies.report.outcome.reshape(count, each).max(1)
        return first, copies
