"""Where a system comes to rest, also if that hangs on the exact way there.

Implicit steps reach an isolated rest point however rough they are. On a line of rest points, as
when vaccination empties S in a population without deaths, the end keeps their error. So such an
orbit is integrated accurately, until what is left of the way is too short to matter. They also damp
a spiral, whose first swings may in truth carry the orbit off to another end.
"""

import numpy as np

from sweep._flow.flow import flow_of
from sweep._model.system import System
from sweep._numerics.arrays import at_cells, stack
from sweep._numerics.settle import RestPoint
from sweep._numerics.tolerances.attractors import NOTHING
from sweep._numerics.tolerances.equilibria import SAME_REST_POINT

_ROUNDS, _GROWTH = 16, 4.0  # each round is this many times as long as the one before
_TURNS = 8  # of a spiral, which are integrated accurately


class EndOfFlow:
    def __init__(self, system: System, one_cell: bool = False) -> None:
        self._system, self._rest = system, RestPoint(system, one_cell)

    def __call__(self, parameters: list[np.ndarray], start: list[np.ndarray]) -> np.ndarray:
        """By state and cell. It is NaN where there is no rest point, or where that is negative."""
        rest, unsure = self._rest.search(parameters, start)
        x, turn = stack(start, len(unsure)).copy(), self._rest.turn_time(parameters, rest)
        away = abs(x - rest).sum(0) > SAME_REST_POINT * abs(rest).sum(0)
        if len(index := np.flatnonzero(away & (turn > 0))):
            values = at_cells(parameters, index)
            end = flow_of(self._system).end(values, x[:, index], _TURNS * turn[index])
            # In a deep trough, a state must not underflow and so be lost.
            x[:, index] = np.where((end == 0) & (x[:, index] > 0), NOTHING, end)
            rest[:, index], unsure[index] = self._rest.search(values, list(x[:, index]))
        if not len(index := np.flatnonzero(unsure)):
            return rest
        x = x[:, index]
        duration = self._rest.time_scale(at_cells(parameters, index), x)
        for _ in range(_ROUNDS):
            values, duration = at_cells(parameters, index), _GROWTH * duration
            x = flow_of(self._system).end(values, x, duration)
            rest[:, index], unsure = self._rest.search(values, list(x))
            index, x, duration = index[unsure], x[:, unsure], duration[unsure]
            if not len(index):
                break
        return rest
