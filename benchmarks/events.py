"""What events cost, and imported models beside libRoadRunner.

    python benchmarks/events.py [FOLDER]

It needs the `peers` extra. FOLDER holds BIOMD0000000955.xml and BIOMD0000000958.xml, from
BioModels. Each tool gets the loosest setting that meets the error. It takes about two minutes.
"""

import copy
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from timing import CORES, best_times, machine

import sweep

TOLERANCES = [10 ** (-k / 2) for k in range(6, 28)]
LOCKDOWN = sweep.Model(
    infected=["I"],
    equations={"S": "-new", "I": "new - 0.2*I", "closed": 0},
    definitions={"new": "beta*(1 - 0.8*closed)*S*I"},
    parameters={"beta": 0.5, "on": 0.05},
    initial={"S": 0.999, "I": 0.001, "closed": 0},
    events=[{"when": "I > on", "set": {"closed": 1}}, {"when": "I < on/4", "set": {"closed": 0}}],
)
# For each of BioModels: the horizon, and two parameters that are swept by a fifth each way.
IMPORTED = {"BIOMD0000000958": (80, "beta", "l"), "BIOMD0000000955": (350, "theta", "tau")}


def ours(model, grid, t_end, rtol=None, **options):
    """A function that gives the final states, by cell."""

    options |= {"rtol": rtol} if rtol else {}

    def solve():
        ds = sweep.run(model, grid, t_end=t_end, stats="final", progress=False, **options)
        finals = np.stack([ds[f"{x}_final"].values.ravel() for x in model.states], 1)
        return np.where(ds.status.values.reshape(-1, 1) == 0, finals, np.nan)

    return solve


def cells_of(grid):
    return np.stack(np.meshgrid(*grid.values(), indexing="ij"), -1).reshape(-1, 2)


def loosest(make, exact, error, settings=TOLERANCES):
    """The error is a share of the largest value."""
    for setting in settings:
        if abs((solve := make(setting))() - exact).max() <= error * abs(exact).max():
            return solve
    raise SystemExit("No setting meets the error.")


def pulses():
    """The same outbreaks in both: a pulse that vaccinates nobody still costs all its work."""
    pulsed = sweep.load_model("sir_pulse")
    plain = sweep.Model(**pulsed._keywords() | {"events": []})
    grid = {"beta": np.linspace(1000, 2500, 128), "gamma": np.linspace(70, 130, 128), "T": 1}
    solvers = {"none": ours(plain, grid, 50, 1e-6)}
    for name, model in (("R0", pulsed), ("no R0", sweep.load_model(pulsed, infected=[]))):
        solvers[name] = ours(model, grid | {"p": 0}, 50, 1e-6)
    solvers["none, no R0"] = ours(sweep.load_model(plain, infected=[]), grid, 50, 1e-6)
    t = best_times(solvers, rounds=3)
    print(f"yearly pulses: {t['R0']:.3f} s, {t['R0'] / t['none']:.2f}× the model without them")
    print(f"  with no R0:  {t['no R0']:.3f} s, {t['no R0'] / t['none, no R0']:.2f}×")


def heyoka_lockdown(cells, batch, tolerance):
    import heyoka as hy

    (S, I), (beta, on, closed) = hy.make_vars("S", "I"), (hy.par[k] for k in range(3))
    new = beta * (1 - 0.8 * closed) * S * I

    def event(gap, direction, value):
        def switch(integrator, sign, lane):
            integrator.pars[2, lane] = value
            return True

        return hy.t_event_batch(gap, callback=switch, direction=direction)

    way = hy.event_direction
    events = [event(I - on, way.positive, 1.0), event(I - on / 4, way.negative, 0.0)]
    start = np.repeat([[0.999], [0.001]], batch, 1)
    system = [(S, -new), (I, new - 0.2 * I)]
    first = hy.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True, t_events=events)
    integrators, pool = [copy.deepcopy(first) for _ in range(CORES)], ThreadPoolExecutor(CORES)
    batches = cells.reshape(-1, batch, 2).transpose(0, 2, 1)
    finals = np.empty((len(batches), 3, batch))

    def work(threads, thread):
        own = integrators[thread]
        for k in range(thread, len(batches), threads):
            own.state[:], own.pars[:2], own.pars[2] = start, batches[k], 0
            own.set_time(0.0)
            own.reset_cooldowns()
            own.propagate_until(200.0)
            finals[k, :2], finals[k, 2] = own.state, own.pars[2]

    def solve(threads=CORES):
        list(pool.map(partial(work, threads), range(threads)))
        return finals.transpose(0, 2, 1).reshape(-1, 3).copy()

    return solve


def state_events():
    grid = {"beta": np.linspace(0.3, 0.8, 128), "on": np.linspace(0.01, 0.05, 128)}
    exact = heyoka_lockdown(cells_of(grid), 8, 1e-18)()
    for error in (1e-6, 1e-10):
        solvers = {"ours": loosest(partial(ours, LOCKDOWN, grid, 200), exact, error)}
        for batch in (8, 32):
            solve = loosest(partial(heyoka_lockdown, cells_of(grid), batch), exact, error)
            # Its callbacks hold Python's lock, so it is also credited with a process for each core.
            solvers[batch, CORES], solvers[batch, 1] = solve, partial(solve, 1)
        t = best_times(solvers, rounds=3)
        peer = min(t[key] * key[1] / CORES for key in t if key != "ours")
        print(f"lockdown, error {error:g}: {t['ours']:.4f} s; heyoka {peer / t['ours']:.2f}× that")


def roadrunner_solver(runner, model, names, cells, t_end, tolerance):
    ids = [f"[{x}]" if x in runner.model.getFloatingSpeciesIds() else x for x in model.states]

    def solve():
        runner.integrator.relative_tolerance = tolerance
        runner.integrator.absolute_tolerance = tolerance * 1e-6
        finals = []
        for cell in cells:
            runner.resetAll()
            runner[names[0]], runner[names[1]] = cell
            finals.append(runner.simulate(0, t_end, 2, ids)[-1])
        return np.array(finals)

    return solve


def imported(folder):
    import roadrunner

    for name, (t_end, *names) in IMPORTED.items():
        model, runner = (
            x(str(folder / f"{name}.xml")) for x in (sweep.load_model, roadrunner.RoadRunner)
        )
        runner.integrator.maximum_num_steps = 10**6
        grid = {x: model.parameters[x] * np.linspace(0.8, 1.2, 64) for x in names}
        some = slice(None, None, 21)
        peer = partial(roadrunner_solver, runner, model, names, cells_of(grid)[some], t_end)
        exact = peer(1e-12)()

        def sampled(method, key, value, model=model, grid=grid, t_end=t_end, some=some):
            return lambda: ours(model, grid, t_end, method=method, **{key: value})()[some]

        solvers = {"auto": loosest(partial(sampled, "auto", "rtol"), exact, 1e-6)}
        steps = t_end / np.unique(np.geomspace(4, 4096, 61).round())
        for method in ("dop853", "tsit5", "rk4"):
            solvers[f"{method}, fixed"] = loosest(
                partial(sampled, method, "dt"), exact, 1e-6, steps
            )
        t = best_times(solvers | {"peer": loosest(peer, exact, 1e-6)}, rounds=20)
        theirs = t.pop("peer") * 64**2 / len(exact) / CORES
        for way, seconds in t.items():
            print(f"{name}, {way}: {seconds:.4f} s; libRoadRunner {theirs / seconds:.0f}× that")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sweep.SweepWarning)
    print(machine("heyoka"))
    pulses()
    state_events()
    if sys.argv[1:]:
        imported(Path(sys.argv[1]))
