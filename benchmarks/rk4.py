"""The fixed-step RK4 kernel beside plain Numba and JAX, and what its options cost.

    python benchmarks/rk4.py

It needs the `peers` extra, and takes about two minutes.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

import numba
import numpy as np
import peers
from timing import CORES, best_times, machine
from workloads import SIR_EXP

import sweep
from sweep._kernel import cache, elementary, trace
from sweep._kernel.flow import span
from sweep._kernel.lanes import Lanes, real, total
from sweep._kernel.memory import Variable

SIDE, DT, T_END = 512, 0.1, 200
STEPS = round(T_END / DT)
GRID = {"beta": np.linspace(1.5, 3, SIDE), "sigma": np.linspace(0, 1, SIDE)}
CELLS = np.stack(np.meshgrid(*GRID.values(), indexing="ij"), -1).reshape(-1, 2)
FIXED = (0.0011, 0.0011, 1.9)  # Lambda, mu, alpha
WIDTH, CHAINS, REPEATS = cache.lanes_per_vector("float64"), 12, 10**6
# In a step as we arrange it: each of four rates has one division and five multiplications, alone or
# fused with an addition, and each of the two states has five more to combine the stages.
# Plain additions have units of their own.
IN_A_STEP = {"divide": 4, "multiply-add": 4 * 5 + 2 * 5}
DEPENDENCIES = "numba, numpy, xarray, netCDF4, dask, matplotlib, sympy, click, tqdm"


def ours(model="sis_saturated", grid=GRID, **options):
    options = {"t_end": T_END, "dt": DT, "stats": ["final"], "progress": False, **options}
    return lambda: sweep.run(model, grid, **options)


def rates(S, I, beta, sigma, births, mu, alpha):
    incidence = beta * I * S / (1 + sigma * S)
    return births - incidence + alpha * I - mu * S, incidence - (alpha + mu) * I


def rk4_step(rates):
    def step(S, I, beta, sigma, births, mu, alpha):
        a, b = rates(S, I, beta, sigma, births, mu, alpha)
        c, d = rates(S + DT / 2 * a, I + DT / 2 * b, beta, sigma, births, mu, alpha)
        e, f = rates(S + DT / 2 * c, I + DT / 2 * d, beta, sigma, births, mu, alpha)
        g, h = rates(S + DT * e, I + DT * f, beta, sigma, births, mu, alpha)
        return S + DT / 6 * (a + 2 * c + 2 * e + g), I + DT / 6 * (b + 2 * d + 2 * f + h)

    return step


def plain_numba(fastmath):
    step = numba.njit(rk4_step(numba.njit(rates, fastmath=fastmath)), fastmath=fastmath)

    @numba.njit(parallel=True, fastmath=fastmath)
    def integrate(cells, births, mu, alpha):
        infected = np.empty(len(cells))
        for cell in numba.prange(len(cells)):
            S, I = 0.9, 0.1
            for _ in range(STEPS):
                S, I = step(S, I, cells[cell, 0], cells[cell, 1], births, mu, alpha)
            infected[cell] = I
        return infected

    return lambda: integrate(CELLS, *FIXED)


def jax_rk4(block):
    jax, step = peers.use_jax(), rk4_step(rates)

    def integrate(cells):
        beta, sigma = cells.T
        start = tuple(jax.numpy.full(len(cells), x) for x in (0.9, 0.1))
        return jax.lax.fori_loop(0, STEPS, lambda _, y: step(*y, beta, sigma, *FIXED), start)[1]

    return partial(peers.in_blocks(integrate, block), CELLS)


def with_scalar_exp(grid):
    """Our own kernel, compiled with the C library's exp called lane by lane."""

    def scalar_exp(x):
        builder, result = trace.current().builder, x.ir
        for lane in range(trace.current().width):
            value = trace.call("exp", x.element, [x.lane(lane).ir])
            result = builder.insert_element(result, value, trace.INT32(lane))
        return Lanes(result)

    solve = ours(sweep.Model(**{**SIR_EXP._keywords(), "name": "scalar_exp"}), grid, t_end=50)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, SWEEP_CACHE_DIR=folder),
        mock.patch.object(cache, "_loaded", {}),
        mock.patch.object(elementary, "exp", scalar_exp),
    ):
        solve()
    return solve


def repeat(operation, model, numbers):
    """A kernel that keeps one unit of the processor busy, with sums that wait on no other."""
    chains = [Variable(real(numbers[0] + k)) for k in range(CHAINS)]
    factor = real(numbers[1])
    for _ in span(0, REPEATS):
        for x in chains:
            x.value = x.value / factor if operation == "divide" else x.value * factor + factor
    numbers[0] = total(x.value for x in chains).lane(0)


