"""In a symmetric model, searches from the mirror image of each attractor that has been found."""

from dataclasses import replace

import numpy as np

from sweep._attractors.results import same_attractor
from sweep._attractors.symmetry import exchanges, is_symmetry
from sweep._bifurcation import starts as starting
from sweep._bifurcation.examination import Examination
from sweep._bifurcation.verdict import OPTIONAL
from sweep._equilibria.starts import pattern
from sweep._numerics.arrays import pairs_within, stack

_ROUNDS = 3  # among three or more like parts, a twin has twins of its own


def add_twins(exam: Examination, first: int = 0) -> None:
    """Of the attractors that its starts reached, from this one on."""
    if len(exam.cell) == first:
        return
    cells, system = exam.cells, exam.classifier.finder.reduction.full
    arbitrary = (0.5 + pattern(len(system.states), 1)[:, 0]) / len(system.states)
    holding = (
        (order, is_symmetry(system, order, cells.parameters, arbitrary * cells.size))
        for order in exchanges(system)
    )
    symmetries = [(order, holds) for order, holds in holding if holds.any()]
    for _ in range(_ROUNDS):
        new = range(first, first := len(exam.cell))
        for order, holds in symmetries if new else ():
            _mirror(exam, order, holds, new)


def _mirror(exam: Examination, order: np.ndarray, holds: np.ndarray, starts: range) -> None:
    """`holds` says in which cells this exchange of states is a symmetry."""
    finder, listed = exam.classifier.finder, exam.verdict().attractors
    cell, ends = exam.cell[listed], exam.ends.take(listed)
    images, (one, other) = (
        replace(ends, low=ends.low[order], high=ends.high[order]),
        pairs_within(cell),
    )
    wanted = holds[cell] & (listed >= starts.start) & (listed < starts.stop)
    wanted[one[same_attractor(images.take(one), ends.take(other))]] = False
    cells, reduction = exam.cells.take(cell), finder.reduction
    x = stack(reduction.lift(cells.parameters, ends.point), len(cell))[order]
    x = starting.feasible(finder, cells, x[list(reduction.kept)], cells.initial)
    wanted &= np.isfinite(x).all(0)
    exam.search(cell[wanted], OPTIONAL, x[:, wanted])
