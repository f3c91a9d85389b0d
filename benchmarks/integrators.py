"""episweep beside heyoka, diffrax, a plain Numba loop and a SciPy loop, at equal error.

    python benchmarks/integrators.py [WORKLOAD]... [--plot FILE]

It needs the `peers` extra, and takes about twelve minutes on two cores. Each tool gets its quickest
variant, at the loosest setting whose largest absolute error in the final state meets the target.
"""

import argparse
import bisect
import warnings
from functools import cache, partial

import numpy as np
import peers
from timing import CORES, best_times, machine
from workloads import all_workloads

import sweep

TARGETS = (1e-6, 1e-10)
TOLERANCES = [float(f"{10 ** (-k / 4):.1e}") for k in range(12, 56)]
STEP_COUNTS = sorted({round(8 * 1.12**k) for k in range(84)})
FIXED_WORK = 1.2e9  # slopes of single states, beyond which a fixed step has lost already
LARGE = 32  # states, beyond which unrolled code takes long to compile
OURS = ("auto", "hand-picked")
PEERS = ("heyoka", "diffrax", "Numba", "SciPy")


class Contest:
    """The tools on one workload. A variant is (label, settings from loose to tight, maker)."""

    def __init__(self, workload):
        self.workload, self.cells = workload, workload.cells()
        self.states = states = len(workload.start)
        self.peers = [tool for tool in PEERS if tool != "Numba" or states <= LARGE]
        self.exact = peers.heyoka_solver(workload, 1e-18, 8, compact=states > LARGE)()
        own = workload.finals(workload.scan(rtol=1e-12, atol=1e-18))
        assert abs(own - self.exact).max() < min(TARGETS) / 100, "the references disagree"
        # The slower peers are tuned and timed on a sample, which can only flatter them.
        rows = np.arange(len(self.cells)).reshape(len(next(iter(workload.grid.values()))), -1)
        some = rows[:: len(self.cells) // (2048 if states <= LARGE else 512)].ravel()
        few = np.random.default_rng(0).choice(len(self.cells), 16, replace=False)
        self.samples = {"diffrax": some, "Numba": some, "SciPy": few}
        self.error = cache(self._error)

    def variants(self, tool):
        workload, cells = self.workload, self.cells[self.samples.get(tool, slice(None))]

        def ours(method, name, value, **more):
            return partial(workload.scan, method=method, **{name: value}, **more)

        def chosen_steps(method):
            yield f"{method} rtol=", TOLERANCES, partial(ours, method, "rtol")
            yield f"{method} rtol=atol=", TOLERANCES, lambda x: ours(method, "rtol", x, atol=x)

        match tool:
            case "auto":
                yield from chosen_steps("auto")
            case "hand-picked":
                for method in ("taylor", "dop853"):
                    yield from chosen_steps(method)
                for method, stages in {"taylor": 13, "dop853": 12, "tsit5": 6, "rk4": 4}.items():
                    most = FIXED_WORK / (stages * self.exact.size)
                    steps = [workload.t_end / n for n in STEP_COUNTS if n < most]
                    yield f"{method} dt=", steps, partial(ours, method, "dt")
            case "heyoka":
                for batch in (x for x in (8, 16, 32, 64) if x == 8 or x * self.states <= 1024):
                    maker = partial(peers.heyoka_solver, workload, batch=batch)
                    yield f"batch {batch}, tol=", TOLERANCES, maker
                if self.states > LARGE:
                    maker = partial(peers.heyoka_solver, workload, batch=16, compact=True)
                    yield "compact, batch 16, tol=", TOLERANCES, maker
            case "diffrax":
                for method, block in (("Tsit5", 256), ("Dopri8", 256), ("Dopri8", 1024)):
                    maker = partial(peers.diffrax_solver, workload, cells, method, block)
                    yield f"{method}, blocks of {block}, rtol=", TOLERANCES, maker
            case "Numba":
                yield "RK4, steps=", STEP_COUNTS, partial(peers.numba_solver, workload, cells)
            case "SciPy":
                for method in ("LSODA", "DOP853"):
                    maker = partial(peers.scipy_solver, workload, cells, method)
                    yield f"{method} rtol=", TOLERANCES, maker

    def _error(self, tool, maker, setting):
        # Compact mode takes the same steps, and saves compiling for each tolerance that is tried.
        quick = {"compact": True} if tool == "heyoka" and self.states > LARGE else {}
        result = maker(setting, **quick)()
        if tool in OURS:
            result = np.nan if result.status.any() else self.workload.finals(result)
        error = abs(result - self.exact[self.samples.get(tool, slice(None))]).max()
        return np.nan_to_num(error, nan=np.inf)

    def tuned(self, tool, variants, target):
        """The label and the `solve` of the quickest variant that meets the target."""
        solvers = {}
        for label, settings, maker in variants:
            error = partial(self.error, tool, maker)
            k = bisect.bisect_left(settings, True, key=lambda x, error=error: error(x) <= target)
            if k < len(settings):
                solvers[f"{label}{settings[k]:.3g}"] = maker(settings[k])
        times = best_times(solvers, rounds=5, seconds=0.3)
        return min(solvers.items(), key=lambda item: times[item[0]])

    def race(self, targets):
        """For each target: each tool's seconds for the whole grid on all cores, and its setting."""
        variants = {tool: list(self.variants(tool)) for tool in (*OURS, *self.peers)}
        for target in targets:
            tuned = {tool: self.tuned(tool, variants[tool], target) for tool in variants}
            times = best_times({tool: solve for tool, (_, solve) in tuned.items()}, 80, 2.0)
            for tool, sample in (x for x in self.samples.items() if x[0] in times):
                times[tool] *= len(self.cells) / len(sample) / (CORES if tool == "SciPy" else 1)
            times["hand-picked"] = min(times[tool] for tool in OURS)
            yield target, times, {tool: label for tool, (label, _) in tuned.items()}


def plot(results, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(
        1, len(TARGETS), figsize=(9, 3.8), sharex=True, sharey=True, layout="constrained"
    )
    styles = zip(
        "osD^vP", ("#0072B2", "#56B4E9", "#D55E00", "#009E73", "#CC79A7", "k"), strict=True
    )
    for tool, (marker, colour) in zip((*OURS, *PEERS), styles, strict=True):
        for ax, target in zip(axes, TARGETS, strict=True):
            times = {
                name: x.get(tool, np.nan) for (name, error), x in results.items() if error == target
            }
            label = f"episweep, {tool}" if tool in OURS else tool
            ax.plot(times.values(), times.keys(), marker, color=colour, label=label, alpha=0.85)
            ax.set(xscale="log", xlabel="Time for the grid (s)", title=f"Error {target:g}")
            ax.grid(True, color="0.9")
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def main():
    named = {workload.name: workload for workload in all_workloads()}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(named)}; by default all")
    parser.add_argument("--plot", help="draw the times in this file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sweep.SweepWarning)
    print(machine("heyoka", "diffrax", "jax", "scipy"))
    results = {}
    for name in arguments.workloads or named:
        for target, times, labels in Contest(named[name]).race(TARGETS):
            results[name, target] = times
            print(f"\n{f'{name}, error {target:g}':30}   seconds    ÷ auto ÷ hand-picked")
            for tool, seconds in times.items():
                ratios = "".join(f"{seconds / times[ours]:10.2f}" for ours in OURS)
                print(f"  {tool:28}{seconds:10.4f}{ratios}      {labels[tool]}", flush=True)
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
