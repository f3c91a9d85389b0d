"""Integrates a batch of cells, and decides which of them can be trusted.

Error control looks at one step at a time, and says little of the error at the end. So without
`dt` every cell is run at two tolerances, and at ever tighter ones until two in a row agree.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._integration import plan as codes
from sweep._integration.agreement import close, comparison
from sweep._integration.batch import Batch
from sweep._integration.kernels import Kernel, Recording, Solution, get_kernel
from sweep._integration.methods import NAMES, Method, find_method
from sweep._integration.options import Options
from sweep._integration.plan import Settings
from sweep._integration.statistics import STATISTICS
from sweep._integration.surprises import surprises, with_timers
from sweep._integration.switches import find_stops
from sweep._integration.taylor import suits
from sweep._job import INACCURATE, NEGATIVE, NONFINITE, OK
from sweep._model.expression import Evaluator
from sweep._model.system import System
from sweep._structure.distances import with_distances

PROMISE = 100  # an ok cell is within this many times atol + rtol·|exact|
_AGREEMENT = 20  # two runs agree within this many times the same
_RATIO = 100.0  # between the tolerances of successive runs
_LOOSEST = 1e-5  # beyond this, steps are too long for their error estimates
_SEED_RTOL = 1e-2
_EPS = float(np.finfo("float64").eps)


class Verdict(NamedTuple):
    solution: Solution
    status: np.ndarray
    method: np.ndarray  # for each cell, a position in Solver.method_names
    evaluations: float  # of the right-hand side, in all cells and runs together


class Solver:
    def __init__(self, system: System, options: Options, halved: bool = False) -> None:
        """`halved` takes each fixed step in two, also where output times cut it short."""
        self._stride = 0.5 if halved else 1.0
        self.system, self.options = system, options
        scored = tuple(options.observed.columns) if options.observed else ()
        shown = tuple(x for x in (*options.outputs, *scored) if x in system.definitions)
        # The states that these add come last, and are in no result.
        accurate = with_distances(system, shown)
        self._integrated = accurate if options.dt else with_timers(accurate, options.outputs)
        added = range(len(system.states), len(self._integrated.states))
        self._added_starts = [Evaluator([self._integrated.initial[i]]) for i in added]
        # The final state, and the peak behind a peak's time, are checked even if not asked for.
        stats = {"final", *options.stats, *(["max"] if "tmax" in options.stats else [])}
        self.stats = tuple(sorted(stats, key=lambda name: (STATISTICS[name].is_time, name)))
        series, observed = options.times is not None, options.observed
        self.times = np.append([] if options.times is None else np.unique(options.times), np.inf)
        self.observations = observed.table if observed else np.array([[np.inf]])
        self.recording = Recording(self.stats, options.outputs, series, scored, len(added))
        self.method = options.method or _first_choice(self._integrated)
        self.method_names = tuple(dict.fromkeys((*NAMES, self.method.name)))
        self.signals = len(system.states) + len(options.outputs)
        checked = sum(not STATISTICS[name].is_time for name in self.stats) * self.signals
        self.checked = slice(codes.FIRST_STATISTIC_ROW, codes.FIRST_STATISTIC_ROW + checked)

    def kernel(self, method: Method | None = None) -> Kernel:
        # Two runs in float32 round their parameters alike, so comparing them would prove little.
        adaptive = self.options.dt is None
        dtype = "float64" if adaptive else self.options.dtype
        return get_kernel(self._integrated, method or self.method, adaptive, dtype, self.recording)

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
                stiff = verdict.solution.ending == codes.STIFF
                verdict = self._hand_over(verdict, batch, failed & ~stiff, "dop853")
            stuck = np.isin(verdict.solution.ending, (codes.STIFF, codes.STALLED))
            verdict = self._hand_over(verdict, batch, stuck, "rosenbrock")
        return verdict if self.options.dtype == "float64" else _narrowed(verdict)

    def _hand_over(self, verdict: Verdict, batch: Batch, mask: np.ndarray, name: str) -> Verdict:
        cells = np.flatnonzero(mask)
        if not len(cells) or batch.stop[0]:
            return verdict
        again = self._refine(self.kernel(find_method(name)), batch.take(cells))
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
        solution = self._run(kernel, inputs, batch, refuge=kernel.floor, **settings)
        outcome = solution.outcome
        trusted = outcome & codes.COARSE_STEP == 0
        # A seed that came back from the floor is right only if it would have come back from 0.
        if len(revived := np.flatnonzero(outcome & codes.REVIVED)):
            some = batch.take(revived)
            lower = self._run(kernel, kernel.pack(some), some, refuge=0.0, **settings)
            trusted[revived] &= self._agree(solution.take(revived), lower, some.atol)
        trusted &= kernel.in_range(inputs, batch.count)
        return self._verdict(kernel, solution, trusted, _steps(solution))

    def _refine(self, kernel: Kernel, batch: Batch) -> Verdict:
        ladder = self._ladder(kernel)
        inputs = kernel.pack(batch)
        best = self._run(kernel, inputs, batch, **next(ladder))
        steps, trusted = _steps(best), np.zeros(batch.count, bool)
        pending = np.flatnonzero(best.ending != codes.STIFF)
        for rung, settings in enumerate(ladder):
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
            pending = pending[~(agreed | hopeless)]
        return self._verdict(kernel, best, trusted, steps)

    def _ladder(self, kernel: Kernel) -> Iterator[dict[str, float]]:
        """The settings of successive runs, each tighter than the last in every way.

        They alternate between dropping seeds that fall too low and holding them at the floor. So
        two runs bracket a seed that comes back, and cannot lose it alike.
        """
        options, method = self.options, kernel.method
        # Comparing two halves with a whole step shows only rounding below a few eps.
        tightest = _EPS * (4 if method.doubles_steps else 1e-2)
        # A method of low order takes so many steps that their errors add up.
        rtol = min(
            options.rtol / 10, (30 * options.rtol) ** (1 + 1 / method.scheme.order), _LOOSEST
        )
        if method.scheme.family != "taylor" and surprises(self._integrated.rhs):
            rtol /= _RATIO  # a tableau's estimate makes too little of a sudden change
        rtol = max(rtol, tightest) * _RATIO
        longest = options.t_end / (100 if kernel.hidden_switches else 3)
        # Seeds are followed roughly at first, which is enough unless they come back, as under
        # forcing they do. The run that may be kept must allow for that, or two could agree by luck.
        rough = not self.system.timed
        calm = self._calm(kernel) if options.method is None and not method.implicit else 0.0
        seed_rtols = [_SEED_RTOL, min(rtol, _SEED_RTOL / _RATIO)] if rough else []
        for rung in range(8):
            yield {
                "rtol": rtol,
                "tightening": rtol / options.rtol,
                "dt": longest * 0.7**rung,
                "caution": 0.95 * 0.85**rung,
                "seed_rtol": max([rtol, *seed_rtols[rung : rung + 1]]),
                "negligible": 1e-3 * (rough and rung == 0),
                "refuge": kernel.floor * (rung % 2),
                "calm": calm,
            }
            rtol /= _RATIO
            if rtol < 0.99 * tightest:
                return

    def _calm(self, kernel: Kernel) -> float:
        """The change a step below which the stiff method's dearer steps would pay."""
        n, rhs = len(self.system.states), kernel.operations
        explicit = kernel.method.evaluations * (rhs + 8 * n)
        implicit = 9 * rhs + 50 * n + 6 * n**2 + n**3 / 3
        return 0.3 * self.options.rtol**0.25 * min(1.0, explicit / implicit)

    def _agree(self, old: Solution, new: Solution, atol: np.ndarray) -> np.ndarray:
        """The cells in which two runs both finished, with the same values and signs."""
        # Runs that are far off can come within a loose tolerance of each other by chance.
        rtol, atol = _AGREEMENT * min(self.options.rtol, 20 * _LOOSEST), _AGREEMENT * atol
        agreed = close(old.results[self.checked], new.results[self.checked], rtol, atol)
        if self.options.observed:
            size = np.sqrt(np.mean(self.options.observed.values**2))
            agreed &= close(self.rmse(old)[None], self.rmse(new)[None], rtol, atol + rtol * size)
        if new.series.size:
            agreed &= close(old.series, new.series, rtol, atol)
        before, after = old.outcome, new.outcome
        return agreed & (
            ((before | after) & codes.ENDING) | (after & ~before & codes.WENT_NEGATIVE) == 0
        )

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
