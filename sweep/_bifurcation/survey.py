"""Searches the nodes of a lattice hard, and carries what any of them has to its neighbours.

Each node has other starts, so together they try far more than one cell could. A cycle is carried on
through its loss of stability, since a strip in which it is stable may pass between two nodes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep._bifurcation import transfer
from sweep._bifurcation.effort import Effort
from sweep._bifurcation.examination import Examination
from sweep._bifurcation.lattice import Lattice
from sweep._bifurcation.leads import Leads
from sweep._bifurcation.structures import Part
from sweep._bifurcation.transfer import Arrivals, Inputs
from sweep._bifurcation.twins import add_twins
from sweep._numerics.tolerances.periodic import FAR_UNSTABLE, SAME_CARRIED

_ROUNDS = 8  # of carrying what is new, and searching from it
_MOST_CYCLES = 32  # that are kept of a node

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Survey:
    """`leads` has what was found. `links` pairs the cycles of which one was carried to the other.

    Leads are numbered in an order that does not depend on how the nodes are split into parts.
    """

    def __init__(self, lattice: Lattice, inputs: Inputs, parts: Sequence[Part], each: Map) -> None:
        self._lattice, self._inputs, self._parts, self._each = lattice, inputs, parts, each
        self.leads, self.links = Leads.none(len(inputs.initial)), defaultdict[int, set[int]](set)
        self._known: dict[int, list[tuple[int, Any, np.ndarray]]] = defaultdict(list)
        self._part, self._cell = np.full((2, lattice.size), -1)
        for k, (exam, nodes) in enumerate(parts):
            self._part[nodes[exam.open]], self._cell[nodes] = k, np.arange(len(nodes))

    def run(self, starts: int, advance: Callable[[int], None]) -> None:
        """Each node gets this many optional starts, or else its share of the usual number."""
        effort = Effort.among(self._lattice.size, starts)

        def search(part: Part) -> None:
            index = np.flatnonzero(part.exam.open)
            part.exam.search_alone(index, effort, part.cells[index])
            add_twins(part.exam)
            advance(len(part.cells))

        list(self._each(search, self._parts))
        seen = [0] * len(self._parts)
        for last in [False] * _ROUNDS + [True]:
            new = self._collect(seen)
            if last or not len(new):
                return
            seen = [len(part.exam.cell) for part in self._parts]
            self._follow(self._spread(new))

    def narrow(self) -> np.ndarray:
        """The nodes with a cycle of several returns that is stable at no neighbour of theirs."""
        leads, stable = self.leads, self.leads.multiplier < 1
        cycles = np.flatnonzero(stable & (leads.multiple > 1)).tolist()
        return leads.node[[k for k in cycles if not stable[list(self.links.get(k, ()))].any()]]

    def _collect(self, seen: Sequence[int]) -> np.ndarray:
        """Enter the attractors of each part's starts after the first `seen`. Returns the new."""
        found = [Leads.none(len(self.leads.point))]
        for (exam, nodes), first in zip(self._parts, seen, strict=True):
            if len(exam.cell) > first:
                starts = exam.verdict().attractors
                found.append(transfer.leads_of(exam, starts[starts >= first], nodes))
        leads, before = Leads.join(found), len(self.leads)
        leads = leads.take(np.argsort(leads.node, kind="stable"))
        self._enter(self._bring(leads, leads.node), True)
        return np.arange(before, len(self.leads))

    def _spread(self, frontier: np.ndarray) -> Leads:
        """Carry these leads as far as they go. The result is all that arrived as something new."""
        news = []
        while len(frontier):
            source, target = self._next_steps(frontier)
            before, arrivals = len(self.leads), self._bring(self.leads.take(source), target)
            numbers = self._enter(arrivals, False)
            for a, b in zip(source[numbers >= 0], numbers[numbers >= 0], strict=True):
                self.links[a].add(b)
                self.links[b].add(a)
            frontier = np.arange(before, len(self.leads))
            starts = (numbers < 0) & (arrivals.leads.multiplier < 1)
            news += [self.leads.take(frontier), arrivals.leads.take(np.flatnonzero(starts))]
            frontier = frontier[self.leads.multiplier[frontier] < FAR_UNSTABLE]
        return Leads.join(news)

    def _next_steps(self, frontier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a lead and a neighbouring node that does not have it yet."""
        leads, pairs = self.leads, []
        others = leads.multiple == 0
        taken = set(zip(leads.node[others].tolist(), leads.kind[others].tolist(), strict=True))
        for k in frontier.tolist():
            linked = {leads.node[j] for j in self.links.get(k, ())}
            for node in self._lattice.neighbours[leads.node[k]].tolist():
                has = (node, leads.kind[k]) in taken if others[k] else node in linked
                if node >= 0 and self._part[node] >= 0 and not has:
                    pairs.append((k, node))
        source, target = np.array(pairs, int).reshape(-1, 2).T
        return source, target

    def _by_part(self, nodes: np.ndarray) -> list[tuple[Examination, np.ndarray]]:
        owner = self._part[nodes]
        return [(self._parts[k].exam, np.flatnonzero(owner == k)) for k in np.unique(owner)]

    def _bring(self, leads: Leads, nodes: np.ndarray) -> Arrivals:
        def bring(group: tuple[Examination, np.ndarray]) -> Arrivals:
            exam, index = group
            return transfer.bring(exam, self._cell[nodes[index]], leads.take(index), self._inputs)

        if not len(leads):
            return Arrivals(leads, leads.point, leads.point)
        groups = self._by_part(nodes)
        arrived, centre, units = zip(*self._each(bring, groups), strict=True)
        order = np.concatenate([index for _, index in groups]).argsort()
        leads = replace(Leads.join(arrived).take(order), node=nodes)
        return Arrivals(leads, *(np.concatenate(x, 1)[:, order] for x in (centre, units)))

    def _enter(self, arrivals: Arrivals, with_starts: bool) -> np.ndarray:
        """The number of each cycle, which is a new one unless its node has that cycle already."""
        leads, new = arrivals.leads, list[int]()
        numbers = np.full(len(leads), -1)
        for k in np.flatnonzero((leads.multiple > 0) | with_starts):
            sort = leads.multiple[k], leads.section[k], leads.multiplier[k] < 1
            known = self._known[leads.node[k]] if leads.multiple[k] else []
            mark = np.append(arrivals.centre[:, k], leads.period[k])
            slack = SAME_CARRIED * np.append(arrivals.units[:, k], leads.period[k])
            same = (j for j, other, x in known if other == sort and (abs(x - mark) <= slack).all())
            numbers[k] = next(same, len(self.leads) + len(new) if len(known) < _MOST_CYCLES else -1)
            if numbers[k] == len(self.leads) + len(new):
                known.append((int(numbers[k]), sort, mark))
                new.append(int(k))
        self.leads = Leads.join([self.leads, leads.take(np.array(new, int))])
        return numbers

    def _follow(self, leads: Leads) -> None:
        def follow(group: tuple[Examination, np.ndarray]) -> None:
            exam, index = group
            before = len(exam.cell)
            transfer.follow(exam, self._cell[leads.node[index]], leads.take(index), index[:0])
            add_twins(exam, before)

        list(self._each(follow, self._by_part(leads.node)))
