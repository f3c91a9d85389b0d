"""Times one setting on the whole grid, and measures its error."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sweep._errors import InputError, warn
from sweep._integration.batch import batch_of
from sweep._integration.options import Options, check_options
from sweep._integration.solver import Solver
from sweep._job import OK, Cells, Chunk, Variable
from sweep._model.model import Model
from sweep._scan.grid import Grid
from sweep._scan.scan import scan
from sweep._structure.contacts import with_contact_sums

_REFERENCE_RTOL = 1e-12
_PROBE_CELLS = 256
# A setting is left out if it would take longer than both of these.
_PATIENCE_SECONDS, _PATIENCE_REFERENCES = 0.25, 10
_REPEATS, _REPEAT_SECONDS = 5, 0.05


class Trial(NamedTuple):
    rtol: float
    dt: float
    error: float
    seconds: float
    evaluations: float
    flagged: float


class _FinalStates:
    """A job that only integrates, and counts its work."""

    seconds_per_cell, seconds_per_chunk = 1e-6, 0.0

    def __init__(self, model: Model, options: Options) -> None:
        self._solver = Solver(with_contact_sums(model._system), options)
        self._finals = [f"final {i}" for i in range(len(model._system.states))]
        self.variables = [Variable(name, "float64", {}) for name in (*self._finals, "the work")]
        self.variables.append(Variable("is flagged", "int8", {}))
        self.coords: dict[str, Any] = {}
        self.attrs: dict[str, Any] = {}

    def prepare(self) -> None:
        self._solver.prepare()

    def compute(self, cells: Cells) -> Chunk:
        solver = self._solver
        verdict = solver.solve(batch_of(solver.system, cells, solver.options.atol))
        arrays = dict(zip(self._finals, solver.statistic(verdict.solution, "final"), strict=True))
        arrays["the work"] = np.full(cells.count, verdict.evaluations / cells.count)
        return Chunk({**arrays, "is flagged": verdict.status != OK})


class Bench:
    def __init__(self, model: Model, grid: Grid, t_end: Any, dtype: Any, threads: Any) -> None:
        self._model, self._grid = model, grid
        self._threads = threads
        self._options = check_options(model, t_end=t_end, dtype=dtype)
        self.t_end = self._options.t_end
        self._probe = grid.cells(grid.sample(_PROBE_CELLS))
        self._compiled: dict[Any, float] = {"auto": self._prepare(self._options)}

        tight = replace(self._options, rtol=_REFERENCE_RTOL, dtype="float64")
        job = _FinalStates(model, tight)
        job.compute(self._probe)
        (self._exact, _, flagged), seconds = self._scan(job)
        self._trusted = flagged == 0
        if not self._trusted.any():
            raise InputError(
                "No cell has a reference: each is chaotic, negative or not finite. Look at"
                " `run` on this grid, or shorten t_end."
            )
        if flagged.any():
            warn(
                f"{int(flagged.sum()):,} of {grid.size:,} cells lack a reference, and are left out."
            )
        self._patience = max(_PATIENCE_SECONDS, _PATIENCE_REFERENCES * seconds)
        self.size = float(abs(self._exact[:, self._trusted]).max())
        # Below this, an error is the reference's own or rounding.
        self.resolution = self.size * max(1e-13, 2 * float(np.finfo(self._options.dtype).eps))
        self.attrs: dict[str, Any] = {
            "t_end": self.t_end,
            "dtype": self._options.dtype,
            "cells": grid.size,
            "reference_rtol": _REFERENCE_RTOL,
        }

    def _prepare(self, options: Options) -> float:
        began = time.perf_counter()
        _FinalStates(self._model, options).prepare()
        return time.perf_counter() - began

    def _with(self, method: Any, **setting: Any) -> Options:
        common: dict[str, Any] = {"t_end": self.t_end, "dtype": self._options.dtype}
        return check_options(self._model, method=method, **common, **setting)

    def compile(self, method: Any) -> float:
        """The seconds taken to compile the method's kernels, or to load them from the cache."""
        if method in self._compiled:
            return self._compiled[method]
        both = self._with(method), self._with(method, dt=self.t_end)
        return sum(map(self._prepare, both))

    def _scan(self, job: _FinalStates) -> tuple[tuple[np.ndarray, ...], float]:
        began = time.perf_counter()
        ds = scan(job, self._grid, threads=self._threads, scheduler="threads", progress=False)
        seconds = time.perf_counter() - began
        *finals, work, flagged = (variable.values.ravel() for variable in ds.data_vars.values())
        return (np.array(finals), work, flagged), seconds

    def run(self, method: Any, **setting: float) -> Trial | None:
        """`setting` is rtol or dt. The result is None if this would take too long."""
        job = _FinalStates(self._model, self._with(method, **setting))
        for _ in range(2):  # the first try may have compiled a method to hand cells to
            began = time.perf_counter()
            job.compute(self._probe)
            expected = (time.perf_counter() - began) * self._grid.size / self._probe.count
            if expected <= 2 * self._patience:
                break
        else:
            return None
        (finals, work, flagged), first = self._scan(job)
        # Once more at least: a garbage collection can cost a quick run a tenth of a second.
        repeats = min(_REPEATS, int(_REPEAT_SECONDS / first) + (first < 2 * self._patience))
        seconds = min([first, *(self._scan(job)[1] for _ in range(repeats))])
        with np.errstate(invalid="ignore"):
            errors = abs(finals - self._exact)[:, self._trusted]
        return Trial(
            rtol=setting.get("rtol", np.nan),
            dt=setting.get("dt", np.nan),
            error=float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max()),
            seconds=seconds,
            evaluations=float(work.mean()),
            flagged=float(flagged[self._trusted].sum()),
        )
