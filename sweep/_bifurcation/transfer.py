"""Takes leads from the attractors of examined cells, and follows leads into other cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.carrying import carry
from sweep._attractors.results import Cycle
from sweep._bifurcation import starts as starting
from sweep._bifurcation.examination import Examination
from sweep._bifurcation.leads import Leads
from sweep._bifurcation.verdict import CARRIED, OWN
from sweep._numerics.arrays import at_cells, pairs_within, stack
from sweep._numerics.tolerances.periodic import NEUTRAL_CARRIED, WEAKLY_UNSTABLE

_LONGEST = 8  # returns in a cycle that is carried; longer ones live in strips too thin for that
_DOUBLED = 0.1  # a period within this share of twice another may be that cycle's double


class Inputs(NamedTuple):
    """Of the full system, at each node of the lattice."""

    parameters: list[np.ndarray]
    initial: list[np.ndarray]


class Arrivals(NamedTuple):
    """Leads, in the cells that they were brought to. A cycle that did not arrive is a start."""

    leads: Leads
    centre: np.ndarray  # by which two cycles are compared, and the units of that
    units: np.ndarray


def leads_of(exam: Examination, starts: np.ndarray, nodes: np.ndarray) -> Leads:
    """From the attractors that these starts reached. `nodes` has the number of each cell."""
    ends, cell = exam.ends.take(starts), exam.cell[starts]
    kept = np.array(exam.classifier.finder.reduction.kept, int)
    # A forced state of rest is a cycle of one period too.
    solved = np.isfinite(ends.multiplier) & (ends.kind != kinds.EXTINCT)
    # A neutral one, such as the end of a closed epidemic, has a whole family beside it.
    solved &= abs(ends.multiplier) < 1 - NEUTRAL_CARRIED
    on_it = solved | np.isin(ends.kind, (kinds.TORUS, kinds.CHAOS))
    point = _lifted(exam, cell, np.where(on_it, ends.point, exam.starts[:, starts]))
    return Leads(
        nodes[cell],
        ends.kind.astype(int),
        point,
        np.maximum(abs(ends.low), abs(ends.high)),
        np.maximum(ends.multiple, 1) * solved,
        np.fmax(ends.period, ends.return_time),
        np.where(ends.section < 0, -1, kept[ends.section]),
        np.zeros(len(cell)),
    )


def bring(
    exam: Examination, cell: np.ndarray, leads: Leads, inputs: Inputs, as_it_is: Any = False
) -> Arrivals:
    """Each lead in its cell of the examination. Some cycles may be taken there `as_it_is`."""
    reduction, (n, count) = exam.classifier.finder.reduction, leads.point.shape
    kept, leads = list(reduction.kept), leads.take(np.arange(count))
    usable = np.isfinite(leads.point[kept]).all(0) & np.isin(leads.section, [-1, *kept])
    usable &= leads.multiple <= _LONGEST
    usable &= (leads.section < 0) == exam.classifier.orbits.system.timed
    usable &= leads.multiple > 0
    arrived, (centre, units) = usable & as_it_is, np.zeros((2, n, count))
    index = np.flatnonzero(usable & ~arrived)
    if len(index):
        some, orbits = leads.take(index), exam.classifier.orbits
        origin = at_cells(reduction.parameters(*inputs), some.node)
        target = at_cells(exam.cells.parameters, cell[index])
        cycles = some.point[kept], _cycle(some, kept), some.multiplier
        found = carry(orbits, origin, target, *cycles, exam.cells.stop)
        here = np.flatnonzero(np.isfinite(found.period))
        index, rows = index[here], np.array(kept)[:, None]
        arrived[index], leads.kind[index] = True, kinds.CYCLE
        leads.point[:, index] = _lifted(exam, cell[index], found.point[:, here])
        leads.period[index], leads.multiplier[index] = found.period[here], found.multiplier[here]
        leads.sizes[rows, index], centre[rows, index] = found.sizes[:, here], found.centre[:, here]
        units[rows, index] = orbits.sizes.units(found.sizes[:, here])
    return Arrivals(replace(leads, multiple=leads.multiple * arrived), centre, units)


def follow(exam: Examination, cell: np.ndarray, leads: Leads, own: np.ndarray) -> None:
    """Search from the leads that were brought to these cells, and from the own start of `own`.

    A stable cycle is confirmed. Beside a weakly unstable one lies what took its place, unless that
    is its double, which was brought as well.
    """
    unstable = leads.multiplier >= 1
    wanted = ~unstable | ((leads.multiplier < WEAKLY_UNSTABLE) & (leads.multiple > 0))
    index = np.flatnonzero(wanted & ~(unstable & _is_doubled(cell, leads)))
    cell, leads, unstable = cell[index], leads.take(index), unstable[index]
    finder, some = exam.classifier.finder, exam.cells.take(cell)
    kept = list(finder.reduction.kept)
    x, cycle = np.where(np.isnan(leads.point[kept]), some.initial, leads.point[kept]), None
    if len(cell):
        logged = exam.classifier.orbits.coordinates.logged
        x = np.where(unstable, starting.beside_cycle(x, leads.sizes[kept], logged), x)
        x = starting.feasible(finder, some, x, some.initial)
        cycle = _cycle(leads, kept)._replace(multiple=leads.multiple * ~unstable)
        cycle = cycle.take(np.pad(np.arange(len(cell)), (0, len(own))))
        cycle.multiple[len(cell) :] = 0
    role = np.repeat([CARRIED, OWN], [len(cell), len(own)])
    cell, x = np.concatenate([cell, own]), np.concatenate([x, exam.cells.initial[:, own]], 1)
    index = np.flatnonzero(np.isfinite(x).all(0))
    exam.search(cell[index], role[index], x[:, index], cycle and cycle.take(index))


def _is_doubled(cell: np.ndarray, leads: Leads) -> np.ndarray:
    """Whether a cycle of about twice the period was brought to the same cell."""
    period, (one, other) = np.where(leads.multiple > 0, leads.period, np.nan), pairs_within(cell)
    twice = abs(period[other] / (2 * period[one]) - 1) < _DOUBLED
    return np.bincount(one[twice], minlength=len(cell)) > 0


def _cycle(leads: Leads, kept: Sequence[int]) -> Cycle:
    section = np.where(leads.section < 0, -1, np.searchsorted(kept, leads.section))
    return Cycle(leads.multiple, leads.period, section, leads.sizes[kept])


def _lifted(exam: Examination, cell: np.ndarray, x: np.ndarray) -> np.ndarray:
    reduction = exam.classifier.finder.reduction
    return stack(reduction.lift(at_cells(exam.cells.parameters, cell), x), len(cell))
