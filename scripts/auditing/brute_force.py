"""Searches some cells of a map from many random starts, with no help from any other cell.

It tests where `bifurcate` looks. Each orbit is followed and recognised by the same code as there,
which the other checks compare with SciPy.
"""

import numpy as np
import xarray as xr

import sweep
from sweep._bifurcation.effort import MOST_STEPS
from sweep._bifurcation.examination import Examination
from sweep._bifurcation.job import BifurcateJob, Options
from sweep._bifurcation.starts import feasible
from sweep._bifurcation.tables import Tables
from sweep._bifurcation.variables import ATTRACTOR_KINDS, DISEASE_FREE, EXTINCT, UNRESOLVED
from sweep._bifurcation.verdict import OPTIONAL
from sweep._model.metadata import settable
from sweep._scan.grid import Grid

STARTS, ROOM = 200, 16
ALIKE, ALIKE_APERIODIC = 1e-3, 0.3  # shares of a state's size; and of its range, without a period


def missed_attractors(
    model: sweep.Model, axes: dict, result: xr.Dataset, most: int, rng: np.random.Generator
) -> tuple[int, list[str]]:
    """How many resolved `ok` cells were searched, and a line on each that misses an attractor."""
    grid = Grid(axes, settable(model))
    sound = np.flatnonzero((result.status == 0) & (result.regime != UNRESOLVED))
    numbers = np.sort(rng.permutation(sound)[:most])
    if not len(numbers):
        return 0, []
    cells = grid.cells(numbers)
    options = Options(result.sizes.get("branch", 0), ROOM, (), False, "float64", 0)
    job = BifurcateJob(model, grid.fixed, set(grid.labels), options)
    found = job.blank(cells.count)
    with np.errstate(all="ignore"):
        for exam, index in job.examine(cells, np.arange(cells.count)):
            if len(exam.cells.initial):
                _search(exam, rng)
            Tables(exam, (), found, index).write()
    listed = {x: result[x].values.reshape(grid.size, -1)[numbers] for x in found if x in result}
    misses = []
    for k in range(cells.count):
        slots = np.flatnonzero(found["attractor_kind"][k])
        if lacking := [j for j in slots if not _is_listed(model, found, listed, k, j)]:
            place = ", ".join(f"{x} = {cells.values[x][k]:.17g}" for x in grid.swept)
            kind = ATTRACTOR_KINDS[found["attractor_kind"][k, lacking[0]]]
            misses.append(f"{place}: {kind}, period {found['attractor_period'][k, lacking[0]]:.6g}")
    return cells.count, misses


def _search(exam: Examination, rng: np.random.Generator) -> None:
    """The infected start anywhere from 1e-10 of the whole up, and the others up to half beyond the
    most that they are at the model's start or any equilibrium. Proofs of rest are not relied on.
    """
    finder, cell = exam.classifier.finder, np.repeat(np.arange(exam.count), STARTS)
    cells, infected = exam.cells.take(cell), list(finder.reduction.system.infected)
    sizes = np.maximum(abs(cells.initial), abs(cells.rest))
    if exam.equilibria:
        sizes = np.fmax(sizes, np.fmax.reduce(abs(exam.equilibria.reduced), 1)[:, cell])
    sizes = np.where(sizes > 0, sizes, 0.1 * cells.size)
    starts = rng.uniform(0 if infected else -3, 1.5 if infected else 3, sizes.shape) * sizes
    level = 0.3 * cells.size * 10 ** rng.uniform(-10, 0, len(cell))
    starts[infected] = level * 10 ** rng.uniform(-1, 0, starts[infected].shape)
    for i, (low, high) in enumerate(zip(*finder.bounds(cells), strict=True)):
        inside = low + (high - low) * rng.random(len(cell))
        starts[i] = np.where((starts[i] < low) | (starts[i] > high), inside, starts[i])
    starts = feasible(finder, cells, starts, cells.initial)
    usable = np.isfinite(starts).all(0)
    exam.search(cell[usable], OPTIONAL, starts[:, usable], budget=MOST_STEPS)


def _is_listed(model: sweep.Model, found: dict, listed: dict, k: int, j: int) -> bool:
    regime = found["attractor_regime"][k, j]
    if regime in (DISEASE_FREE, EXTINCT):
        return regime in listed["attractor_regime"][k]
    names = [f"{x}_attractor_{end}" for end in ("min", "max") for x in model.states]
    ours = np.array([found[x][k, j] for x in names]).reshape(2, -1, 1)
    theirs = np.array([listed[x][k] for x in names]).reshape(2, len(model.states), -1)
    kinds = listed["attractor_kind"][k]
    aperiodic = (kinds > 2) & (found["attractor_kind"][k, j] > 2)
    size = abs(ours).max(0)
    slack = np.where(aperiodic, ALIKE_APERIODIC * np.ptp(ours, axis=0), 0)
    slack = slack + ALIKE * size + 1e-9 * np.nanmax(size)
    return bool(((kinds > 0) & ~(abs(ours - theirs) > slack).any((0, 1))).any())
