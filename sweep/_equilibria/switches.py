"""The smooth pieces of rates that have kinks or jumps.

A switch is a surface on which a comparison of states changes its value, as I = I0 does in
min(I, I0). Its gap, I - I0, is negative on one side and positive on the other. A piece takes one
side of each switch, and its rates are those of that side, continued smoothly beyond it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep._model.calculus import differentiate
from sweep._model.expression import (
    ONE,
    ZERO,
    Evaluator,
    Expr,
    apply,
    kinks_as_choices,
    members,
    parameter,
    postorder,
    rebuilt,
    state,
    substitute,
)
from sweep._model.operations import COMPARISONS, SWITCHES
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._numerics.arrays import stack
from sweep._structure.identities import sample

EITHER = 2  # in place of a side: the switch is left to the states
_MAX_SWITCHES, _MAX_PIECES = 7, 32  # beyond these, the pieces are not listed

Sides = tuple[int, ...]  # for each switch the sign of its gap, or EITHER


class Switches:
    """Those that read the first `len(rhs)` states. Without any, `rhs` is left as it is."""

    def __init__(self, rhs: Sequence[Expr]) -> None:
        self._n = len(rhs)
        found = any(x.op in SWITCHES and self._moves(x) for x in postorder(rhs))
        self.rhs = tuple(kinks_as_choices(rhs) if found else rhs)
        # Each comparison's switch, and the sign of its own difference where that gap is positive.
        self.comparisons: dict[Expr, tuple[int, int]] = {}
        pairs: dict[tuple[Expr, ...], int] = {}
        for node in reversed(postorder(self.rhs)):  # one inside another comes after it
            if node.op in COMPARISONS and self._moves(node):
                mirrored = node.args[::-1] in pairs
                k = pairs.setdefault(node.args[::-1] if mirrored else node.args, len(pairs))
                self.comparisons[node] = k, -1 if mirrored else 1
        self._pairs = list(pairs)
        self.gaps = [a - b for a, b in pairs]
        self.free: Sides = (EITHER,) * len(pairs)

    def _moves(self, node: Expr) -> bool:
        return bool(node.states % (1 << self._n))

    def __len__(self) -> int:
        return len(self.gaps)

    def rewritten(
        self, roots: Sequence[Expr], rule: Callable[[Expr, list[Expr]], Expr | None]
    ) -> list[Expr]:
        """`rule` gives a node's new form from its new arguments, or None to keep its operation."""
        new: dict[Expr, Expr] = {}
        for node in postorder(roots):
            args = [new[arg] for arg in node.args]
            new[node] = (rule(node, args) or rebuilt(node, args)) if args else node
        return [new[root] for root in roots]

    def on(self, sides: Sides, roots: Sequence[Expr] | None = None) -> list[Expr]:
        """The rates on a piece, or other expressions that have the same comparisons."""
        values = {
            node: apply(node.op, sign * sides[k], 0)
            for node, (k, sign) in self.comparisons.items()
            if sides[k] != EITHER
        }
        return substitute(self.rhs if roots is None else roots, values)

    def selectable(self, system: System) -> System:
        """The system with these rates, and with a last parameter for the side of each switch."""
        first = len(system.parameters)

        def rule(node: Expr, args: list[Expr]) -> Expr | None:
            if node not in self.comparisons:
                return None
            k, sign = self.comparisons[node]
            side = parameter(first + k)
            free = apply("and", apply("eq", side, EITHER), apply(node.op, *args))
            held = apply("and", apply("ne", side, EITHER), apply(node.op, sign * side, 0))
            return apply("or", free, held)

        names = {f"side of switch {k}": float(EITHER) for k in range(len(self))}
        return system.augment(parameters=names).with_rates(self.rewritten(self.rhs, rule))

    @cached_property
    def pieces(self) -> list[Sides] | None:
        """All of them, or None if there are too many."""
        if len(self) > _MAX_SWITCHES:
            return None
        found = list(dict.fromkeys(map(self.piece_at, self._pieces(self.free))))
        return found if len(found) <= _MAX_PIECES else None

    def _pieces(self, sides: Sides, k: int = 0) -> Iterator[Sides]:
        if k == len(self):
            yield sides
            return
        both = self._form(sides, k, -1), self._form(sides, k, 1)
        # The surface itself is a piece only if its rates are those of neither side, as with ==.
        for side in (-1, 1, 0) if self._form(sides, k, 0) not in both else (-1, 1):
            yield from self._pieces(with_side(sides, k, side), k + 1)

    def _form(self, sides: Sides, k: int, side: int) -> tuple[Expr, ...]:
        """The rates, and the other gaps that bound the piece, with switch k on this side."""
        held = [gap for j, gap in enumerate(self.gaps) if sides[j] != EITHER and j != k]
        return tuple(self.on(with_side(sides, k, side), [*self.rhs, *held]))

    def piece_at(self, signs: Sequence[int]) -> Sides:
        """The piece on which the gaps have these signs, without the switches that do not matter."""
        sides = tuple(map(int, signs))
        for k in range(len(self)):
            if len({self._form(sides, k, side) for side in (-1, 0, 1)}) == 1:
                sides = with_side(sides, k, EITHER)
        return sides

    @cached_property
    def jumps(self) -> list[int]:
        """The switches across which the rates are not proved to be continuous."""
        return [k for k in range(len(self)) if not self._is_continuous(k)]

    def _is_continuous(self, k: int) -> bool:
        below, above = (self.on(with_side(self.free, k, side)) for side in (-1, 1))
        steps = [b - a for a, b in zip(below, above, strict=True)]
        (a, b), gap = self._pairs[k], self.gaps[k]
        # Ways to say that the gap is 0: one side is the other, or a state in it takes a value.
        ways = [{a: b}] * self._moves(a) + [{b: a}] * self._moves(b)
        for i in members(gap.states)[:2]:
            [weight] = differentiate([gap], {state(i): ONE})
            if weight is not ZERO and not weight.states >> i & 1:
                ways.append({state(i): -substitute([gap], {state(i): ZERO})[0] / weight})
        return any(not any(sample(substitute(steps, way), {}, 0)) for way in ways)

    @cached_property
    def _gaps(self) -> Evaluator:
        return Evaluator([*self.gaps, *gross(self.gaps)])

    def signs(self, parameters: Any, x: np.ndarray, slack: float) -> np.ndarray:
        """Of the gaps, by switch. It is 0 within this share of a gap's terms, or NaN."""
        gaps, sizes = np.split(stack(self._gaps(parameters, x), x.shape[1:]), 2)
        return np.where((abs(gaps) <= slack * sizes) & (sizes < math.inf), 0.0, np.sign(gaps))

    def holds(self, sides: Sides, parameters: Any, x: np.ndarray, slack: float) -> np.ndarray:
        """Whether points lie on this piece, or on its edge."""
        within = np.ones(x.shape[1:], bool)
        if sides != self.free:
            for side, sign in zip(sides, self.signs(parameters, x, slack), strict=True):
                within &= (side == EITHER) | (sign == side) | (sign == 0) | np.isnan(sign)
        return within


def with_side(sides: Sides, k: int, side: int) -> Sides:
    return (*sides[:k], side, *sides[k + 1 :])
