"""R0 in each cell of a chunk."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sweep._flow.forcing import repeats
from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import layout_of, pack
from sweep._kernel.source import write_source
from sweep._model.calculus import jacobian
from sweep._model.expression import (
    ZERO,
    Evaluator,
    Expr,
    bit_set,
    members,
    postorder,
    state,
    substitute,
)
from sweep._model.operations import COMPARISONS
from sweep._model.system import System
from sweep._structure.flows import flows_of
from sweep._threshold.disease_free import DiseaseFree
from sweep._threshold.floquet import Floquet
from sweep._threshold.new_infections import find_new_infections
from sweep._threshold.next_generation import next_generation
from sweep._threshold.periodic_state import PeriodicDiseaseFree

_NO_REST_POINT = (
    "R0 is NaN: without infection the model comes to no single rest point, or to a negative one."
    " Give the disease-free state in [disease_free]."
)
_NOT_PERIODIC = (
    "R0 is NaN: the equations do not repeat with the model's `period`. Correct it, or remove it to"
    " get R0 at t = 0."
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


class Threshold:
    """F and V of a model, and R0 from them."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.new_infections = new = find_new_infections(system)
        # A kink or a root at 0 has no derivative there, so it is approached from above.
        infected = bit_set(system.infected)
        kinks = (x for x in postorder([new.isolated.rhs[i] for i in system.infected]) if _kinks(x))
        self.smooth = not any(x.states & infected for x in kinks)
        self.periodic = bool(system.timed and system.period)
        search = PeriodicDiseaseFree if self.periodic else DiseaseFree
        at = {**search.frozen, **{state(i): ZERO for i in system.infected if self.smooth}}

        def slopes(rates: dict[int, Expr]) -> dict[int, dict[int, Expr]]:
            rows = jacobian(list(rates.values()), [state(i) for i in system.infected])
            return {
                i: dict(zip(system.infected, substitute(row, at), strict=True))
                for i, row in zip(rates, rows, strict=True)
            }

        gains, others = slopes(new.rates), slopes(new.transitions)
        # Those that receive new infections come first, then all that can lead to any.
        self.infected = list(gains)
        for i in self.infected:
            for j, slope in (*gains.get(i, {}).items(), *others[i].items()):
                if slope is not ZERO and j not in self.infected:
                    self.infected.append(j)
        self.transmissions = [[row[j] for j in self.infected] for row in gains.values()]  # F
        self.transitions = [[others[i][j] for j in self.infected] for i in self.infected]  # -V
        entries = [x for row in self.transmissions + self.transitions for x in row]
        self._used = sorted({i for x in entries for i in members(x.states)})
        self.disease_free = search(new.isolated, new.origins, bit_set(self._used))

    @property
    def warning(self) -> str:
        return self.new_infections.warning

    @property
    def note(self) -> str:
        note = "R0 is the spectral radius of the next-generation matrix at the disease-free state"
        if self.periodic:
            note = "R0 is the spectral radius of the periodic next-generation operator (Floquet)"
        elif self._system.timed:
            note += ", at t = 0, since the equations use t and have no period"
        if flows_of(self._system).imports.changes_r0:
            note += ", without imported infections"
        return f"{note}. {self.warning}".strip()

    def prepare(self) -> None:
        if self.transmissions:
            self.disease_free.prepare()
            _ = self._radius

    @cached_property
    def _radius(self) -> Callable[[list[np.ndarray], list[Any]], np.ndarray]:
        if isinstance(self.disease_free, PeriodicDiseaseFree):
            return Floquet(self._system, self.transmissions, self.transitions, self.disease_free)
        renumbered = {state(i): state(k) for k, i in enumerate(self._used)}
        r, courses = len(self.transmissions), _courses(self.transitions)
        order = [k for course in courses for k in course]
        gains = [self.transmissions[i][j] for i in order if i < r for j in order]
        moves = [self.transitions[i][j] for course in courses for i in course for j in course]
        functions = {
            "transmissions": substitute(gains, renumbered),
            "transitions": substitute(moves, renumbered),
        }
        source = write_source(self._system, functions, self._used)
        sizes = [(len(course), sum(k < r for k in course)) for course in courses]
        plan = len(self._used), sizes, layout_of(source)
        width = lanes_per_vector("float64") * (2 if r < 5 else 1)  # two hide the latency of a few
        constants = Evaluator(source.constants)
        kernel = compile_kernel(next_generation, plan, source.text, [("float64", 2)] * 2, width)

        def radius(parameters: list[np.ndarray], states: list[Any]) -> np.ndarray:
            columns = [*(states[i] for i in self._used), *constants(parameters)]
            count = max(map(np.size, columns), default=1)
            inputs = pack(columns, count, width)
            results = np.empty((1, inputs.shape[1]))
            kernel(inputs, results)
            return results[0, :count]

        return radius

    def __call__(
        self, parameters: list[np.ndarray], initial: list[np.ndarray]
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """R0, and for each warning the cells that it concerns. They are 1 long if cells agree."""
        causes = {self.warning: np.array([True])} if self.warning else {}
        if not self.transmissions:
            return np.array([np.nan if self.warning else 0.0]), causes
        states = self.disease_free(parameters, initial)
        if self.smooth:
            r0 = self._radius(parameters, states)
        else:
            few, far, near = (self._approach(parameters, states, x) for x in (1e-9, 1e-100, 1e-200))
            r0 = np.where(near > 1.001 * far, np.inf, np.where(near < 0.999 * far, 0.0, near))
            causes[_INFINITE_SLOPE] = np.isinf(r0) & np.isfinite(few)
        if not r0.all() and (origins := set(self.new_infections.origins.values())):
            before, after = (sum(values[i] for i in origins) for values in (initial, states))
            causes[_NONE_LEFT] = (r0 == 0) & (before > 0) & (after == 0)
        if np.isnan(r0).any():
            restless = np.isnan(sum((states[i] for i in self._used), np.zeros(1)))
            causes[_NO_REST_POINT], causes[_UNDEFINED] = restless, np.isnan(r0) & ~restless
            if self.periodic:
                causes[_NOT_PERIODIC] = wrong = np.isnan(r0) & ~repeats(self._system, parameters)
                causes |= {text: causes[text] & ~wrong for text in (_NO_REST_POINT, _UNDEFINED)}
        return r0, causes

    def _approach(self, parameters: list[np.ndarray], states: list[Any], tiny: float) -> np.ndarray:
        near = [tiny if i in self._system.infected else x for i, x in enumerate(states)]
        return self._radius(parameters, near)


def _courses(transitions: list[list[Expr]]) -> list[list[int]]:
    """The sets of positions that V connects, each in order."""
    courses: list[set[int]] = []
    for i, row in enumerate(transitions):
        course = {i, *(j for j, entry in enumerate(row) if entry is not ZERO)}
        joined = course.union(*(other for other in courses if other & course))
        courses = [*(other for other in courses if not other & course), joined]
    return sorted(map(sorted, courses))


def _kinks(node: Expr) -> bool:
    if node.op == "pow":
        return node.args[1].op != "number" or node.args[1].value % 1 != 0
    return node.op in (*COMPARISONS, "sqrt", "log", "abs", "min", "max")


@lru_cache(maxsize=64)
def threshold_of(system: System) -> Threshold | None:
    """None for a model without R0."""
    return Threshold(system) if system.infected else None
