"""The coordinates in which orbits are followed: logarithms, for states that can all but vanish.

Between outbreaks the infected may fall below 1e-1000, and how far they fall decides when they come
back. In logarithms such a trough is a straight line, which takes a few steps and cannot underflow.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from sweep._model.calculus import jacobian
from sweep._model.expression import (
    ONE,
    Evaluator,
    Expr,
    apply,
    parameter,
    postorder,
    state,
    substitute,
)
from sweep._model.operations import COMPARISONS
from sweep._model.system import System
from sweep._numerics.arrays import stack

# A group that is smaller than this has the rates per head of this size, which are linear.
FLOOR = 1e-140


class Coordinates:
    """`system` is the model in these coordinates. Its last parameters are the signs of `signed`."""

    def __init__(self, model: System, logarithmic: bool = True) -> None:
        self.model, n = model, len(model.states)
        self.jumps = any(x.op in COMPARISONS and x.states for x in postorder(model.rhs))
        self.groups = _groups(model) if logarithmic else []
        self.logged = np.isin(np.arange(n), [i for group in self.groups for i in group])
        self.signed = [] if model.infected else [i for (i,) in self.groups]
        signs = {i: parameter(len(model.parameters) + k) for k, i in enumerate(self.signed)}
        self.states = model.variables  # in terms of the coordinates
        for group in self.groups:
            top = reduce(lambda a, b: apply("max", a, b), map(state, group))
            raised = apply("max", top, math.log(FLOOR))
            for i in group:
                logarithm = raised if len(group) == 1 else (state(i) - top) + raised
                self.states[i] = signs.get(i, 1.0) * apply("exp", logarithm)
        rates = self.express(model.rhs)
        for i in np.flatnonzero(self.logged).tolist():
            rates[i] = _per_head(rates[i], self.states[i])
        names = [f"log {x}" if log else x for x, log in zip(model.states, self.logged, strict=True)]
        parameters = {**model.parameters, **{f"sign of {model.states[i]}": 1.0 for i in signs}}
        self.system = replace(model, states=tuple(names), parameters=parameters, rhs=tuple(rates))

    def express(self, roots: Sequence[Expr]) -> list[Expr]:
        """Expressions of the model's states, in these coordinates."""
        return substitute(roots, dict(zip(self.model.variables, self.states, strict=True)))

    def enter(self, parameters: Sequence[Any], x: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """The parameters and coordinates of points. They are NaN for an epidemic's below 0."""
        z = x.astype("float64")
        z[self.signed] = abs(z[self.signed])
        z[self.logged] = np.log(z[self.logged])
        return [*parameters, *np.where(x[self.signed] < 0, -1.0, 1.0)], z

    def leave(self, parameters: Sequence[Any], z: np.ndarray) -> np.ndarray:
        """The model's states."""
        x = z.copy()
        x[self.logged] = np.exp(z[self.logged])
        for i, sign in zip(self.signed, parameters[len(self.model.parameters) :], strict=True):
            x[i] *= sign
        return x

    @cached_property
    def _rates(self) -> Evaluator:
        return Evaluator(self.system.rhs)

    @cached_property
    def _slopes(self) -> Evaluator:
        return Evaluator(x for row in jacobian(self.system.rhs, self.system.variables) for x in row)

    def rates(self, parameters: Sequence[Any], z: np.ndarray, t: Any = 0.0) -> np.ndarray:
        return stack(self._rates(parameters, z, t), z.shape[1])

    def jacobian(self, parameters: Sequence[Any], z: np.ndarray) -> np.ndarray:
        """By rate, coordinate and point."""
        n, count = z.shape
        return stack(self._slopes(parameters, z), count).reshape(n, n, count)


def _per_head(rate: Expr, size: Expr) -> Expr:
    """rate / size, by cancelling if every term has that factor."""
    cancelled: dict[Expr, Expr | None] = {size: ONE}

    def cancel(node: Expr, depth: int) -> Expr | None:
        if node in cancelled or not node.states & size.states or depth > 50:
            return cancelled.get(node)
        result = None
        if node.op in ("add", "sub", "neg", "mul", "div"):
            a, b = node.args[0], node.args[-1]
            first, last = cancel(a, depth + 1), cancel(b, depth + 1)
            if node.op in ("mul", "div") and first:
                result = apply(node.op, first, b)
            elif node.op == "mul" and last:
                result = a * last
            elif node.op != "div" and first and last:
                result = apply(node.op, *(first, last)[: len(node.args)])
        cancelled[node] = result
        return result

    return cancel(rate, 0) or rate / size


def _groups(model: System) -> list[tuple[int, ...]]:
    """Sets of states that rise and fall together, and grow from nothing but themselves.

    They are the infected that infect one another, and each other state that cannot leave 0.
    """
    n, rng = len(model.states), np.random.default_rng(0)
    parameters = rng.uniform(0.2, 0.8, (len(model.parameters), 8))
    values, t = rng.uniform(0.2, 0.8, (n, 8)), rng.uniform(0, 100, 8)
    evaluate = Evaluator(model.rhs)

    def rates_without(absent: Any) -> np.ndarray:
        return stack(evaluate(parameters, values * ~np.isin(np.arange(n), absent)[:, None], t), 8)

    infected = list(model.infected)
    groups = [(i,) for i in range(n) if i not in infected and not rates_without(i)[i].any()]
    baseline, feeds = rates_without(infected), np.eye(n, dtype=bool)
    for j in infected:
        alone = rates_without([i for i in infected if i != j])
        feeds[infected, j] |= (alone != baseline).any(1)[infected]
    for k in infected:  # Warshall's closure
        feeds |= feeds[:, [k]] & feeds[[k]]
    # Those that other infected feed one way, such as the hospitalised, only follow.
    sources = (i for i in infected if (feeds[:, i] >= feeds[i]).all())
    return [*dict.fromkeys(tuple(np.flatnonzero(feeds[i]).tolist()) for i in sources), *groups]
