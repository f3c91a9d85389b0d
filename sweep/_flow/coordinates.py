"""The coordinates in which orbits are followed: logarithms, for all that can nearly vanish.

Between outbreaks the infected may fall below 1e-1000, and how far they fall decides when they come
back. In logarithms such a trough is a straight line, which takes a few steps and cannot underflow.
The same holds for the distance from an upper bound, such as 1 - x.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from sweep._flow.logarithms import Logarithms, choose_logarithms
from sweep._flow.triggers import Triggers
from sweep._model.calculus import jacobian
from sweep._model.expression import (
    ONE,
    ZERO,
    Evaluator,
    Expr,
    apply,
    parameter,
    postorder,
    state,
    substitute,
    total,
)
from sweep._model.operations import ARITHMETIC
from sweep._model.pulses import joined, separated
from sweep._model.system import System
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances.attractors import FLOOR, ON_BOUND
from sweep._structure.distances import add_distances
from sweep._structure.planes import Bound
from sweep._structure.poles import has_jumps


class Coordinates:
    """`system` is the model in these coordinates. Coordinate i stands for state i.

    It has more parameters than the model: the sign of each logarithm's argument where that may be
    negative, and the direction of each logit. Arrays are by coordinate and point.
    """

    def __init__(self, model: System, logarithmic: bool = True, with_ratios: bool = True) -> None:
        self.model, n = model, len(model.states)
        self.jumps = has_jumps(model.rhs)
        self._chosen = chosen = (
            choose_logarithms(model, with_ratios) if logarithmic else Logarithms()
        )
        self._bounds = [*chosen.ratios, *(bound for bound, _ in chosen.replacing)]
        parts = [i for bound in chosen.ratios for i in bound.parts]
        self._changed = [*parts, *(i for _, i in chosen.replacing)]
        self.groups = [*chosen.groups, *((i,) for i in self._changed)]
        self.logged = np.isin(np.arange(n), [i for group in self.groups for i in group])
        self.ratios = np.isin(np.arange(n), parts)
        self.logits = [bound.parts[0] for bound in chosen.ratios if len(bound.parts) == 1]
        # These states depend on several coordinates, so their ranges must be watched themselves.
        self.mixed = [i for i in self._changed if i not in self.logits]
        self._signed = [i for _, i in chosen.replacing]
        self._signed += [] if model.infected else [i for (i,) in chosen.groups]

        first = len(model.parameters)
        self._signs = {i: parameter(k) for k, i in enumerate(self._signed, first)}
        self._directions = {
            i: parameter(k) for k, i in enumerate(self.logits, first + len(self._signed))
        }
        extra = [f"sign of {model.states[i]}" for i in self._signed]
        extra += [f"direction of {model.states[i]}" for i in self.logits]
        self._states = self._states_above(FLOOR)
        names = [f"log {x}" if log else x for x, log in zip(model.states, self.logged, strict=True)]
        system = model.augment(parameters=dict.fromkeys(extra, 1.0))
        self.system = replace(system.with_rates(self._own_rates()), states=tuple(names))
        self.triggers = Triggers(self.system.rhs)

    def _states_above(self, floor: float) -> dict[Expr, Expr]:
        """The model's states and then its distances, with no logarithm below the floor's."""
        n, least = len(self.logged), math.log(floor) if floor else -math.inf
        values = self.model.variables + [ZERO] * len(self._bounds)

        def size(logarithm: Expr) -> Expr:
            return apply("exp", apply("max", logarithm, least) if floor else logarithm)

        for group in self.groups:
            top = _greatest(list(map(state, group)))
            for i in group:
                # A group is raised as one, so that its members keep their shares.
                shared = apply("exp", (state(i) - top) + apply("max", top, least))
                own = size(state(i)) if len(group) == 1 or not floor else shared
                values[i] = self._signs.get(i, ONE) * own
        for k, bound in enumerate(self._chosen.ratios, n):
            ratios = {i: self._directions.get(i, ONE) * state(i) for i in bound.parts}
            top = _greatest([ZERO, *ratios.values()])
            shares = {i: size(ratio - top) for i, ratio in ratios.items()}
            whole = total([size(-top), *shares.values()])
            values[k] = bound.constant * (size(-top) / whole)
            for i, share in shares.items():
                values[i] = bound.constant / -bound.weights[i] * (share / whole)
        for k, (bound, i) in enumerate(self._chosen.replacing, n + len(self._chosen.ratios)):
            others = {state(j): values[j] for j in bound.weights if j != i}
            values[k] = values[i]
            values[i] = substitute([bound.on_plane(i)], others)[0] + values[k] / bound.weights[i]
        return {state(i): value for i, value in enumerate(values)}

    def _own_rates(self) -> list[Expr]:
        rates, pulses = separated(add_distances(self.model, self._bounds).rhs)
        # A pulse is finite, so it changes a logarithm by log(1 + change per head).
        changes = (self._changes(x, partial(apply, "log1p")) for x in pulses.values())
        own = dict(zip(substitute(list(pulses), self._states), changes, strict=True))
        return joined(self._changes(rates, lambda x: x), own)

    def _changes(self, of_states: Sequence[Expr], of_log: Callable[[Expr], Expr]) -> list[Expr]:
        """Of the coordinates. `of_log` gives that of a logarithm, from the change per head."""
        n = len(self.logged)
        rates = [
            of_log(_per_head(x, state(i))) if i >= n or self.logged[i] else x
            for i, x in enumerate(of_states)
        ]
        for k, bound in enumerate(self._chosen.ratios, n):
            for i in bound.parts:
                rates[i] = self._directions.get(i, ONE) * (rates[i] - rates[k])
        for k, (_, i) in enumerate(self._chosen.replacing, n + len(self._chosen.ratios)):
            rates[i] = rates[k]
        return substitute(rates[:n], self._states)

    def express(self, roots: Sequence[Expr]) -> list[Expr]:
        """Expressions of the model's states, in these coordinates."""
        for k, bound in enumerate(self._bounds, len(self.logged)):
            roots = bound.in_terms_of(state(k), roots)
        return substitute(roots, self._states)

    def enter(
        self, parameters: Sequence[Any], x: np.ndarray, trace: Any = 0.0
    ) -> tuple[list[Any], np.ndarray]:
        """The parameters and coordinates of points. Those of a point out of reach are NaN.

        That is one beyond the bounds of a ratio, or an epidemic's below 0. What is exactly 0 has no
        logarithm either. It is given `trace`, a size for each coordinate.
        """
        z = x.astype("float64")
        trace = np.broadcast_to(trace, z.shape)
        for bound, i in self._chosen.replacing:
            z[i] = self._distance(bound, parameters, x)
        z = np.where(self.logged[:, None] & (z == 0), trace, z)
        for bound in self._chosen.ratios:
            distance = self._distance(bound, parameters, x)
            for i in bound.parts:
                part = -Evaluator([bound.weights[i]])(parameters)[0] * x[i]
                ratio = np.where(
                    part == 0, trace[i], np.where(distance == 0, 1 / trace[i], part / distance)
                )
                z[i] = np.where((part < 0) | (distance < 0), np.nan, ratio)
        signs = np.where(z[self._signed] < 0, -1.0, 1.0)
        z[self._signed] *= signs
        z[self.logged] = np.log(z[self.logged])
        return [*parameters, *signs, *np.ones((len(self.logits), z.shape[1]))], z

    def _distance(self, bound: Bound, parameters: Sequence[Any], x: np.ndarray) -> np.ndarray:
        """A point on the plane may have rounded to just beyond it."""
        sizes = total(apply("abs", weight * state(i)) for i, weight in bound.weights.items())
        distance, size = Evaluator([bound.distance, sizes])(parameters, x)
        return np.where((distance < 0) & (distance > -ON_BOUND * size), 0.0, distance)

    def leave(self, parameters: Sequence[Any], z: np.ndarray) -> np.ndarray:
        """The model's states."""
        return stack(self._exact(parameters, z), z.shape[1])

    def turn_logits(self, parameters: list[Any], z: np.ndarray, turning: np.ndarray) -> None:
        """Measure the logits in this mask from their other bound. It changes both arguments."""
        for i, direction in self._directions.items():
            factor = np.where(turning[i], -1.0, 1.0)
            z[i], parameters[direction.value] = z[i] * factor, parameters[direction.value] * factor

    def sizes(self, z: np.ndarray) -> np.ndarray:
        """How large what each coordinate measures is. For a ratio that is a share, up to 1."""
        sizes = abs(z)
        sizes[self.logged] = np.exp(z[self.logged])
        sizes[self.ratios] = np.minimum(sizes[self.ratios], 1.0)
        return sizes

    @cached_property
    def _exact(self) -> Evaluator:
        return Evaluator(list(self._states_above(0.0).values())[: len(self.logged)])

    @cached_property
    def _rates(self) -> Evaluator:
        return Evaluator(self.system.rhs)

    @cached_property
    def _jacobian(self) -> Evaluator:
        return Evaluator(x for row in jacobian(self.system.rhs, self.system.variables) for x in row)

    @cached_property
    def _derivative(self) -> Evaluator:
        return Evaluator(
            x for row in jacobian(self._exact.roots, self.system.variables) for x in row
        )

    def rates(self, parameters: Sequence[Any], z: np.ndarray, t: Any = 0.0) -> np.ndarray:
        return stack(self._rates(parameters, z, t), z.shape[1])

    def jacobian(self, parameters: Sequence[Any], z: np.ndarray) -> np.ndarray:
        """By rate, coordinate and point."""
        n, count = z.shape
        return stack(self._jacobian(parameters, z), count).reshape(n, n, count)

    def derivative(self, parameters: Sequence[Any], z: np.ndarray) -> np.ndarray:
        """Of the model's states: by state, coordinate and point."""
        n, count = z.shape
        return stack(self._derivative(parameters, z), count).reshape(n, n, count)


def _greatest(values: Sequence[Expr]) -> Expr:
    return reduce(lambda a, b: apply("max", a, b), values)


def _per_head(rate: Expr, size: Expr) -> Expr:
    """rate / size, by cancelling if every term has that factor."""
    cancelled: dict[Expr, Expr | None] = {}

    def opens(node: Expr) -> bool:
        return node.op in ARITHMETIC and bool(node.states & size.states)

    for node in postorder([rate], opens):
        parts = [cancelled[arg] for arg in node.args] if opens(node) else []
        cancelled[node] = ONE if node is size else _cancel(node, parts) if parts else None
    return cancelled[rate] or rate / size


def _cancel(node: Expr, parts: Sequence[Expr | None]) -> Expr | None:
    """An operation without a factor, given those of its arguments that are without it."""
    first, last = parts[0], parts[-1]
    if node.op in ("mul", "div") and first:
        return apply(node.op, first, node.args[1])
    if node.op == "mul" and last:
        return node.args[0] * last
    if node.op != "div" and first and last:
        return apply(node.op, *(first, last)[: len(parts)])
    return None
