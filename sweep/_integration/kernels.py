"""Builds the kernel for a model and a method, and calls it on a table of cells."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._integration import plan as codes
from sweep._integration.adaptive import adaptive_steps
from sweep._integration.fixed import fixed_steps
from sweep._integration.methods import Method
from sweep._integration.plan import Plan, Settings
from sweep._integration.switches import find_stops
from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import layout_of, pack
from sweep._kernel.source import write_source
from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import ONE, TIME, Evaluator, state
from sweep._model.system import System

_FLOORS = {"float64": 1e-290, "float32": 1e-32}


class Recording(NamedTuple):
    """What a kernel records. Signals count the states, and then these outputs."""

    stats: tuple[str, ...] = ("final",)
    outputs: tuple[str, ...] = ()
    series: bool = False
    observed: tuple[int, ...] = ()


@dataclass(frozen=True)
class Batch:
    """Cells to integrate. An array is 1 long where the cells agree."""

    count: int
    parameters: list[np.ndarray]
    initial: list[np.ndarray]
    atol: np.ndarray
    stop: np.ndarray

    def take(self, index: np.ndarray) -> "Batch":
        def some(column: np.ndarray) -> np.ndarray:
            return column[index] if len(column) > 1 else column

        parameters, initial = list(map(some, self.parameters)), list(map(some, self.initial))
        return Batch(len(index), parameters, initial, some(self.atol), self.stop)


class Solution(NamedTuple):
    """A kernel's output. Cells lie along axis 1 of both."""

    results: np.ndarray
    series: np.ndarray

    @property
    def outcome(self) -> np.ndarray:
        return self.results[codes.OUTCOME_ROW].astype("int8")

    def take(self, index: np.ndarray | slice) -> "Solution":
        return Solution(self.results[:, index], self.series[:, index])

    def put(self, index: np.ndarray, other: "Solution") -> None:
        self.results[:, index], self.series[:, index] = other


class Kernel:
    def __init__(
        self, system: System, method: Method, adaptive: bool, dtype: str, recording: Recording
    ) -> None:
        self.method, self.dtype, self.floor = method, dtype, _FLOORS[dtype]
        n = len(system.states)
        outputs = [system.definitions[name] for name in recording.outputs]
        roots, stops = find_stops([*system.rhs, *outputs], pulses=adaptive)
        self.unsolved_switches = stops.unsolved
        rhs, outputs = roots[:n], roots[n:]
        functions = {"rhs": rhs}
        if method.implicit:
            by_state = [x for row in jacobian(rhs, system.variables) for x in row]
            functions["jacobian"] = by_state + differentiate(rhs, {TIME: ONE})
        if outputs:
            motion = {TIME: ONE} | {state(i): state(n + i) for i in range(n)}
            functions["outputs"] = outputs + differentiate(outputs, motion)
        source = write_source(system, functions)
        self._constants = Evaluator([*source.constants, *source.time_constants, *stops.expressions])
        self._narrowed = len(source.constants) if dtype == "float32" else 0
        self.operations = source.operations["rhs"]
        self.width, groups = _tile_shape(n, method, adaptive, dtype)
        self.plan = Plan(
            groups=groups,
            states=n,
            outputs=len(outputs),
            layout=layout_of(source),
            scheme=tuple(method.scheme),
            stops=(len(stops.once), len(stops.repeating)),
            seeds=_seeds(system),
            signed=not system.infected,
            stats=recording.stats,
            series=recording.series,
            observed=recording.observed,
        )
        arguments = [("float64", 1), ("float64", 2), ("float64", 1), ("float64", 2)]
        arguments += [(dtype, 2), (dtype, 3), ("int64", 1)]
        driver = adaptive_steps if adaptive else fixed_steps
        self._run = compile_kernel(
            driver, tuple(self.plan), source.text, arguments, self.width, dtype
        )

    def pack(self, batch: Batch) -> np.ndarray:
        columns = [*batch.initial, *self._constants(batch.parameters), batch.atol]
        for i in self.plan.seeds:
            columns[i] = np.where(columns[i] > 0, np.maximum(columns[i], self.floor), columns[i])
        return pack(columns, batch.count, self.width)

    def in_range(self, inputs: np.ndarray, count: int) -> np.ndarray:
        """The cells with no constant that is too small for the working precision."""
        constants = abs(inputs[self.plan.states : self.plan.states + self._narrowed, :count])
        return ((constants == 0) | (constants >= np.finfo(self.dtype).tiny)).all(0)

    def __call__(
        self,
        inputs: np.ndarray,
        settings: Settings,
        times: np.ndarray,
        observations: np.ndarray,
        stop: np.ndarray,
    ) -> Solution:
        """`times` and each row of `observations` end with an extra entry, which is infinity."""
        plan, padded, count = self.plan, inputs.shape[1], int(settings.cells)
        rows = codes.FIRST_STATISTIC_ROW + len(plan.stats) * plan.signals
        results = np.empty((rows, padded), self.dtype)
        series = np.empty((plan.signals, padded, len(times) - 1), self.dtype)
        self._run(np.array(settings, "float64"), inputs, times, observations, results, series, stop)
        if stop[0]:
            results[:] = 0
        return Solution(results[:, :count], series[:, :count])


get_kernel = lru_cache(maxsize=128)(Kernel)


def _tile_shape(states: int, method: Method, adaptive: bool, dtype: str) -> tuple[int, int]:
    """Lanes in a group, and groups: enough to hide latency, and few enough to stay in cache."""
    import os

    if os.environ.get("VEC"):
        return int(os.environ["VEC"]) * lanes_per_vector(dtype), int(os.environ["GRP"])
    if states > 6:
        return lanes_per_vector(dtype), max(1, min(4, 40 // states))
    return lanes_per_vector(dtype), 8 if adaptive else 12


def _seeds(system: System) -> tuple[int, ...]:
    """The infected, and any other states that stay at 0 if they start there together.

    These grow in proportion to themselves, so what is left of them in a trough decides when they
    come back. They are found by trying tiny values, which also sees through 1 - exp(-k*x).
    """
    rng = np.random.default_rng(0)
    parameters = rng.uniform(0.2, 0.8, (len(system.parameters), 8))
    values, t = rng.uniform(0.2, 0.8, (len(system.states), 8)), rng.uniform(0, 1, 8)
    evaluate, seeds = Evaluator(system.rhs), np.ones(len(system.states), bool)
    while True:
        rates = evaluate(parameters, np.where(seeds[:, None], 1e-100, 1) * values, t)
        kept = seeds & [not np.any(np.abs(rate) > 1e-20) for rate in rates]
        if (kept == seeds).all():
            return tuple(sorted({*np.flatnonzero(seeds).tolist(), *system.infected}))
        seeds = kept
