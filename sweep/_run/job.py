"""`run` as a function from a chunk of cells to arrays."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from sweep._integration.batch import batch_of
from sweep._integration.methods import NAMES
from sweep._integration.observations import Observations
from sweep._integration.observers.statistics import STATISTICS
from sweep._integration.options import Options
from sweep._integration.solver import Solver
from sweep._job import STATUS, Cells, Chunk, Coordinate, Variable, check_names, flag_variable
from sweep._model.metadata import model_attrs, time_attrs
from sweep._model.model import Model
from sweep._structure.contacts import with_contact_sums
from sweep._threshold.result import Reproduction

_PILED_UP = (
    "Events pile up: one comes again within a millionth of t_end, or at a time that is no number."
    " Let an event move the state clear of its condition, as on and off levels that differ do."
)
_KEPT_AT_ONCE = 2**19  # predictions, where a likelihood needs them


def observed_coords(model: Model, observed: Observations) -> dict[str, Coordinate]:
    """The data, as a result holds them."""
    times = {"time": (observed.times, "time of the observation")}
    if observed.totals:
        times["start"] = observed.intervals[0], "start of the interval of a total"
        times["end"] = observed.intervals[1], "end of the interval of a total"
    coords = {
        f"observation_{name}": Coordinate("observation", values, time_attrs(model, text))
        for name, (values, text) in times.items()
    }
    for name, values in observed.columns.items():
        attrs = {"long_name": f"observed {'total of ' * (name in observed.totals)}{name}"}
        coords[f"{name}_observed"] = Coordinate("observation", values, attrs)
    return coords


class RunJob:
    def __init__(self, model: Model, options: Options, swept: set[str]) -> None:
        self._arguments = model, options, swept
        self._system, self._options = with_contact_sums(model._system), options
        self.solver = Solver(self._system, options)
        self._signals = (*self._system.states, *options.outputs)
        taken = swept | set(self._signals if options.times is not None else ())
        self._r0 = Reproduction(self._system, taken, options.dtype)
        self.coords = {}
        if options.times is not None:
            self.coords["time"] = Coordinate("time", options.times, time_attrs(model, "time"))
        if options.observed:
            self.coords |= observed_coords(model, options.observed)
        self.variables = list(self._variables(model))
        check_names(self.coords, self.variables)
        self.attrs: dict[str, Any] = {"sweep_kind": "run", **model_attrs(model), **options.attrs}
        if self.solver.method.name not in NAMES:
            self.attrs["tableau"] = json.dumps(self.solver.method.scheme._asdict())
        self.attrs |= self._r0.attrs
        stages = options.t_end / options.dt * self.solver.method.evaluations if options.dt else 1000
        self.seconds_per_cell, self.seconds_per_chunk = (
            4e-10 * stages * len(self._system.states),
            0.0,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return RunJob, self._arguments

    def _variables(self, model: Model) -> Iterator[Variable]:
        dtype = self._options.dtype
        for signal in self._signals:
            for name in self._options.stats:
                long_name = STATISTICS[name].long_name.format(signal)
                is_time = STATISTICS[name].is_time
                attrs = time_attrs(model, long_name) if is_time else {"long_name": long_name}
                yield Variable(f"{signal}_{name}", dtype, attrs)
            if self._options.times is not None:
                yield Variable(signal, dtype, {"long_name": signal}, ("time",))
        if self._options.observed:
            yield Variable("rmse", dtype, {"long_name": "root-mean-square error"})
        if likelihood := self._options.likelihood:
            yield Variable("log_likelihood", dtype, {"long_name": "log-likelihood"})
            if likelihood.scale == "dispersion":
                yield Variable("dispersion", dtype, {"long_name": "best dispersion"})
        yield from self._r0.variables
        yield flag_variable("status", "whether the cell can be trusted", STATUS)
        yield flag_variable("method", "method that integrated the cell", self.solver.method_names)

    def prepare(self) -> None:
        self.solver.prepare()
        self._r0.prepare()

    def compute(self, cells: Cells) -> Chunk:
        most = max(_KEPT_AT_ONCE // self.solver.observations.size, 256)
        if not self.solver.recording.predictions or cells.count <= most:
            return self._compute(cells)
        pieces = np.array_split(np.arange(cells.count), -(-cells.count // most))
        return Chunk.joined([self._compute(cells.take(x)) for x in pieces])

    def _compute(self, cells: Cells) -> Chunk:
        solver, batch = self.solver, batch_of(self._system, cells, self._options.atol)
        solution, status, method, _ = solver.solve(batch)
        arrays = {"status": status, "method": method}
        if self._options.observed:
            arrays["rmse"] = solver.rmse(solution)
        if likelihood := self._options.likelihood:
            arrays["log_likelihood"], scale = solver.log_likelihood(solution)
            arrays |= {"dispersion": scale} if likelihood.scale == "dispersion" else {}
        for name in self._options.stats:
            rows = zip(self._signals, solver.statistic(solution, name), strict=True)
            arrays |= {f"{signal}_{name}": row for signal, row in rows}
        if self._options.times is not None:
            series = solver.series(solution)
            if not np.array_equal(self._options.times, solver.times[:-1]):
                series = series[:, :, np.searchsorted(solver.times, self._options.times)]
            arrays |= dict(zip(self._signals, series, strict=True))
        r0 = self._r0(batch.parameters, batch.initial, status)
        piled_up = int(solution.piled_up.sum()) if self._system.events else 0
        notes = {_PILED_UP: piled_up} if piled_up else {}
        return Chunk({**arrays, **r0.arrays}, {**r0.notes, **notes})
