"""Other tools on our workloads.

Each function here returns `solve()`, compiled and ready to be timed, which gives the final states
of the cells that it was made for, by cell and state.
"""

import copy
import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
from timing import CORES


def heyoka_solver(workload, tolerance, batch, compact=False):
    """Batch mode with fast math, and a copy of the integrator for each thread."""
    import heyoka as hy

    # Its error control is absolute below 1, which loses a trough, so there it gets logarithms.
    rates, start, back = workload.in_logarithms or (workload.rates, workload.start, np.asarray)
    y = hy.make_vars(*(f"y{i}" for i in range(len(start))))
    functions = SimpleNamespace(exp=hy.exp, cos=hy.cos, total=hy.sum)
    system = list(zip(y, rates(hy.time, y, hy.par[0], hy.par[1], functions), strict=True))
    start = np.repeat(np.array(start)[:, None], batch, 1)
    first = hy.taylor_adaptive_batch(
        system, start, tol=tolerance, fast_math=True, compact_mode=compact
    )
    integrators = [copy.deepcopy(first) for _ in range(CORES)]
    batches = np.ascontiguousarray(workload.cells().reshape(-1, batch, 2).transpose(0, 2, 1))
    finals = np.empty((len(batches), len(y), batch))
    pool = ThreadPoolExecutor(CORES)

    def work(thread):
        integrator = integrators[thread]
        state, parameters, t_end = integrator.state, integrator.pars, float(workload.t_end)
        for k in range(thread, len(batches), CORES):
            state[:], parameters[:] = start, batches[k]
            integrator.set_time(0.0)
            integrator.propagate_until(t_end)
            finals[k] = state

    def solve():
        list(pool.map(work, range(CORES)))
        return back(finals.transpose(0, 2, 1).reshape(-1, len(y)))

    return solve


def use_jax():
    """JAX in float64, with a device for each core, so that small blocks use them all."""
    os.environ["XLA_FLAGS"] = f"--xla_force_host_platform_device_count={CORES}"
    os.environ["EQX_ON_ERROR"] = "nan"  # diffrax's advice for speed
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def in_blocks(function, block):
    """`function` of a block of rows, compiled to run over a whole table on all cores."""
    jax = use_jax()
    compiled = jax.pmap(lambda blocks: jax.lax.map(function, blocks))

    def over(table):
        blocks = table.reshape(CORES, -1, min(block, len(table) // CORES), table.shape[1])
        return np.asarray(compiled(blocks)).reshape(len(table), -1)

    return over


@cache
def _diffrax(workload, method, block):
    jax = use_jax()
    import diffrax
    import jax.numpy as jnp

    def field(t, y, row):
        if workload.on_arrays:
            return workload.on_arrays(t, y, row[0], row[1], jnp)
        return jnp.stack(workload.rates(t, y, row[0], row[1], jnp))

    def one(row):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(field),
            getattr(diffrax, method)(),
            0.0,
            float(workload.t_end),
            None,
            jnp.array(workload.start),
            row,
            stepsize_controller=diffrax.PIDController(rtol=row[2], atol=row[3]),
            adjoint=diffrax.ForwardMode(),  # no checkpoints for a gradient
            max_steps=100_000,
            throw=False,
        ).ys[0]

    return in_blocks(jax.jit(jax.vmap(one)), block)


def diffrax_solver(workload, cells, method, block, rtol):
    table = np.column_stack([cells, np.broadcast_to([rtol, workload.atol(rtol)], cells.shape)])
    return lambda: _diffrax(workload, method, block)(table)


@cache
def _numba(workload):
    import numba
    import sympy

    n = len(workload.start)
    (t, a, b), y = sympy.symbols("t a b"), sympy.IndexedBase("y")
    expressions = tuple(workload.rates(t, [y[i] for i in range(n)], a, b, sympy))
    compiled = partial(numba.njit, fastmath=True, error_model="numpy")
    rates = compiled(sympy.lambdify([t, y, a, b], expressions, "math", cse=True))

    @compiled(parallel=True)
    def integrate(cells, start, steps, dt):
        finals = np.empty((len(cells), n))
        for cell in numba.prange(len(cells)):
            a, b, y, stage = cells[cell, 0], cells[cell, 1], start.copy(), start.copy()
            for step in range(steps):
                k1 = rates(step * dt, y, a, b)
                for i in range(n):
                    stage[i] = y[i] + dt / 2 * k1[i]
                k2 = rates((step + 0.5) * dt, stage, a, b)
                for i in range(n):
                    stage[i] = y[i] + dt / 2 * k2[i]
                k3 = rates((step + 0.5) * dt, stage, a, b)
                for i in range(n):
                    stage[i] = y[i] + dt * k3[i]
                k4 = rates((step + 1) * dt, stage, a, b)
                for i in range(n):
                    y[i] += dt / 6 * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i])
            finals[cell] = y
        return finals

    return integrate


def numba_solver(workload, cells, steps):
    """`prange` over cells, and a scalar RK4 for each."""
    return lambda: _numba(workload)(cells, np.array(workload.start), steps, workload.t_end / steps)


def scipy_solver(workload, cells, method, rtol):
    """A `solve_ivp` loop, on one core."""
    from scipy.integrate import solve_ivp

    def rates(t, y, a, b):
        if workload.on_arrays:
            return workload.on_arrays(t, y, a, b, np)
        return workload.rates(t, y.tolist(), a, b, math)

    def final(cell):
        options = {"method": method, "rtol": rtol, "atol": workload.atol(rtol), "args": cell}
        return solve_ivp(rates, (0, workload.t_end), workload.start, **options).y[:, -1]

    return lambda: np.array([final(cell) for cell in cells.tolist()])
