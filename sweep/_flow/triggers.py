"""What the search for attractors must know of the events that fire on a condition."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sweep._model.expression import ZERO, Evaluator, Expr, postorder
from sweep._model.operations import COMPARISONS
from sweep._model.pulses import as_events, separated
from sweep._numerics.arrays import stack

_MOST_POLICIES = 32


class Triggers:
    """Of these rates, in their own coordinates. Arrays are by coordinate and point.

    `modes` marks the states that only such events change, as a policy that is on or off.
    """

    def __init__(self, rhs: Sequence[Expr]) -> None:
        rates, pulses = separated(rhs)
        self._events = events = [x for x in as_events(pulses) if x.when]
        self.modes = np.array([bool(events) and x is ZERO for x in rates], bool)
        nodes = postorder(x.when for x in events if x.when)
        self._sides = Evaluator(x for x in nodes if x.op in COMPARISONS)

    def __bool__(self) -> bool:
        return bool(self._events)

    def lie_between(self, parameters: Sequence[Any], a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Whether some comparison in a condition is true at one point and false at the other."""
        first, second = (stack(self._sides(parameters, x), x.shape[1]) for x in (a, b))
        return np.asarray((first != second).any(0))

    def lie_near(self, parameters: Sequence[Any], z: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Whether one changes within this reach of a point, along any coordinate that moves."""
        near = np.zeros(z.shape[1], bool)
        for axis in np.eye(len(z))[~self.modes, :, None]:
            for side in (-1, 1):
                near |= self.lie_between(parameters, z, z + side * axis * reach)
        return near

    def policies(self, parameters: Sequence[Any], x: np.ndarray) -> Iterator[np.ndarray]:
        """These points, with each choice of the values that events give to the modes."""
        choices = []
        for i in np.flatnonzero(self.modes).tolist():
            values = (event.values[i] for event in self._events if i in event.values)
            found = stack([x[i], *Evaluator(values)(parameters, x)], x.shape[1])
            choices.append(np.unique(found, axis=0))
        for choice in itertools.islice(itertools.product(*choices), _MOST_POLICIES):
            point = x.copy()
            point[self.modes] = np.reshape(choice, (-1, x.shape[1]))
            yield point

    def at_start(self, parameters: Sequence[Any], x: np.ndarray, every: np.ndarray) -> np.ndarray:
        """Starts after the events that fire there. At those marked `every`, all that hold do."""
        x = x.copy()
        for event in self._events:
            assert event.when
            holds, *values = Evaluator([event.when, *event.values.values()])(parameters, x)
            fires = np.asarray(holds, bool) & (every | event.at_start)
            changed = list(event.values)
            x[changed] = np.where(fires, stack(values, x.shape[1]), x[changed])
        return x
