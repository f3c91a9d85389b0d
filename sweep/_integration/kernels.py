"""Builds the kernel for a model and a method, and calls it on a table of cells."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._integration import plan as codes
from sweep._integration.batch import Batch
from sweep._integration.chosen import chosen_steps
from sweep._integration.fixed import fixed_steps
from sweep._integration.functions import Functions
from sweep._integration.methods import Method
from sweep._integration.observers.statistics import STATISTICS
from sweep._integration.plan import RunPlan, Settings
from sweep._integration.tile import TilePlan
from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import layout_of, pack
from sweep._model.expression import Evaluator
from sweep._model.system import System
from sweep._numerics.tolerances.integration import FLOORS
from sweep._structure.faces import relative_states

_CACHE_BYTES = 20_000  # of the first level, leaving room for all but the states' own rows


class Recording(NamedTuple):
    """What a kernel records. `outputs` are definitions, and `observed` states or definitions."""

    stats: tuple[str, ...] = ("final",)
    outputs: tuple[str, ...] = ()
    series: bool = False
    observed: tuple[str, ...] = ()
    hidden: int = 0  # the last states, which are left out
    totals: tuple[str, ...] = ()  # those of the observed states that add up a rate
    deviance: bool = False
    predictions: bool = False


class Solution(NamedTuple):
    """A kernel's output. Cells lie along axis 1 of both."""

    results: np.ndarray
    series: np.ndarray

    @property
    def outcome(self) -> np.ndarray:
        return self.results[codes.OUTCOME_ROW].astype("int8")

    @property
    def ending(self) -> np.ndarray:
        return self.outcome & codes.ENDING

    @property
    def piled_up(self) -> np.ndarray:
        return self.outcome & codes.PILED_UP != 0

    def take(self, index: np.ndarray | slice) -> "Solution":
        return Solution(self.results[:, index], self.series[:, index])

    def put(self, index: np.ndarray, other: "Solution") -> None:
        self.results[:, index], self.series[:, index] = other


class Kernel:
    def __init__(
        self,
        system: System,
        method: Method,
        adaptive: bool,
        dtype: str,
        recording: Recording,
        rescaled: tuple = (),
    ) -> None:
        self.method, self.dtype, self.floor = method, dtype, FLOORS[dtype]
        n = len(system.states)
        signals = list(dict.fromkeys([*system.states, *recording.outputs, *recording.observed]))
        functions = Functions(system, method, adaptive, signals[n:], len(recording.outputs))
        source, stops, events = functions.source, functions.stops, functions.events
        self.system, self.hidden_switches = system, functions.hidden_switches
        self.abrupt = bool(functions.abrupt)
        times = [*source.time_constants, *stops.expressions, *events.schedule]
        self._constants = Evaluator([*source.constants, *times])
        self._narrowed = len(source.constants) if dtype == "float32" else 0
        self.operations = source.operations["rhs"]
        self.width = lanes_per_vector(dtype)
        relative, unforeseen = relative_states(system), functions.hazards.unforeseen
        # Error control does not see what outputs do in a long step, nor the logarithm of a total.
        unseen = recording.outputs or (recording.totals and recording.deviance)
        tile = TilePlan(
            groups=_groups(n, method, adaptive, self.width * np.dtype(dtype).itemsize),
            states=n,
            shown=n - recording.hidden,
            outputs=len(recording.outputs),
            layout=layout_of(source),
            scheme=method.scheme._asdict(),
            stops=stops.counts,
            hazards=functions.hazards._asdict(),
            scored=len(signals) - n - len(recording.outputs),
            flows=functions.flows,
            pattern=functions.pattern,
            passive=system.passive,
            decaying=relative if adaptive and not (unseen or unforeseen) else (),
            end_slope=bool(unforeseen or events.gaps)
            or any(STATISTICS[x].needs_slopes for x in recording.stats),
            events=tuple(events.plan) if system.events else (),
        )
        self.plan = RunPlan(
            tile=tile._asdict(),
            relative=relative,
            rescaled=rescaled,
            self_dependent=tuple(i for i, rate in enumerate(system.rhs) if rate.states >> i & 1),
            signed=not system.infected,
            stats=recording.stats,
            series=recording.series,
            observed=tuple(map(signals.index, recording.observed)),
            totals=tuple(map(signals.index, recording.totals)),
            deviance=recording.deviance,
            predictions=recording.predictions,
        )
        arguments = [("float64", 1), ("float64", 2), ("float64", 1), ("float64", 2)]
        arguments += [(dtype, 2), (dtype, 3), ("int64", 1)]
        driver = chosen_steps if adaptive else fixed_steps
        self._run = compile_kernel(
            driver, self.plan._asdict(), source.text, arguments, self.width, dtype
        )

    def pack(self, batch: Batch) -> np.ndarray:
        columns = [*batch.initial, *self._constants(batch.parameters), batch.atol]
        for i in self.plan.relative:  # however small, it must not be rounded to 0
            if len(x := columns[i]) > 1 or 0 < x[0] < self.floor:
                columns[i] = np.where(x > 0, np.maximum(x, self.floor / 2), x)
        return pack(columns, batch.count, self.width)

    def in_range(self, inputs: np.ndarray, count: int) -> np.ndarray:
        """The cells with no constant that is too small for the working precision."""
        constants = abs(inputs[len(self.system.states) :][: self._narrowed, :count])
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
        kept = plan.predictions * len(plan.observed) * (observations.shape[1] - 1)
        results = np.empty((plan.rows + kept, padded), self.dtype)
        series = np.empty((plan.signals, padded, len(times) - 1), self.dtype)
        self._run(np.array(settings, "float64"), inputs, times, observations, results, series, stop)
        if stop[0]:
            results[:] = 0
        return Solution(results[:, :count], series[:, :count])


get_kernel = lru_cache(maxsize=128)(Kernel)


def _groups(states: int, method: Method, adaptive: bool, vector_bytes: int) -> int:
    """Vectors in a tile: enough to hide each one's latency, and few enough to stay in cache."""
    rows = states * (method.evaluations + 4)
    return max(1, min(4 if adaptive else 12, _CACHE_BYTES // (rows * vector_bytes)))
