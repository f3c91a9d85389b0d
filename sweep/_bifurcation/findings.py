"""What the survey of the lattice found, and how it settles the cells between its nodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sweep._attractors.results import CYCLE
from sweep._bifurcation import transfer
from sweep._bifurcation.effort import Effort
from sweep._bifurcation.examination import Examination
from sweep._bifurcation.lattice import Lattice
from sweep._bifurcation.leads import Leads
from sweep._bifurcation.transfer import Inputs
from sweep._bifurcation.verdict import OWN
from sweep._job import Cells
from sweep._numerics.tolerances.periodic import FAR_UNSTABLE, SUPERSTABLE
from sweep._structure.graph import reachable

_TIP = 3  # steps on the lattice, by which a region may reach beyond its last node


@dataclass(frozen=True)
class Findings:
    lattice: Lattice
    inputs: Inputs
    leads: Leads
    links: Mapping[int, set[int]]  # between cycles of which one was carried to the other
    signatures: np.ndarray  # of each node's equilibria
    sound: np.ndarray  # whether a node is resolved, and not flagged
    _boxes: dict[tuple[int, ...], list[tuple[int, bool]]] = field(default_factory=dict)

    def settle(self, exam: Examination, cells: Cells, starts: int) -> None:
        """Search the open cells from the leads around them, and alone only if those leave a gap.

        With optional `starts`, every one of them is searched alone as well.
        """
        if not len(index := np.flatnonzero(exam.open)):
            return
        corners = self.lattice.around(cells.take(index))
        which, chosen, insist = self._leads_for(corners)
        cell = index[which]
        # A cycle that draws in any start at once needs no carrying.
        direct = insist & (self.leads.multiplier[chosen] < SUPERSTABLE)
        leads = transfer.bring(exam, cell, self.leads.take(chosen), self.inputs, direct).leads
        unforced = (self.leads.multiple[chosen] > 0) & (leads.section >= 0)
        lost = (leads.multiple == 0) & (self.leads.multiple[chosen] > 0)
        leads = replace(
            leads, multiplier=np.where(lost, np.where(insist, 0, np.inf), leads.multiplier)
        )
        cycles = np.zeros(len(index), bool)
        cycles[which[(leads.multiple > 0) & (leads.multiplier < 1)]] = True
        alone = self._needs_own_search(exam, index, corners, cycles) | (starts > 0)
        exam.search_alone(index[alone], Effort(starts))
        # The model's own start says which of several attractors the plain variables describe.
        several = np.bincount(which[leads.multiplier < 1], minlength=len(index)) > 1
        transfer.follow(exam, cell, leads, index[several & ~alone])
        verdict = exam.verdict()
        # Near its fold, a cycle may draw in only starts from outside, and not a neighbour's point.
        wanting = np.isin(index, cell[insist & unforced])
        wanting &= ~np.isin(index, exam.cell[exam.ends.kind == CYCLE])
        exam.search_alone(index[(wanting | (verdict.found[index] == 0)) & ~alone])
        several = np.bincount(exam.cell[verdict.attractors], minlength=exam.count) > 1
        several[exam.cell[exam.role == OWN]] = False
        exam.search(np.flatnonzero(several), OWN, exam.cells.initial[:, several])

    def _needs_own_search(
        self, exam: Examination, index: np.ndarray, corners: np.ndarray, cycles: np.ndarray
    ) -> np.ndarray:
        """The cells that the nodes around them cannot speak for. `cycles` have been brought one.

        That is so beside a node in doubt, and in a cell that is unlike them all or exactly on a
        bifurcation. Where the nodes differ, a cycle may live wholly between them: around an
        unstable focus, or in the tip of a region of cycles nearby.
        """
        alone = ~self.sound[corners].all(0)
        if exam.classifier.finder.reduction.full.infected:
            alone |= (exam.cells.initial[:, index] < 0).any(0)
        if not exam.equilibria:
            return alone
        alike = self.signatures[corners] == exam.signatures()[index]
        leading, stable = exam.equilibria.leading[:, index], exam.equilibria.stable[:, index]
        cycling, near = self._cycling
        may_cycle = ((leading.imag > 0) & ~stable).any(0) & ~cycles
        may_cycle |= near[corners].any(0) & ~cycling[corners].any(0)
        return alone | ~alike.any(0) | (leading.real == 0).any(0) | (may_cycle & ~alike.all(0))

    @cached_property
    def _cycling(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that have a stable cycle, and those that are a few steps from one."""
        stable = (self.leads.multiple > 0) & (self.leads.multiplier < 1)
        cycling = near = np.isin(np.arange(self.lattice.size), self.leads.node[stable])
        for _ in range(_TIP):
            near = near | np.append(near, False)[self.lattice.neighbours].any(1)
        return cycling, near

    def _leads_for(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each lead to be followed: its cell, its number, and whether to insist on it."""
        having = np.flatnonzero(np.isin(corners, self.leads.node).any(0))
        key = corners[0, having] * self.lattice.size + corners[-1, having]
        _, first, box = np.unique(key, return_index=True, return_inverse=True)
        lists = [self._leads_in(tuple(corners[:, k].tolist())) for k in having[first]]
        table = np.full((len(lists), max(map(len, lists), default=0), 2), -1)
        for rows, found in zip(table, lists, strict=True):
            rows[: len(found)] = found or -1
        which, slot = np.nonzero(table[box, :, 0] >= 0)
        chosen, insist = table[box[which], slot].T
        return having[which], chosen, insist == 1

    def _leads_in(self, corners: tuple[int, ...]) -> list[tuple[int, bool]]:
        """One lead for each cycle, and each other kind of attractor: that of the nearest node.

        To insist on a cycle is to search from its point, should it not arrive.
        """
        if corners in self._boxes:
            return self._boxes[corners]
        leads, nodes, found = self.leads, list(dict.fromkeys(corners)), []
        inside = [k for node in nodes for k in np.flatnonzero(leads.node == node).tolist()]
        links = {k: self.links.get(k, set()) & set(inside) for k in inside}
        left, nearest = set(inside), dict[int, int]()
        for k in inside:
            if not leads.multiple[k]:
                if nearest.setdefault(leads.kind[k], leads.node[k]) == leads.node[k]:
                    found.append((k, True))
            elif k in left:
                family = list(reachable([k], links.__getitem__))
                left -= set(family)
                least, everywhere = leads.multiplier[family].min(), len(family) >= len(nodes)
                # One that is unstable all round is stable nowhere between, but next to its fold.
                if least < (1 if everywhere else FAR_UNSTABLE / 2):
                    # Without forcing, a period may change too fast for a cycle to be carried.
                    found.append((k, least < 1 and (everywhere or leads.section[k] >= 0)))
        self._boxes[corners] = found
        return found