def unit_of_processor(operation):
    """All cores do CHAINS × REPEATS such operations on whole vectors."""
    kernel = cache.compile_kernel(repeat, operation, "", [("float64", 1)], WIDTH)
    pool = ThreadPoolExecutor(CORES)
    return lambda: list(pool.map(lambda _: kernel(np.array([1.1, 1 + 1e-9])), range(CORES)))


def start_up():
    """Seconds for Python's imports, and for a small scan with a warm and with an empty cache."""
    scan = [sys.executable, "-m", "sweep", "run", "sis_saturated", "beta=1.5:3:32", "sigma=0:1:32"]

    def command(words):
        return lambda: subprocess.run(words, check=True, capture_output=True)

    def cold():
        with (
            tempfile.TemporaryDirectory() as folder,
            mock.patch.dict(os.environ, SWEEP_CACHE_DIR=folder),
        ):
            command([*scan, "--dt", "0.1"])()

    imports = command([sys.executable, "-c", f"import {DEPENDENCIES}"])
    return best_times({"imports": imports, "warm": command([*scan, "--dt", "0.1"]), "cold": cold})


def main():
    warnings.simplefilter("ignore", sweep.SweepWarning)
    print(machine("jax"))
    exp_grid = {"beta": np.linspace(0.2, 3, SIDE), "m": np.linspace(0, 5, SIDE)}
    dying = {"beta": np.linspace(0.5, 1.5, SIDE // 4), "sigma": GRID["sigma"]}
    by_block = {block: jax_rk4(block) for block in (256, 1024, 4096, SIDE**2)}
    solvers = {
        "episweep": ours(),
        "one thread": ours(threads=1),
        "two threads": ours(threads=2),
        "float32": ours(dtype="float32"),
        "default statistics": ours(stats=("final", "max", "tmax")),
        "dying": ours(grid=dying, t_end=3000),
        "exp": ours(SIR_EXP, exp_grid, t_end=50),
        "scalar exp": with_scalar_exp(exp_grid),
        **{operation: unit_of_processor(operation) for operation in IN_A_STEP},
        "Numba": plain_numba(fastmath=False),
        "Numba, fastmath": plain_numba(fastmath=True),
        "JAX, one block a core": by_block[SIDE**2],
        "JAX": by_block[min(by_block, key=best_times(by_block, rounds=2).get)],
    }
    infected = solvers["episweep"]().I_final.values.ravel()
    for name in ("Numba", "Numba, fastmath", "JAX"):
        np.testing.assert_allclose(solvers[name]().ravel(), infected, rtol=1e-9)
    t = best_times(solvers, rounds=9, seconds=8)
    cli = start_up()

    print(f"{SIDE**2 * STEPS / t['episweep'] / 1e6:.0f} million steps a second on {CORES} cores")
    limits = {x: CORES * WIDTH * CHAINS * REPEATS / (n * t[x]) for x, n in IN_A_STEP.items()}
    for operation, limit in limits.items():
        print(f"The {operation} units alone would allow {limit / 1e6:.0f} million.")
    print(f"We reach {SIDE**2 * STEPS / t['episweep'] / min(limits.values()):.0%} of the lower.\n")
    dying_rate = dying["beta"].size * 3000 / t["dying"]
    rows = [
        ("speed over a plain Numba loop", t["Numba"] / t["episweep"], "≥ 18"),
        ("  the same loop with fastmath", t["Numba, fastmath"] / t["episweep"], ""),
        ("speed over JAX, at its best block size", t["JAX"] / t["episweep"], "≥ 2"),
        ("  with one block a core", t["JAX, one block a core"] / t["episweep"], ""),
        ("two threads over one", t["one thread"] / t["two threads"], "≥ 1.8"),
        ("float32 over float64", t["episweep"] / t["float32"], "≥ 1.7"),
        ("time with the default statistics", t["default statistics"] / t["episweep"], "≤ 1.5"),
        (
            "step rate as the infection dies out",
            dying_rate / (SIDE * T_END / t["episweep"]),
            "≥ 0.8",
        ),
        ("exp in lanes over scalar exp", t["scalar exp"] / t["exp"], "≥ 2.5"),
        ("small scan's time over that of the imports", cli["warm"] / cli["imports"], "< 1.5"),
    ]
    for label, ratio, target in rows:
        print(f"{label:44}{ratio:6.2f}×  {target}")
    print(f"\nImports take {cli['imports']:.2f} s, and the small scan {cli['warm']:.2f} s.")
    print(f"An empty kernel cache adds {cli['cold'] - cli['warm']:.2f} s.")


if __name__ == "__main__":
    main()
