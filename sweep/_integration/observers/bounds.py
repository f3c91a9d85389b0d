"""Watches for states that leave their bounds, or stick to them."""

from collections.abc import Sequence
from typing import Any

from sweep._integration import plan as codes
from sweep._integration.checks import changes_sign, crossings
from sweep._integration.error_scale import atol_of
from sweep._integration.tile import Observer, Tile
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, maximum, minimum, real, where
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.trace import current
from sweep._numerics.tolerances.integration import NEGATIVE


class Signs(Observer):
    """Keeps the lowest value of any state."""

    def __init__(self, tile: Tile) -> None:
        super().__init__(tile)
        self._lowest = Variable(Kind(current().real))

    def begin(self, mask: Any) -> None:
        self._lowest.update(mask, 0.0)
        self._note(self.tile.y, mask)

    def pause(self, mask: Any) -> None:
        self._note(self.tile.y, mask)

    def end_step(self, mask: Any) -> None:
        self._note(self.tile.stepper.y_next, mask)

    def _note(self, y: Block, mask: Any) -> None:
        signs, shown = Variable(real(0).reinterpret()), self.tile.plan.shown
        for i in rows(shown):
            signs.value |= y[i].reinterpret()
        with when(signs.value < 0, likely=False):
            for i in rows(shown):
                self._lowest.update(mask, minimum(self._lowest.value, y[i]))

    def flag(self) -> Lanes:
        """WENT_NEGATIVE, or 0."""
        tile, size = self.tile, Variable(real(0))
        for i in rows(tile.plan.shown):
            size.value = maximum(size.value, abs(tile.y[i]))
        rounding = 8 * float(current().limits.eps) * size.value
        negative = self._lowest.value < -maximum(NEGATIVE * atol_of(tile), rounding)
        return where(negative, real(codes.WENT_NEGATIVE), 0.0)


class Crossings(Observer):
    """Notes the fixed steps that pass a pole, or a 0 that a state cannot pass."""

    def __init__(self, tile: Tile, flag: Variable) -> None:
        super().__init__(tile)
        self._flag = flag

    def end_step(self, mask: Any) -> None:
        with when(changes_sign(self.tile), likely=False):
            for crossed, _, _ in crossings(self.tile):
                self._flag.update(crossed & mask, codes.DOUBTFUL)


class Nudges(Observer):
    """Moves a state that no longer changes by a last place, back towards where it started.

    A state can round onto a rest value, as x does onto 1 in x' = k*x*(1 - x), and stay when that
    turns repelling. It would do so at any tolerance. Nudged, it leaves no later than it should,
    so that a run with nudges and one without disagree if this matters.
    """

    def __init__(self, tile: Tile, share: Lanes, states: Sequence[int]) -> None:
        super().__init__(tile)
        self._share, self._states, self._start = share, states, Block(tile.plan.states)

    def begin(self, mask: Any) -> None:
        for i in rows(self._states):
            self._start.update(i, mask, self.tile.y[i])

    def end_step(self, mask: Any) -> None:
        y, y_next = self.tile.y, self.tile.stepper.y_next
        stopped = Variable(mask & False)
        for i in rows(self._states):
            stopped.value |= y_next[i] == y[i]
        with when(stopped.value & (self._share > 0.0), likely=False):
            for i in rows(self._states):
                value, start = y_next[i], self._start[i]
                move = self._share * abs(value)
                moved = minimum(maximum(start, value - move), value + move)
                y_next.update(i, value == y[i], moved)
