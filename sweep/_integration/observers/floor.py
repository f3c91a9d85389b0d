"""What becomes of a relative state that falls out of the range of floating-point numbers."""

from collections.abc import Sequence
from typing import Any

from sweep._integration import plan as codes
from sweep._integration.error_scale import atol_of
from sweep._integration.plan import Settings
from sweep._integration.tile import Observer, Tile
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, maximum, minimum, real, where
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.trace import BIT, current
from sweep._numerics.tolerances import integration as tolerances

_NEVER_POSITIVE, _POSITIVE, _HELD = 0.0, 1.0, 2.0


class Floor(Observer):
    """One run holds such a state at the floor and another sets it to 0. The truth is between.

    That holds until the state comes back: the outbreak of the first may be over by the end.
    """

    def __init__(self, tile: Tile, settings: Settings, relative: Sequence[int]) -> None:
        super().__init__(tile)
        self._settings, self._relative = settings, relative
        self.flag = Variable(Kind(current().real))  # CAME_BACK, or 0
        self._history = Block(tile.plan.states)

    @property
    def _floor(self) -> Lanes:
        return atol_of(self.tile) * self._settings.negligible + self._settings.floor

    def _underflows(self, value: Lanes, was_positive: Lanes) -> Lanes:
        floor = self._floor
        return was_positive & (value < floor) & (value > -tolerances.FLOOR_NOISE * floor)

    def begin(self, mask: Any) -> None:
        y = self.tile.y
        self.flag.update(mask, 0.0)
        for i in rows(self._relative):
            underflows = self._underflows(y[i], y[i] > 0.0) & mask
            y.update(i, underflows, self._settings.below_floor)
            self._history.update(i, mask, _NEVER_POSITIVE)
            self._history.update(i, underflows & self._is_lowest, _HELD)

    @property
    def _is_lowest(self) -> Lanes:
        """Whether the floor is the true one, and is not raised to save steps."""
        return self._settings.negligible == 0.0

    def _note_comeback(self, i: Any, value: Lanes, mask: Any) -> None:
        matters = value > tolerances.COMEBACK * atol_of(self.tile) + tolerances.DEEP
        self.flag.update((self._history[i] == _HELD) & matters & mask, codes.CAME_BACK)


class FloorOfChosenSteps(Floor):
    def __init__(self, tile: Tile, settings: Settings, relative: Sequence[int]) -> None:
        super().__init__(tile, settings, relative)
        self._watching = Variable(Kind(BIT))  # whether any state has been held

    def begin(self, mask: Any) -> None:
        super().begin(mask)
        self._watching.update(mask, False)
        for i in rows(self._relative):
            self._watching.value |= self._history[i] == _HELD

    def end_step(self, mask: Any) -> None:
        tile, y_next, settings = self.tile, self.tile.stepper.y_next, self._settings
        if not self._relative:
            return
        least = Variable(real(1))
        for i in rows(self._relative):
            least.value = minimum(least.value, y_next[i])
        low = least.value < self._floor + tolerances.DEEP * bool(tile.hazards.saturating)
        if tile.hazards.roots:
            low |= self._is_instant()
        with when((low | self._watching.value) & mask, likely=False):
            for i in rows(self._relative):
                # One that rises, as at the front of a long chain of stages, is left to.
                falls = (tile.y[i] > 0.0) & (y_next[i] <= tile.y[i])
                underflows = self._underflows(y_next[i], falls) & mask
                # The old rate would carry the state below 0 again, and keep it from growing back.
                stale = (y_next[i] < 0.0) | (settings.below_floor == 0.0)
                tile.restart(underflows & stale)
                y_next.update(i, underflows, settings.below_floor)
                self._history.update(i, underflows & self._is_lowest, _HELD)
                self._watching.value |= underflows & self._is_lowest
                self._note_comeback(i, y_next[i], mask)
                if tile.hazards.saturating:
                    gone = self._has_run_out(i) & mask
                    y_next.update(i, gone, 0.0)
                    tile.restart(gone)

    def _is_instant(self) -> Lanes:
        return self.tile.duration.value < tolerances.ARRIVAL_AT_ZERO * self.tile.t.value

    def _has_run_out(self, i: Any) -> Lanes:
        """Where a state falls too fast to come back, or reaches 0 in a finite time."""
        tile, start, end = self.tile, self.tile.y[i], self.tile.stepper.y_next[i]
        rate = (start - end) / start / tile.duration.value
        fast = (rate * self._settings.t_end > tolerances.FALL_TO_NOTHING) & (end < tolerances.DEEP)
        arrives = self._is_instant() & (rate * tile.t.value * tolerances.ARRIVAL_AT_ZERO > 1.0)
        # Nearer to the floor, the rate is the method's error.
        return (fast | arrives) & (end > tolerances.FLOOR_NOISE**2 * self._settings.floor)


class FloorOfFixedSteps(Floor):
    def hold(self, running: Any) -> None:
        tile, settings = self.tile, self._settings
        for i in rows(self._relative):
            history, value = self._history[i], tile.y[i]
            self._note_comeback(i, value, True)
            held = self._underflows(value, history != _NEVER_POSITIVE) & running
            tile.y.update(i, held, settings.below_floor)
            self._history.update(i, (history == _NEVER_POSITIVE) & (value > 0.0), _POSITIVE)
            self._history.update(i, held, _HELD)


class Rescaling(Observer):
    """Keeps groups of states above the floor by powers of two, and takes these back as they rise.

    That is exact: so deep a group grows in proportion to itself, and affects nothing else. If
    one of the `others` gets small enough to be affected, the cell is given up.
    """

    def __init__(self, tile: Tile, groups: Sequence[Sequence[int]], others: Sequence[int]) -> None:
        super().__init__(tile)
        self._groups, self._others, self._times = groups, others, Block(len(groups))

    def begin(self, mask: Any) -> None:
        for k in rows(len(self._groups)):
            self._times.update(k, mask, 0.0)

    def end_step(self, mask: Any) -> None:
        y_next, exposed = self.tile.stepper.y_next, Variable(mask & False)
        for i in rows(self._others):
            exposed.value |= (abs(y_next[i]) < tolerances.UNAFFECTED) & (y_next[i] != 0.0) & mask
        for k, group in enumerate(self._groups):
            self.tile.outcome.update(exposed.value & (self._times[k] > 0.0), codes.STALLED)
            largest = Variable(real(0))
            for i in rows(group):
                largest.value = maximum(largest.value, abs(y_next[i]))
            up = (largest.value < tolerances.DEEP) & (largest.value > 0.0) & mask
            down = (largest.value > tolerances.RESCALED_TOP) & (self._times[k] > 0.0) & mask
            with when(up | down, likely=False):
                factor = where(up, real(tolerances.RESCALING), 1 / tolerances.RESCALING)
                for i in rows(group):
                    y_next.update(i, up | down, y_next[i] * factor)
                self._times.update(k, up | down, self._times[k] + where(up, real(1), -1.0))
                self.tile.restart(up | down)
