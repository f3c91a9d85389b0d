"""Where equilibria are looked for: within [bounds], and within what the equations prove."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._equilibria.results import Sample
from sweep._model.expression import Evaluator
from sweep._model.system import System
from sweep._numerics.arrays import stack
from sweep._numerics.newton import Limits
from sweep._numerics.tolerances import equilibria as tol
from sweep._structure.bounds import feasible_region
from sweep._structure.conservation import ReducedSystem
from sweep._structure.planes import Bound


def bounds_of(system: System, parameters: Sequence[Any], epidemic: bool) -> Limits:
    """The model's [bounds]. An epidemic's other states are not negative."""
    n = len(system.states)
    low: list[Any] = [0.0 if epidemic else -math.inf] * n
    high: list[Any] = [math.inf] * n
    for i, ends in system.bounds.items():
        low[i], high[i] = Evaluator(ends)(parameters)
    return low, high


def proved_bounds(reduction: ReducedSystem) -> list[Bound]:
    """Those that an equilibrium can be held to: a counter has no value there."""
    return [x for x in feasible_region(reduction.full) if not x.weights.keys() & reduction.counters]


class Region:
    def __init__(self, reduction: ReducedSystem) -> None:
        self._reduction, self._epidemic = reduction, bool(reduction.full.infected)
        self._bounds = bounds = proved_bounds(reduction)
        self._applies = Evaluator(x.applies for x in bounds)
        self._planes = [Evaluator([x.constant, *x.weights.values()]) for x in bounds]

    def applying(self, parameters: Sequence[Any], initial: Sequence[Any], count: int) -> np.ndarray:
        """Whether each proved bound holds, by bound and cell, from the full system's values."""
        return stack(self._applies(parameters, initial), count, bool)

    def limits(self, cells: Sample) -> Limits:
        """Of each reduced state alone. If I + R ≤ N, neither exceeds N."""
        reduction = self._reduction
        low, high = bounds_of(reduction.system, cells.parameters, self._epidemic)
        for bound, plane, applies in zip(self._bounds, self._planes, cells.bounded, strict=True):
            if len(bound.weights) > 1 and bound.weights.keys() & reduction.full.bounds.keys():
                continue  # one of the others may be negative
            constant, *weights = plane(cells.parameters)
            for weight in weights:
                applies = applies & (weight < 0)
            for i, weight in zip(bound.weights, weights, strict=True):
                if i in reduction.kept:
                    k, most = reduction.kept.index(i), np.divide(constant, -weight)
                    high[k] = np.where(applies, np.minimum(high[k], most), high[k])
        return low, high

    def contains(self, cells: Sample, states: np.ndarray) -> np.ndarray:
        """Whether points meet what `limits` cannot say, which is about sums of states."""
        reduction, inside = self._reduction, np.ones(states.shape[1:], bool)
        dependent = [i for i in reduction.laws if i not in reduction.counters]
        if not dependent and not self._bounds:
            return inside
        low, high = bounds_of(reduction.full, cells.parameters, self._epidemic)
        full, slack = reduction.lift(cells.parameters, states), tol.BOUND_SLACK * cells.size
        for i in dependent:
            inside &= (full[i] >= low[i] - slack) & (full[i] <= high[i] + slack)
        for bound, plane, applies in zip(self._bounds, self._planes, cells.bounded, strict=True):
            constant, *weights = plane(cells.parameters)
            terms = [constant, *(w * full[i] for i, w in zip(bound.weights, weights, strict=True))]
            inside &= ~applies | (sum(terms) >= -tol.BOUND_SLACK * sum(map(abs, terms)))
        return inside
