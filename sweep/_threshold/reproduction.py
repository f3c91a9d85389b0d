"""R0 in each cell of a chunk."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sweep._flow.forcing import repeats
from sweep._kernel.sparse import SMALL_MATRIX
from sweep._model.calculus import differentiate, gradients
from sweep._model.expression import ZERO, Expr, bit_set, members, postorder, state, substitute
from sweep._model.operations import ROOTS, SWITCHES
from sweep._model.system import System
from sweep._numerics.arrays import at_cells
from sweep._numerics.tolerances import threshold as tol
from sweep._structure.flows import flows_of
from sweep._structure.hosts import NOWHERE, hosts_of
from sweep._threshold.disease_free import DiseaseFree
from sweep._threshold.floquet import Floquet
from sweep._threshold.growth import Shares, ways_to_hold
from sweep._threshold.new_infections import find_new_infections
from sweep._threshold.next_generation import NextGeneration, radius_in_one_cell
from sweep._threshold.periodic_state import PeriodicDiseaseFree
from sweep._threshold.power_iteration import PowerIteration

_Radius = Callable[[list[np.ndarray], list[Any]], np.ndarray]
_Causes = dict[str, np.ndarray]  # for each warning, the cells that it concerns

_NO_REST_POINT = (
    "R0 is NaN: without infection the model comes to no single rest point, or to a negative one."
    " Give the disease-free state in [disease_free]."
)
_NOT_PERIODIC = (
    "R0 is NaN: the equations or the pulses do not repeat with the model's `period`. Correct it,"
    " or remove it to get R0 at t = 0."
)
_INFINITE_SLOPE = (
    "R0 is infinite: the incidence has no finite slope at the disease-free state, as with a power"
    " of the infected below 1. The states are not affected."
)
_UNDEFINED = (
    "R0 is NaN: at the disease-free state the new infections are negative or 0/0, or the infected"
    " grow without them. Check the parameters, and what `sweep show` prints."
)
_NONE_LEFT = (
    "R0 is 0, because without infection the susceptible all die or are immunised in the end. For R0"
    " at the start, give that state in [disease_free]."
)
_SIZE_MATTERS = (
    "R0 is NaN: without infection the population grows without limit, and the incidence depends on"
    " its size, so R0 changes as it grows. For R0 at some size, give that state in [disease_free]."
)
_PULSES_LEFT_OUT = (
    "R0 leaves out the events that repeat, since the model has no `period`. Give one that is a"
    " whole number of each of their intervals."
)
_EVENTS_LEFT_OUT = (
    "R0 leaves out the events that have `when`, though one may fire without any infection. R0 = 1"
    " need then be no threshold."
)
_UNSURE_ORIGIN = (
    "R0 may be off: the equations do not show which susceptible state, if any, the initial {} came"
    " from. Give the disease-free state in [disease_free]."
)


class _Found(NamedTuple):
    r0: np.ndarray
    states: list[Any]  # where the system without infection comes to rest
    by_shares: np.ndarray  # the cells in which R0 is that of the population's limiting shares
    causes: _Causes


class Threshold:
    """F and V of a model, and R0 from them. With `one_cell`, kernels are avoided."""

    def __init__(self, system: System, one_cell: bool = False) -> None:
        self._system, self._one_cell = system, one_cell
        self.new_infections = new = find_new_infections(system)
        # A kink or a root at 0 has no derivative there, so it is approached from above.
        infected = bit_set(system.infected)
        nodes = postorder([new.isolated.rhs[i] for i in system.infected])
        self.smooth = not any(x.states & infected and _kinks(x) for x in nodes)
        self.periodic = bool(system.timed and system.period)
        search = PeriodicDiseaseFree if self.periodic else DiseaseFree
        at = {**search.frozen, **{state(i): ZERO for i in system.infected if self.smooth}}
        self._at, n = at, len(system.states)
        motion = {state(i): state(n + i) for i in system.infected}
        gains = substitute(differentiate(list(new.rates.values()), motion), at)
        sources = {i: members(x.states >> n) for i, x in zip(new.rates, gains, strict=True)}
        others = _linearised(new.transitions, system, at)
        # Those that receive new infections come first, then all that can lead to any.
        self.infected, listed = list(sources), set(sources)
        for i in self.infected:
            more = [j for j in dict.fromkeys([*sources.get(i, ()), *others[i]]) if j not in listed]
            self.infected += more
            listed.update(more)
        place = {i: k for k, i in enumerate(self.infected)}
        # F times the infected, as states after the system's own; and the rows of -V.
        self.infections = substitute(gains, {state(n + i): state(n + k) for i, k in place.items()})
        self._moves = [{place[j]: x for j, x in others[i].items()} for i in self.infected]
        used = 0
        for entry in (*gains, *(x for row in self._moves for x in row.values())):
            used |= entry.states % (1 << n)
        self._used = members(used)
        self.disease_free = search(new.isolated, new.origins, used, one_cell)
        self._radii: dict[DiseaseFree, _Radius] = {}

    @cached_property
    def matrices(self) -> tuple[list[list[Expr]], list[list[Expr]]]:
        """Written out: the rows of F that are not 0, and -V."""
        gains = _linearised(self.new_infections.rates, self._system, self._at).values()
        moves = [[row.get(k, ZERO) for k in range(len(self._moves))] for row in self._moves]
        return [[row.get(j, ZERO) for j in self.infected] for row in gains], moves

    @property
    def warning(self) -> str:
        system, found = self._system, [self.new_infections.warning]
        watched = (x.when.states for x in system.events if x.when)
        found += [_PULSES_LEFT_OUT] * (system.pulsed and not self.periodic)
        found += [_EVENTS_LEFT_OUT] * any(x and not x & bit_set(system.infected) for x in watched)
        return " ".join(filter(None, found))

    @property
    def note(self) -> str:
        note = "R0 is the spectral radius of the next-generation matrix at the disease-free state"
        if self.periodic:
            note = "R0 is the spectral radius of the periodic next-generation operator (Floquet)"
        elif self._system.timed:
            note += ", at t = 0, since the equations use t and have no period"
        if not all(event.every for event in self._system.events):
            note += ", without the events that do not repeat"
        if flows_of(self._system).imports.changes_r0:
            note += ", without imported infections"
        return f"{note}. {self.warning}".strip()

    def prepare(self) -> None:
        if self.infections:
            self.disease_free.prepare()
            self._radius(self.disease_free)

    def __call__(
        self, parameters: list[np.ndarray], initial: list[np.ndarray]
    ) -> tuple[np.ndarray, _Causes]:
        """R0, and for each warning the cells that it concerns. They are 1 long if cells agree."""
        found = self.solve(parameters, initial)
        return found.r0, found.causes

    def solve(self, parameters: list[np.ndarray], initial: list[np.ndarray]) -> _Found:
        causes = {self.warning: np.array([True])} if self.warning else {}
        if not self.infections:
            return _Found(
                np.array([np.nan if self.new_infections.warning else 0.0]),
                [],
                np.array([False]),
                causes,
            )
        found = self._at_rest(parameters, initial)
        causes |= found.causes | self._doubts_of_origin(parameters, initial, found)
        r0, states = found.r0, found.states
        if not r0.all() and (origins := set(self.new_infections.origins.values())):
            before, after = (sum(values[i] for i in origins) for values in (initial, states))
            causes[_NONE_LEFT] = (r0 == 0) & (before > 0) & (after == 0)
        if np.isnan(r0).any():
            left = np.isnan(r0) & ~causes.get(_SIZE_MATTERS, np.False_)
            if self.periodic:
                causes[_NOT_PERIODIC] = left & ~repeats(self._system, parameters)
                left = left & ~causes[_NOT_PERIODIC]
            restless = np.isnan(sum((states[i] for i in self._used), np.zeros(1)))
            causes[_NO_REST_POINT], causes[_UNDEFINED] = left & restless, left & ~restless
        return found._replace(causes=causes)

    def _at_rest(self, parameters: list[np.ndarray], initial: list[np.ndarray]) -> _Found:
        """R0 at the disease-free rest point or, if the population has none, at its shares."""
        states = self.disease_free(parameters, initial)
        r0, steep = self._r0(self.disease_free, parameters, states)
        causes: _Causes = {}
        by_shares = np.array([False])
        for shares in self._shares if not (r0 > 0).all() else ():
            ends = np.broadcast_arrays(*shares.ends(initial, states))
            wanted = ~(r0 > 0) & ~by_shares & np.any(ends, 0)
            if not wanted.any():
                break
            cells = np.flatnonzero(wanted)
            values, start, rest = (at_cells(x, cells) for x in (parameters, initial, states))
            far, further, goes_on = shares(values, start, rest)
            a, b = (self._r0(shares.search, values, x)[0] for x in (far, further))
            settled = goes_on & np.isclose(a, b, rtol=tol.SAME_R0, atol=0)
            r0, by_shares = (np.array(np.broadcast_to(x, len(wanted))) for x in (r0, by_shares))
            # In a huge population predators may leave no hosts, which says nothing of this one.
            settled &= (a > 0) | (r0[cells] == 0)
            r0[cells], by_shares[cells] = np.where(settled, a, r0[cells]), settled
            sized = np.zeros(len(wanted), bool)
            sized[cells] = goes_on & (a > 0) & (b > 0)
            sized = (sized & (np.max(ends, 0) > 0)) | causes.get(_SIZE_MATTERS, False)
            causes[_SIZE_MATTERS] = sized & np.isnan(r0)
        if not self.smooth:
            causes[_INFINITE_SLOPE] = steep | (by_shares & np.isinf(r0))
        return _Found(r0, states, by_shares, causes)

    @cached_property
    def _shares(self) -> list[Shares]:
        return ways_to_hold(self.disease_free, hosts_of(self._system).populations)

    def _doubts_of_origin(
        self, parameters: list[np.ndarray], initial: list[np.ndarray], found: _Found
    ) -> _Causes:
        """Where R0 would be different if the initial infected came from another state."""
        others = {
            i: j for i, j in hosts_of(self._system).other_origins.items() if np.any(initial[i])
        }
        origins, free = self.new_infections.origins, set(self.disease_free.free)
        if not any({j, origins.get(i)} & free for i, j in others.items()):
            return {}
        start = list(initial)
        for i, j in others.items():
            start[i] = np.zeros(1)
            if j != NOWHERE:
                start[j] = start[j] + initial[i]
        other = self._at_rest(parameters, start).r0
        differs = ~np.isclose(other, found.r0, rtol=tol.SAME_R0, atol=0, equal_nan=True)
        names = [self._system.states[i] for i in hosts_of(self._system).other_origins]
        return {_UNSURE_ORIGIN.format(", ".join(names[:5])): differs}

    def _r0(
        self, search: DiseaseFree, parameters: list[np.ndarray], states: list[Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        """R0 at these states, and where it is infinite because the incidence is so steep."""
        radius, infected = self._radius(search), set(self._system.infected)
        if self.smooth:
            return radius(parameters, states), np.array([False])
        points = [
            [tiny if i in infected else x for i, x in enumerate(states)]
            for tiny in (tol.FEW_INFECTED, tol.FAR_FROM_ZERO, tol.NEAR_ZERO)
        ]
        # A slope of 1e40 could not be integrated over a period.
        rough = radius.averaged if isinstance(radius, Floquet) else radius
        few, far, near = (rough(parameters, x) for x in points)
        rises, falls = near > (1 + tol.SLOPE_DRIFT) * far, near < (1 - tol.SLOPE_DRIFT) * far
        if rough is not radius and not (rises | falls).all():
            near = radius(parameters, points[-1])
        r0 = np.where(rises, np.inf, np.where(falls, 0.0, near))
        # In an empty population a remainder N - I is negative, and its fall to 0 shows nothing.
        r0 = np.where(falls & np.isnan(few), np.nan, r0)
        return r0, np.isinf(r0) & np.isfinite(few)

    def _radius(self, search: DiseaseFree) -> _Radius:
        """From parameters and states to R0. Only under forcing does it depend on the search."""
        key = search if self.periodic else self.disease_free
        if key not in self._radii:
            system, linear = self._system, (self.infections, self._moves)
            if isinstance(search, PeriodicDiseaseFree):
                self._radii[key] = Floquet(system, *self.matrices, search)
            elif self._one_cell:
                self._radii[key] = partial(radius_in_one_cell, *linear)
            elif len(self.infected) <= SMALL_MATRIX:
                self._radii[key] = NextGeneration(system, *self.matrices, self._used)
            else:
                defaults = system.parameter_values({})
                usual = defaults, self.disease_free(defaults, system.initial_values({}))
                self._radii[key] = PowerIteration(system, *linear, self._used, usual)
        return self._radii[key]


def _linearised(
    rates: dict[int, Expr], system: System, at: dict[Expr, Expr]
) -> dict[int, dict[int, Expr]]:
    """For each rate, its derivatives that are not 0 there, by infected state."""
    rows = gradients(list(rates.values()), [state(i) for i in system.infected])
    rows = [dict(sorted(row.items())) for row in rows]
    entries = iter(substitute([x for row in rows for x in row.values()], at))
    return {
        i: {system.infected[k]: x for k in row if (x := next(entries)) is not ZERO}
        for i, row in zip(rates, rows, strict=True)
    }


def _kinks(node: Expr) -> bool:
    """Whether it may lack a derivative where its argument is 0."""
    if node.op == "pow":
        return node.args[1].op != "number" or node.args[1].value % 1 != 0
    return node.op in SWITCHES or (node.op in ROOTS and node.op != "log1p")


@lru_cache(maxsize=64)
def threshold_of(system: System) -> Threshold | None:
    """None for a model without R0."""
    return Threshold(system) if system.infected else None
