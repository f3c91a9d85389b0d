"""Where equilibria are looked for."""

import math
from collections.abc import Sequence
from typing import Any

from sweep._model.expression import Evaluator
from sweep._model.system import System

Bounds = tuple[list[Any], list[Any]]  # the low and the high end of each state, by cell


def bounds_of(system: System, parameters: Sequence[Any], epidemic: bool) -> Bounds:
    """The model's [bounds]. An epidemic's other states are not negative."""
    n = len(system.states)
    low: list[Any] = [0.0 if epidemic else -math.inf] * n
    high: list[Any] = [math.inf] * n
    for i, ends in system.bounds.items():
        low[i], high[i] = Evaluator(ends)(parameters)
    return low, high
