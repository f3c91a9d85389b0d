"""What a result reports of a point: the model's states, and the scan's `outputs`."""

from __future__ import annotations

from typing import Any

import numpy as np

from sweep._continuation.plane import Plane
from sweep._model.expression import Evaluator, state, substitute
from sweep._numerics.arrays import stack


class Quantities:
    def __init__(self, plane: Plane) -> None:
        system, states = plane.system, plane.reduction.states
        self._plane, self.names = plane, [*system.states, *plane.scan.outputs]
        outputs = [system.definitions[name] for name in plane.scan.outputs]
        outputs = substitute(outputs, {state(i): x for i, x in enumerate(states)})
        self._evaluate = Evaluator([*states, *outputs])
        self.timed = any(x.timed for x in outputs)

    def __call__(self, reduced: np.ndarray, places: np.ndarray, t: Any = 0.0) -> np.ndarray:
        """By name and point, from the reduced states. `places` has one row, or one for each."""
        return stack(self._evaluate(self._plane.parameters(places), reduced, t), reduced.shape[1])
