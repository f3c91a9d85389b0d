"""The error that a step of `run` may make in each state."""

from collections.abc import Sequence
from typing import Any

from sweep._integration.plan import Settings
from sweep._integration.tile import Observer, Tile
from sweep._kernel.elementary import rough_reciprocal, rough_root
from sweep._kernel.flow import rows
from sweep._kernel.lanes import Lanes, maximum, minimum, real, where
from sweep._kernel.memory import Variable, lookup
from sweep._numerics.tolerances.integration import FLOOR_NOISE, REMOVABLE


def atol_of(tile: Tile) -> Lanes:
    """The user's, which is the one extra input of each cell of a run."""
    return tile.extra[0]


def total_size(tile: Tile) -> Lanes:
    size = Variable(atol_of(tile))
    for i in rows(tile.plan.states):
        size.value += abs(tile.y[i])
    return size.value


class RunScale(Observer):
    def __init__(self, tile: Tile, settings: Settings, relative: Sequence[int]) -> None:
        super().__init__(tile)
        self.settings, self.start_size = settings, Variable(tile.clock)
        self._relative = [int(i in relative) for i in range(tile.plan.states)]

    def begin(self, mask: Any) -> None:
        self.start_size.update(mask, total_size(self.tile))

    def allowed(self, i: Any, size: Lanes) -> Lanes:
        """For a relative state it shrinks with the state, however small."""
        tile, settings, flags = self.tile, self.settings, self._relative
        floor = settings.floor + settings.negligible * atol_of(tile)
        least = FLOOR_NOISE * settings.below_floor + 1e-3 * floor
        atol = atol_of(tile) * settings.tightening + least
        relative = bool(flags[0]) if len(set(flags)) == 1 else lookup(flags, i) == 1
        if relative is not False:
            # A state that starts from 0 has no size yet to measure its error against.
            least = where((tile.y[i] != 0.0) & relative, least, atol)
            atol = minimum(atol, size * settings.trough_rtol + least)
        return size * settings.rtol + atol

    def first_step(self) -> Lanes:
        tile, settings, rate = self.tile, self.settings, Variable(real(0))
        least = 1e-2 * self.start_size.value
        for i in rows(tile.plan.states):
            rate.value += abs(tile.f[i]) * rough_reciprocal(abs(tile.y[i]) + least)
        reach = rough_root(settings.rtol, tile.scheme.error_order)
        return maximum(reach / rate.value, REMOVABLE * settings.t_end)  # from a total of 0, say

    def longest_step(self) -> Lanes:
        return self.settings.dt
