"""Estimates the error of a given step, by running a sample of cells again at half of it."""

from dataclasses import replace

import numpy as np

from sweep._errors import warn
from sweep._integration.batch import batch_of
from sweep._integration.solver import Solver
from sweep._job import OK, Cells
from sweep._numerics.tolerances.integration import PROMISE

SAMPLE = 48


def step_error(solver: Solver, cells: Cells) -> float:
    """The largest error in these cells, as a share of the largest value known of its signal."""
    options = solver.options
    assert options.dt is not None
    batch = batch_of(solver.system, cells, options.atol)
    # The second run is in float64, so that the rounding of float32 shows too.
    finer = Solver(solver.system, replace(options, dtype="float64"), halved=True)
    runs = solver.solve(batch), finer.solve(batch)
    usable = (runs[0].status == OK) & np.isfinite(runs[1].solution.results[solver.checked]).all(0)
    if not usable.any():
        return np.nan
    errors = solver.errors(runs[0].solution, runs[1].solution, batch)[usable]
    return float(errors.max() / (1 - 0.5**solver.method.scheme.order))


def warn_if_coarse(solver: Solver, error: float) -> None:
    options, order = solver.options, solver.method.scheme.order
    if options.dt and error > PROMISE * options.rtol:
        spacing = np.diff([0, *solver.times[:-1], options.t_end]).max()
        step = 0.7 * min(options.dt, spacing) * (PROMISE * options.rtol / error) ** (1 / order)
        single = options.dtype == "float32"
        warn(
            f"dt = {options.dt:g} is too coarse{', or float32 too short' * single}: halving it in a"
            f" sample of cells shows errors up to {error:.1e} of a state's size, over {PROMISE} ×"
            f" rtol. Try {'float64, or ' * single}dt = {step:.1g}, or leave dt out."
        )
