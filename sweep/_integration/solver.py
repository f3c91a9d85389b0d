"""Integrates a batch of cells, and decides which of them can be trusted.

Error control looks at one step at a time, and says little of the error at the end. So without
`dt` every cell is run at two tolerances, and at ever tighter ones until two in a row agree.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sweep._integration import plan as codes
from sweep._integration.agreement import close, comparison
from sweep._integration.batch import Batch
from sweep._integration.hazards import may_stick, with_timers
from sweep._integration.kernels import Kernel, Recording, Solution, get_kernel
from sweep._integration.ladder import ladder
from sweep._integration.likelihood import NEGATIVE_BINOMIAL
from sweep._integration.methods import NAMES, Method, find_method
from sweep._integration.observations import total_of, with_totals
from sweep._integration.observers.statistics import STATISTICS
from sweep._integration.options import Options
from sweep._integration.plan import Settings
from sweep._integration.switches import find_stops
from sweep._integration.taylor import suits
from sweep._integration.underflow import rescalable
from sweep._job import INACCURATE, NEGATIVE, NONFINITE, OK
from sweep._model.expression import Evaluator
from sweep._model.pulses import between_pulses
from sweep._model.system import System
from sweep._numerics.tolerances.integration import (
    AGREEMENT,
    LOOSEST_RTOL,
    PROMISE,
    REFERENCE_RTOL,
    UNAFFECTED,
    VISIBLE_ERROR,
)
from sweep._structure.distances import with_distances


class Verdict(NamedTuple):
    solution: Solution
    status: np.ndarray
    method: np.ndarray  # for each cell, a position in Solver.method_names
    evaluations: float  # of the right-hand side, in all cells and runs together


class Solver:
    def __init__(
        self, system: System, options: Options, halved: bool = False, predicting: bool = False
    ) -> None:
        """`halved` takes each fixed step in two, also where output times cut it short.

        `predicting` keeps the model's value for each observed one.
        """
        self._stride = 0.5 if halved else 1.0
        self.system, self.options = system, options
        scored = tuple(options.observed.columns) if options.observed else ()
        self._shown = tuple(x for x in (*options.outputs, *scored) if x in system.definitions)
        # The states that these add come last, and are in no result.
        accurate = with_distances(between_pulses(system), self._shown)
        self._integrated = accurate if options.dt else with_timers(accurate, options.outputs)
        totals = options.observed.totals if options.observed else ()
        if totals:
            self._integrated = with_totals(self._integrated, totals)
        added = range(len(system.states), len(self._integrated.states))
        self._added_starts = [Evaluator([self._integrated.initial[i]]) for i in added]
        # The final state, and the peak behind a peak's time, are checked even if not asked for.
        stats = {"final", *options.stats, *(["max"] if "tmax" in options.stats else [])}
        if may_stick(self._integrated):
            stats.add("mean")  # runs that leave a rest value at different times may end alike
        self.stats = tuple(sorted(stats, key=lambda name: (STATISTICS[name].is_time, name)))
        series, observed = options.times is not None, options.observed
        self.times = np.append([] if options.times is None else np.unique(options.times), np.inf)
        self.observations = observed.table if observed else np.array([[np.inf]])
        likelihood = options.likelihood
        self.recording = Recording(
            stats=self.stats,
            outputs=options.outputs,
            series=series,
            observed=tuple(total_of(x) if x in totals else x for x in scored),
            hidden=len(added),
            totals=tuple(map(total_of, totals)),
            deviance=bool(likelihood and likelihood.of_counts),
            predictions=predicting or bool(likelihood and likelihood.name == NEGATIVE_BINOMIAL),
        )
        self.method = options.method or _first_choice(self._integrated)
        self.method_names = tuple(dict.fromkeys((*NAMES, self.method.name)))
        self.signals = len(system.states) + len(options.outputs)
        checked = sum(not STATISTICS[name].is_time for name in self.stats) * self.signals
        self.checked = slice(codes.FIRST_STATISTIC_ROW, codes.FIRST_STATISTIC_ROW + checked)

    def kernel(self, method: Method | None = None, rescaled: tuple = ()) -> Kernel:
        # Two runs in float32 round their parameters alike, so comparing them would prove little.
        adaptive = self.options.dt is None
        dtype = "float64" if adaptive else self.options.dtype
        return get_kernel(
            self._integrated, method or self.method, adaptive, dtype, self.recording, rescaled
        )

    def prepare(self) -> None:
        """Compile or load what every batch needs."""
        self.kernel()
        if self.options.dt is None:
            comparison()

    def statistic(self, solution: Solution, name: str) -> np.ndarray:
        """By signal and cell."""
        first = codes.FIRST_STATISTIC_ROW + self.stats.index(name) * self.signals
        return solution.results[first : first + self.signals]

    def series(self, solution: Solution) -> np.ndarray:
        """By signal, cell and time."""
        return solution.series

    def rmse(self, solution: Solution) -> np.ndarray:
        return solution.results[codes.MISFIT_ROW]

    def _deviance(self, solution: Solution) -> np.ndarray:
        return solution.results[codes.FIRST_STATISTIC_ROW + len(self.stats) * self.signals]

    def predictions(self, solution: Solution) -> np.ndarray:
        """For each of the observed values, by cell."""
        assert self.options.observed
        first = codes.FIRST_STATISTIC_ROW + len(self.stats) * self.signals + self.recording.deviance
        return solution.results[first + self.options.observed.places]

    def log_likelihood(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """And the noise or the dispersion at which it is that."""
        likelihood = self.options.likelihood
        assert likelihood
        rmse = self.rmse(solution)
        deviance = self._deviance(solution) if likelihood.of_counts else rmse
        means = self.predictions(solution) if likelihood.name == NEGATIVE_BINOMIAL else rmse
        return likelihood(rmse, deviance, means)

    def solve(self, batch: Batch) -> Verdict:
        for start in self._added_starts:
            value = np.atleast_1d(start(batch.parameters, batch.initial)[0])
            batch = replace(batch, initial=[*batch.initial, value])
        if self.options.dt is not None:
            return self._take_steps(self.kernel(), batch)
        verdict = self._refine(self.kernel(), batch)
        if self.options.method is None and verdict.status.any():
            if self.method.name == "taylor":  # a series fails at a root of 0, for one
                failed = (verdict.status == INACCURATE) | (verdict.status == NONFINITE)
                stiff = (verdict.solution.ending == codes.STIFF) | verdict.solution.piled_up
                verdict = self._hand_over(verdict, batch, failed & ~stiff, find_method("dop853"))
            stuck = np.isin(verdict.solution.ending, (codes.STIFF, codes.STALLED))
            stuck &= ~verdict.solution.piled_up
            verdict = self._hand_over(verdict, batch, stuck, find_method("rosenbrock"))
        return verdict if self.options.dtype == "float64" else _narrowed(verdict)

    def _hand_over(
        self, verdict: Verdict, batch: Batch, mask: np.ndarray, method: Method, rescaled: tuple = ()
    ) -> Verdict:
        cells = np.flatnonzero(mask)
        if not len(cells) or batch.stop[0]:
            return verdict
        again = self._refine(self.kernel(method, rescaled), batch.take(cells))
        verdict.solution.put(cells, again.solution)
        verdict.status[cells], verdict.method[cells] = again.status, again.method
        return verdict._replace(evaluations=verdict.evaluations + again.evaluations)

    def _run(self, kernel: Kernel, inputs: np.ndarray, batch: Batch, **settings: float) -> Solution:
        options = self.options
        common = {"t_end": options.t_end, "transient": options.transient, "floor": kernel.floor}
        numbers = Settings(cells=batch.count, **common, **settings)
        return kernel(inputs, numbers, self.times, self.observations, batch.stop)

    def _take_steps(self, kernel: Kernel, batch: Batch) -> Verdict:
        settings = {"rtol": 0.0, "tightening": 1.0, "stride": self._stride}
        settings["dt"] = (self.options.dt or 0.0) * self._stride
        inputs = kernel.pack(batch)
        solution = self._run(kernel, inputs, batch, below_floor=kernel.floor, **settings)
        outcome = solution.outcome
        trusted = outcome & (codes.COARSE_STEP | codes.PILED_UP) == 0
        # A state that came back from the floor is right only if it would have come back from 0.
        if len(revived := np.flatnonzero(outcome & codes.CAME_BACK)):
            some = batch.take(revived)
            lower = self._run(kernel, kernel.pack(some), some, below_floor=0.0, **settings)
            trusted[revived] &= self._agree(solution.take(revived), lower, some.atol)
        trusted &= kernel.in_range(inputs, batch.count)
        if may_stick(self._integrated):
            outcome |= codes.DOUBTFUL
        if outcome.any() and self._stride == 1:
            doubted = trusted & (outcome & ~codes.CAME_BACK == codes.DOUBTFUL)
            if len(cells := np.flatnonzero(doubted)):
                trusted[cells] = self._confirm(solution.take(cells), batch.take(cells))
        return self._verdict(kernel, solution, trusted, _steps(solution))

    @cached_property
    def _reference(self) -> "Solver":
        chosen: dict = {"dt": None, "method": None, "rtol": REFERENCE_RTOL, "dtype": "float64"}
        return Solver(self.system, replace(self.options, **chosen))

    def _confirm(self, solution: Solution, batch: Batch) -> np.ndarray:
        """The cells in which fixed steps are not visibly off from chosen ones."""
        batch = replace(batch, initial=batch.initial[: len(self.system.states)])
        reference = self._reference.solve(batch)
        allowed = max(VISIBLE_ERROR, PROMISE * self.options.rtol)
        return (reference.status == OK) & (
            self.errors(solution, reference.solution, batch) <= allowed
        )

    def errors(self, solution: Solution, better: Solution, batch: Batch) -> np.ndarray:
        """Each cell's largest error, as a share of the largest value known of its signal."""

        def values(results: np.ndarray, series: np.ndarray) -> np.ndarray:
            """By signal, cell and kind of value."""
            statistics = results[self.checked].reshape(-1, self.signals, batch.count)
            return np.concatenate([statistics.transpose(1, 2, 0), series], axis=2)

        rough, fine = values(*solution), values(*better)
        size = abs(fine).max(2)
        for i, initial in enumerate(batch.initial):
            size[i] = np.maximum(size[i], abs(initial))
        size += batch.atol / self.options.rtol + np.finfo("float64").tiny
        with np.errstate(all="ignore"):
            return (abs(rough - fine).max(2) / size).max(0)

    def _refine(self, kernel: Kernel, batch: Batch) -> Verdict:
        runs = ladder(kernel, self.options)
        inputs = kernel.pack(batch)
        best = self._run(kernel, inputs, batch, **next(runs))
        steps, (trusted, deep) = _steps(best), np.zeros((2, batch.count), bool)
        pending = np.flatnonzero(best.ending != codes.STIFF)
        for rung, settings in enumerate(runs):
            if not len(pending) or batch.stop[0]:
                break
            whole = len(pending) == batch.count
            some, old = (batch, best) if whole else (batch.take(pending), best.take(pending))
            new = self._run(kernel, inputs if whole else kernel.pack(some), some, **settings)
            steps += _steps(new)
            agreed = self._agree(old, new, some.atol)
            if whole and agreed.all():
                return self._verdict(kernel, new, agreed, steps)
            trusted[pending] = agreed
            if rung == 1:  # the first run's floor is raised, so it says nothing of this
                deep[pending] = self._too_deep(kernel, ~agreed, old, some)
            old_ending, ending = old.ending, new.ending
            failed = ending != codes.FINISHED
            # Where a tolerance proves out of reach, the last finished run is the best there is.
            fallback = (ending == codes.STALLED) & (old_ending == codes.FINISHED) & (rung > 0)
            if fallback.any():
                new.put(np.flatnonzero(fallback), old.take(fallback))
            if whole:
                best = new
            else:
                best.put(pending, new)
            hopeless = failed & ((ending != codes.DIVERGED) | (old_ending != codes.FINISHED))
            pending = pending[~(agreed | hopeless | deep[pending])]
        verdict = self._verdict(kernel, best, trusted, steps)
        rescaled = tuple(rescalable(self._integrated, self._shown) or ()) if deep.any() else ()
        return self._hand_over(verdict, batch, deep, kernel.method, rescaled)

    def _too_deep(
        self, kernel: Kernel, mask: np.ndarray, run: Solution, batch: Batch
    ) -> np.ndarray:
        """Those of these cells that came back from the floor, if they can be followed below it."""
        deep = mask & (run.outcome & codes.CAME_BACK != 0) & (batch.atol > UNAFFECTED)
        if deep.any() and not kernel.plan.rescaled:
            return deep & bool(rescalable(self._integrated, self._shown))
        return np.zeros_like(deep)

    def _agree(self, old: Solution, new: Solution, atol: np.ndarray) -> np.ndarray:
        """The cells in which two runs both finished, with the same values, signs and comebacks."""
        # Runs that are far off can come within a loose tolerance of each other by chance.
        rtol, atol = (
            AGREEMENT * min(self.options.rtol, 20 * LOOSEST_RTOL),
            AGREEMENT * atol,
        )
        agreed = close(old.results[self.checked], new.results[self.checked], rtol, atol)
        if self.options.observed:
            size = np.sqrt(np.mean(self.options.observed.values**2))
            agreed &= close(self.rmse(old)[None], self.rmse(new)[None], rtol, atol + rtol * size)
            if self.recording.deviance:
                # Near the best fit, the means miss the counts by about their square roots.
                felt = np.array([rtol * np.sqrt(self.options.observed.values + 1).sum()])
                agreed &= close(self._deviance(old)[None], self._deviance(new)[None], rtol, felt)
        if new.series.size:
            agreed &= close(old.series, new.series, rtol, atol)
        before, after = old.outcome, new.outcome
        faults = (before | after) & codes.ENDING | (before ^ after) & codes.CAME_BACK
        return agreed & (faults | after & ~before & codes.WENT_NEGATIVE == 0)

    def _verdict(
        self, kernel: Kernel, solution: Solution, trusted: np.ndarray, steps: float
    ) -> Verdict:
        outcome, ending, method = solution.outcome, solution.ending, kernel.method
        status = np.full(len(outcome), OK, "int8")
        if outcome.any() or not trusted.all():
            status[~trusted] = INACCURATE
            # With chosen steps, only a value that two runs agree on counts as negative.
            checked = trusted | (self.options.dt is not None)
            status[(outcome & codes.WENT_NEGATIVE != 0) & checked] = NEGATIVE
            status[ending == codes.DIVERGED] = NONFINITE
            solution.results[codes.MISFIT_ROW :, ending != codes.FINISHED] = np.nan
            solution.series[:, ending != codes.FINISHED] = np.nan
        codes_used = np.full(len(outcome), self.method_names.index(method.name), "int8")
        parts = 3 if method.doubles_steps and self.options.dt is None else 1
        return Verdict(solution, status, codes_used, steps * parts * method.evaluations)


@lru_cache(maxsize=64)
def _first_choice(system: System) -> Method:
    smooth = suits(system.rhs) and not find_stops(system.rhs, pulses=False)[1].unsolved
    return find_method("taylor" if smooth else "dop853")


def _narrowed(verdict: Verdict) -> Verdict:
    """In float32. A value beyond its range flags the cell."""
    with np.errstate(over="ignore"):
        results, series = (x.astype("float32") for x in verdict.solution)
    verdict.status[np.isinf(results).any(0) | np.isinf(series).any((0, 2))] = NONFINITE
    return verdict._replace(solution=Solution(results, series))


def _steps(solution: Solution) -> float:
    return float(solution.results[codes.STEPS_ROW].sum(dtype="float64"))
