"""The misfit of many parameter sets at once, with what Gauss and Newton's method needs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sweep._integration.batch import batch_of
from sweep._integration.observations import Observations
from sweep._integration.options import Options
from sweep._integration.solver import Solver
from sweep._job import OK, Cells, Chunk
from sweep._model.system import System
from sweep._numerics.tolerances import fitting as tol
from sweep._scan.threads import map_on_threads
from sweep._threshold.result import Reproduction

_WORTH_A_THREAD = 512  # cells
_FAR = 3.0  # a mean's logarithm is asked to move this far, or up to its count if that is further
_LOG_SCALE = 5.0  # a positive range whose ends differ by this factor is searched in logarithms


class Box:
    """Maps points of the unit cube, which lie along the first axis, to the parameters' ranges."""

    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.names, (self.low, self.high) = list(ranges), np.array(list(ranges.values())).T
        self.logged = (self.low > 0) & (self.high >= _LOG_SCALE * self.low)
        self._ratio = np.where(self.logged, self.high, 1.0) / np.where(self.logged, self.low, 1.0)

    def values(self, u: np.ndarray) -> np.ndarray:
        linear = self.low + u * (self.high - self.low)
        inside = np.where(self.logged, self.low * self._ratio**u, linear)
        return np.where(u >= 1, self.high, inside)

    def steps(self, u: np.ndarray) -> np.ndarray:
        """For derivatives. They lead into the cube."""
        size = np.clip(abs(self.values(u)) / (self.high - self.low), 1e-3, 1.0)
        return tol.DIFFERENCE * np.where(self.logged, 1.0, size) * np.where(u > 0.5, -1, 1)


class Scores(NamedTuple):
    """By point. The misfit is minus the log-likelihood, and infinite where a run was flagged."""

    misfit: np.ndarray
    log_likelihood: np.ndarray
    rmse: np.ndarray
    scale: np.ndarray  # the noise or the dispersion
    means: np.ndarray  # and by observed value


class Objective:
    def __init__(
        self, system: System, options: Options, box: Box, fixed: Mapping[str, float], threads: int
    ) -> None:
        assert options.likelihood
        self.box, self.likelihood, self.stop = box, options.likelihood, np.zeros(1, "int64")
        self._system, self._options, self._threads = system, options, threads
        self._fixed = {name: np.array([value]) for name, value in fixed.items()}
        self._solver = Solver(system, options, predicting=True)
        self._rough = Solver(system, replace(options, rtol=tol.SEARCH_RTOL), predicting=True)
        self._reproduction = Reproduction(system, box.names, "float64")
        self._counts = self.likelihood.values
        self._least_noise = tol.LEAST_NOISE * np.sqrt(np.mean(self._counts**2)) + 1e-150

    def cells(self, u: np.ndarray) -> Cells:
        values = dict(zip(self.box.names, self.box.values(u).T.copy(), strict=True))
        return Cells(len(u), values | self._fixed, self.stop)

    def scores(self, u: np.ndarray, rough: bool = False) -> Scores:
        solver = self._rough if rough else self._solver
        if len(u) < 2 * _WORTH_A_THREAD:
            parts = [self._score(solver, u)]
        else:
            pieces = np.array_split(u, len(u) // _WORTH_A_THREAD)
            parts = map_on_threads(partial(self._score, solver), pieces, self.stop, self._threads)
        if self.stop[0]:
            raise KeyboardInterrupt
        return Scores(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]

    def _score(self, solver: Solver, u: np.ndarray) -> Scores:
        batch = batch_of(self._system, self.cells(u), self._options.atol)
        solution, status, *_ = solver.solve(batch)
        (value, scale), rmse = solver.log_likelihood(solution), solver.rmse(solution)
        misfit = -value
        if not self.likelihood.of_counts:
            misfit = len(self._counts) * np.log(np.hypot(rmse, self._least_noise))
        misfit = np.where((status == OK) & (misfit == misfit), misfit, np.inf)
        return Scores(misfit, value, rmse, scale, solver.predictions(solution).T)

    def response(self, means: np.ndarray) -> np.ndarray:
        """What is taken to be linear in the parameters: a mean, or for a count its logarithm."""
        return np.log(np.maximum(means, 1e-300)) if self.likelihood.of_counts else means

    def slopes_and_weights(self, scores: Scores) -> tuple[np.ndarray, np.ndarray]:
        """The misfit's first and second derivatives by each response."""
        y, mean, scale = self._counts, np.maximum(scores.means, 0.0), scores.scale[:, None]
        if not self.likelihood.of_counts:
            weight = np.broadcast_to(1 / (scale**2 + self._least_noise**2), mean.shape)
            return (scores.means - y) * weight, weight
        spread = 1 + mean / scale
        slope, weight = (mean - y) / spread, mean * (1 + y / scale) / spread**2
        reach = np.maximum(_FAR, np.log(np.maximum(y, 1e-300)) - self.response(mean))
        return slope, np.maximum(weight, abs(slope) / reach)

    def r0(self, u: np.ndarray) -> Chunk:
        batch = batch_of(self._system, self.cells(u), None)
        return self._reproduction(batch.parameters, batch.initial, np.zeros(len(u), "int8"))

    def log_r0(self, u: np.ndarray) -> np.ndarray:
        """NaN where there is none."""
        return np.log(next(iter(self.r0(u).arrays.values()), np.full(len(u), np.nan)))

    def predict(self, u: np.ndarray, wanted: Observations) -> np.ndarray:
        """The model's values in the places of these, by point. They are NaN if it was flagged."""
        solver = Solver(self._system, replace(self._options, observed=wanted), predicting=True)
        solution, status, *_ = solver.solve(
            batch_of(self._system, self.cells(u), self._options.atol)
        )
        return np.where(status == OK, solver.predictions(solution), np.nan).T
