"""The rates that a cycle obeys: without the states that are absent from it, and in logarithms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep._continuation.cycles.budget import Budget
from sweep._continuation.cycles.forcing import Forcing
from sweep._continuation.cycles.tape import Tape
from sweep._continuation.plane import Plane
from sweep._equilibria.switches import Switches
from sweep._flow.coordinates import Coordinates
from sweep._flow.logarithms import choose_logarithms
from sweep._integration.switches import Stops, find_stops
from sweep._model.calculus import differentiate, gradients, jacobian
from sweep._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    number,
    parameter,
    state,
    substitute,
)
from sweep._model.pulses import separated
from sweep._model.system import System
from sweep._structure.faces import invariant_face, on_face, vanishing
from sweep._structure.graph import strong_components


class Block(NamedTuple):
    """States that all affect one another. Each block has Floquet multipliers of its own."""

    members: np.ndarray  # coordinates; or reduced states, if these are absent
    pattern: np.ndarray  # for each entry of its Jacobian: row, column, and row of the table
    diagonal: np.ndarray  # those rows of the table that hold its diagonal


class Fields:
    """All those of one scan. `sizes` are typical of the reduced states."""

    def __init__(self, plane: Plane, sizes: np.ndarray, budget: Budget) -> None:
        self.plane, self.sizes, self.budget = plane, sizes, budget
        self._known: dict[tuple, Field] = {}
        system, rhs = plane.reduction.system, plane.model.rhs
        # The scan's own equations share its kernels, but a rate of 0 may call for other logarithms.
        special = system.with_rates(rhs)
        differs = choose_logarithms(special).outline != choose_logarithms(system).outline
        self._system = special if differs else system

    def face(self, zero: Sequence[int]) -> tuple[int, ...]:
        """Those of these states that stay at 0, and can only leave it to one side."""
        rhs = self.plane.model.rhs
        if not self._system.infected:
            zero = [i for i in zero if vanishing([rhs[i]], [i])[0]]
        return tuple(sorted(invariant_face(rhs, zero)))

    def enter(
        self, x: np.ndarray, place: np.ndarray, absent: tuple[int, ...], trace: float = 0.0
    ) -> tuple[Field, np.ndarray]:
        """The field and the coordinates of points of one orbit. They are by reduced state."""
        present = np.delete(x, absent, 0) if len(absent) < len(x) else np.ones_like(x[:1])
        given = self.plane.parameters(place[None])
        # Nothing grows back from a bound that orbits can leave, so no logit is needed for it.
        ratios = choose_logarithms(_coordinates(self._system, absent, False).model).ratios
        for with_ratios in (True, False) if any(x.invariant for x in ratios) else (False,):
            coordinates = _coordinates(self._system, absent, with_ratios)
            parameters, z = coordinates.enter(given, present, trace)
            if np.isfinite(z[coordinates.ratios]).all():
                break
        signs = tuple(float(x[0]) for x in parameters[len(given) :])
        if (key := (absent, with_ratios, signs)) not in self._known:
            self._known[key] = Field(self, absent, coordinates, signs)
        return self._known[key], z


@lru_cache(maxsize=64)
def _coordinates(system: System, absent: tuple[int, ...], with_ratios: bool) -> Coordinates:
    if absent:
        present = [i for i in range(len(system.states)) if i not in absent]
        system = system.with_rates(on_face(system.rhs, absent))
        system = system.restrict(present, dict.fromkeys(absent, ZERO))
    if not system.states:  # collocation needs something to solve for
        system = system.augment(states={"placeholder": (1 - state(0), ONE)})
    return Coordinates(system, with_ratios=with_ratios)


class Field:
    """Its `table` has the rates, their derivatives by each axis, and the blocks' Jacobians."""

    def __init__(
        self, fields: Fields, absent: tuple[int, ...], coordinates: Coordinates, signs: tuple
    ) -> None:
        plane = fields.plane
        self.fields, self.plane, self.budget = fields, plane, fields.budget
        self.absent, self.coordinates, self.signs = absent, coordinates, signs
        self.present = [i for i in range(len(fields.sizes)) if i not in absent]
        self.n, self.axes, self.forced = (
            len(coordinates.logged),
            len(plane.names),
            plane.system.timed,
        )
        self.logged, self.has_logarithms = coordinates.logged, bool(coordinates.logged.any())
        self.sizes = np.where(coordinates.ratios, 1.0, fields.sizes[self.present or [0]])

        rhs, invasions = self.specialise(coordinates.system.rhs), self._invasions()
        entries = [x for row in invasions for x in row.values()]
        roots, pulses = separated([*rhs, *entries])
        roots, stops = find_stops(roots, pulses=False)
        rhs, timed = roots[: self.n], dict(zip(entries, roots[self.n :], strict=True))
        self.forcing = self._forcing(stops, list(pulses)) if self.forced else None
        rows = [*rhs, *(x for k in range(self.axes) for x in self._along(rhs, k))]
        if self.forcing and self.forcing.moves:
            rows += differentiate(rhs, {TIME: ONE})
        within = gradients(rhs, coordinates.system.variables)
        self.pulses = []  # for each train: its changes and their derivatives, as in jumps.py
        for changes in pulses.values():
            own, of_entries = changes[: self.n], dict(zip(entries, changes[self.n :], strict=True))
            matrix = jacobian(own, coordinates.system.variables)
            for row, sudden in zip(within, matrix, strict=True):  # a pulse links states too
                row |= {k: row.get(k, ZERO) for k, x in enumerate(sudden) if x is not ZERO}
            parts = [own, *(self._along(own, k) for k in range(self.axes)), *matrix]
            parts += [
                [of_entries[x[k]] if k in x else ZERO for k in range(len(absent))]
                for x in invasions
            ]
            self.pulses.append(self.tape([x for part in parts for x in part]))
        self.pattern, blocks = _blocks(within, rows)
        self.blocks = blocks if self.present else []
        across = _blocks([{k: timed[x] for k, x in row.items()} for row in invasions], rows)[1]
        self.invaders = [x._replace(members=np.take(absent, x.members)) for x in across]
        self.table = self.tape(rows)

    def _forcing(self, stops: Stops, trains: Sequence[Expr]) -> Forcing:
        assert self.plane.system.period
        [period] = self.specialise([self.plane.system.period])
        return Forcing(self.plane, period, stops, trains)

    def tape(self, roots: Sequence[Expr]) -> Tape:
        return Tape(roots, self.n, 2 * self.axes)

    def specialise(self, roots: Sequence[Expr]) -> list[Expr]:
        """Expressions in the coordinates, with the axes as their only parameters."""
        first, n = len(self.plane.reduction.system.parameters), len(self.fields.sizes)
        signs = {parameter(k): number(x) for k, x in enumerate(self.signs, first)}
        roots = self.plane.specialise(substitute(roots, signs))
        return substitute(roots, {state(n + k): parameter(k) for k in range(self.axes)})

    def _along(self, rhs: Sequence[Expr], axis: int) -> list[Expr]:
        return differentiate(rhs, {parameter(axis): parameter(self.axes + axis)})

    def _invasions(self) -> list[dict[int, Expr]]:
        """The Jacobian of the absent states, while they are 0."""
        rhs, absent = self.plane.model.rhs, self.absent
        own = {state(i): state(k) for k, i in enumerate(self.present)}
        own |= {state(i): ZERO for i in absent}
        found = []
        for row in gradients([rhs[i] for i in absent], list(map(state, absent))):
            entries = self.coordinates.express(substitute(list(row.values()), own))
            pairs = zip(row, self.specialise(entries), strict=True)
            found.append({k: x for k, x in pairs if x is not ZERO})
        return found

    def arguments(self, place: np.ndarray) -> list[float]:
        """The parameters of a tape: the values of the axes, and their derivatives by the place."""
        values = self.plane.scaling.outward(place)
        return [*values, *self.plane.scaling.derivative(values)]

    def parameters(self, place: np.ndarray) -> list[Any]:
        """Those of the coordinates' system."""
        return [*self.plane.parameters(np.atleast_2d(place)), *(np.array([x]) for x in self.signs)]

    def states(self, z: np.ndarray, place: np.ndarray) -> np.ndarray:
        """The reduced states. Points lie last, and may each have a row of `place`."""
        x = np.zeros((len(self.fields.sizes), z.shape[1]))
        if self.present:
            x[self.present] = self.coordinates.leave(self.parameters(place), z)
        return x

    @cached_property
    def _switches(self) -> Switches:
        return Switches(self.coordinates.model.rhs)

    @cached_property
    def switches(self) -> Tape | None:
        """Functions of the states that change sign at a kink or a jump of the rates."""
        gaps = self.specialise(self.coordinates.express(self._switches.gaps))
        gaps = [x for x in gaps if x.states]
        return self.tape(gaps) if gaps else None

    @cached_property
    def jumps(self) -> Tape | None:
        """The same for jumps alone."""
        gaps = [self._switches.gaps[k] for k in self._switches.jumps]
        return self.tape(self.specialise(self.coordinates.express(gaps))) if gaps else None

    @cached_property
    def plain(self) -> Tape:
        """The rates of the present states themselves, and then their whole Jacobian."""
        model = self.coordinates.model
        rhs = self.specialise(model.rhs)
        rows = gradients(rhs, model.variables)
        return self.tape([*rhs, *(row.get(k, ZERO) for row in rows for k in range(self.n))])


def _blocks(entries: list[dict[int, Expr]], rows: list[Expr]) -> tuple[np.ndarray, list[Block]]:
    """The whole pattern, and the blocks, each after those that drive it. Entries join `rows`."""
    where = {}
    for i, row in enumerate(entries):
        for k, entry in row.items():
            where[i, k] = len(rows)
            rows.append(entry)

    def block(members: Sequence[int]) -> Block:
        own = {i: k for k, i in enumerate(members)}
        listed = [[own[i], own[k], row] for (i, k), row in where.items() if i in own and k in own]
        pattern = np.array(listed, "int64").reshape(-1, 3)
        diagonal = pattern[pattern[:, 0] == pattern[:, 1], 2]
        return Block(np.array(members, "int64"), pattern, diagonal)

    everything = range(len(entries))
    groups = strong_components(everything, entries.__getitem__)
    return block(everything).pattern, list(map(block, groups))
