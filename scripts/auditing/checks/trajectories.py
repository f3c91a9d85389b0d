"""Holds `sweep.run` to its promise of accuracy: final states, statistics and recorded times."""

import numpy as np

from ..reference.orbit import Orbit, log_hosts
from ..reference.system import System, Unsure
from ..spellings import Spelling
from ..verdicts import FLAGGED, NEEDLESS, RIGHT, UNCHECKED, WRONG, Verdict
from .results import CellResult

RECORDED = np.array([0.013, 0.1, 0.37, 0.8])  # shares of the horizon, where a run keeps its states
DEEPEST = np.log(1e-280)  # the manual lets a run be flagged if its infection returns from below


def check_run(system: System, results: list[tuple[Spelling, CellResult]]) -> list[Verdict]:
    """A verdict for each spelling. They share the reference's solutions."""
    peaks = [result.states("_tmax") / spelling.day for spelling, result in results]
    solutions = _Solutions(system, np.concatenate(peaks))
    return [_judge(solutions, spelling, result) for spelling, result in results]


class _Solutions:
    """The reference's orbit at several tolerances, each computed when it is first wanted."""

    def __init__(self, system: System, peaks: np.ndarray) -> None:
        self.system, t_end = system, system.model.t_end
        # Peaks are sampled densely where they are said to be, and looked for everywhere else.
        offsets = np.geomspace(1e-6, 3, 60)
        near = peaks[np.isfinite(peaks), None] + np.concatenate([-offsets, [0], offsets])
        grids = [np.linspace(0, t_end, 2001), np.geomspace(1e-3, t_end, 500), RECORDED * t_end]
        times = np.unique(np.concatenate([*grids, near.ravel()]))
        self.times = times[(times > 1e-9) & (times <= t_end)]
        self._known: dict[float, np.ndarray | Unsure] = {}

    def logs(self, tolerance: float) -> np.ndarray:
        if tolerance not in self._known:
            try:
                self._known[tolerance] = self._solve(tolerance)
            except Unsure as doubt:
                self._known[tolerance] = doubt
        if isinstance(known := self._known[tolerance], Unsure):
            raise known
        return known

    def _solve(self, tolerance: float) -> np.ndarray:
        strict = tolerance < 1e-11
        longest = self.system.model.t_end / 1000 if strict else 0
        orbit = Orbit(self.system, tolerance, 300_000 if strict else 100_000, None, longest)
        logs = orbit.advance(self.times)
        hosts = log_hosts(self.system, logs)
        if hosts.min() < -200 or hosts.max() > 150:
            raise Unsure("the hosts leave the range of the reference")
        if np.nan_to_num(logs, neginf=0).min() < -1e12:
            raise Unsure("one logarithm is so large that its rounding spoils the others")
        return logs

    def _rows(self, spelling: Spelling, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """The times from 0, and the spelling's states at them."""
        states = np.vstack([self.system.start, np.exp(self.logs(tolerance))])
        return np.append(0, self.times), states @ spelling.weights(self.system.model).T

    def values(self, spelling: Spelling, tolerance: float) -> dict[str, np.ndarray]:
        """By the suffix of their variables."""
        times, rows = self._rows(spelling, tolerance)
        return {
            "": rows[np.searchsorted(times, RECORDED * times[-1])].T,
            "_final": rows[-1],
            "_max": rows.max(axis=0),
            "_min": rows.min(axis=0),
            "_mean": np.trapezoid(rows, times, axis=0) / times[-1],
        }

    def slack(self, spelling: Spelling) -> dict[str, np.ndarray]:
        """What the least values and the means may be off by, since they come from samples."""
        times, rows = self._rows(spelling, 1e-9)
        around = np.clip(rows.argmin(axis=0) + np.arange(-3, 4)[:, None], 0, len(rows) - 1)
        steps = np.diff(times)[:, None]
        bends = np.abs(np.diff(np.diff(rows, axis=0) / steps, axis=0))
        return {
            "_min": np.ptp(np.take_along_axis(rows, around, axis=0), axis=0),
            "_mean": (bends * np.maximum(steps[1:], steps[:-1]) ** 2).sum(axis=0) / 2 / times[-1],
        }

    def returns_from_the_deep(self) -> bool:
        """Whether a state would come to matter again if it were held at the floor meanwhile."""
        logs = self.logs(1e-9)
        troughs = np.minimum.accumulate(logs)
        returns = (troughs < DEEPEST) & (DEEPEST + logs - troughs > -40)
        return bool(returns[:, np.isfinite(logs[0])].any())


def _judge(solutions: _Solutions, spelling: Spelling, result: CellResult) -> Verdict:
    flagged = result.status != "ok"
    atol = 1e-12 * np.abs(spelling.weights(solutions.system.model) @ solutions.system.start).sum()
    kinds = ("", "_final", "_max", "_min", "_mean")
    ours = {kind: result.states(kind) for kind in kinds if result.has(kind)}

    def error(values: dict[str, np.ndarray], exact: dict[str, np.ndarray]) -> tuple[float, str]:
        """The largest error as a multiple of the promise, and where it is."""
        found, slack = [], solutions.slack(spelling) if "_mean" in ours else {}
        for kind in ours:
            promise = 100 * (atol + 1e-6 * abs(exact[kind]))
            excess = (np.abs(values[kind] - exact[kind]) - slack.get(kind, 0)) / promise
            at = np.unravel_index(np.nan_to_num(excess, nan=np.inf).argmax(), excess.shape)
            name = result.names[at[0]] + (kind or f" at {RECORDED[at[1]]} of t_end")
            text = f"{name} is {values[kind][at]:.10g}, reference {exact[kind][at]:.10g}"
            found.append((np.nan_to_num(excess[at], nan=np.inf), text))
        return max(found)

    try:
        rough = solutions.values(spelling, 1e-9)
        if not flagged and error(ours, rough)[0] < 0.8:
            return Verdict(RIGHT)
        exact = solutions.values(spelling, 1e-12)
        size, text = error(ours, exact)
        if flagged:
            easy = error(rough, exact)[0] < 0.2 and not solutions.returns_from_the_deep()
            return Verdict(NEEDLESS if easy else FLAGGED, f"{result.status}; {text}")
        if size <= 1:
            return Verdict(RIGHT)
        if error(solutions.values(spelling, 3e-11), exact)[0] > 0.2 * min(size - 1, 5):
            raise Unsure("two tolerances disagree")
        return Verdict(WRONG, f"{text}: {size:.3g} times the promise")
    except Unsure as doubt:
        return Verdict(FLAGGED if flagged else UNCHECKED, str(doubt))
