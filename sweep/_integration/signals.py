"""What a run records: each state, and each definition that was asked for, inside one step."""

from collections.abc import Callable, Iterator
from typing import Any

from sweep._integration.steppers import Curve, Stepper
from sweep._kernel.flow import rows, span
from sweep._kernel.lanes import Lanes
from sweep._kernel.memory import Block
from sweep._kernel.trace import FLOAT64


class _Output(Lanes):
    """The number of a signal that is known only at run time, but is known to be an output's."""

    __slots__ = ()


class Signals:
    """Signal i is state i, and after the states come the outputs.

    The model's `function` takes the states and then their slopes, and gives the outputs
    and then their slopes.
    """

    def __init__(
        self, stepper: Stepper, recorded: int, scored: int, shown: int, function: str = "outputs"
    ) -> None:
        self.shown, self._function = shown, function
        outputs, self.count = recorded + scored, stepper.y.rows + recorded
        self.stepper, self.states, self.outputs = stepper, stepper.y.rows, outputs
        self._point = Block(2 * self.states if outputs else 0, scratch=True)
        self._start, self._end, self._inside = (Block(2 * outputs, scratch=True) for _ in range(3))

    def _is_output(self, i: Any) -> bool:
        return isinstance(i, _Output) or (isinstance(i, int) and i >= self.states)

    def each(self, compact: bool = False) -> Iterator[Any]:
        """The signals that are recorded, not just scored. `compact` emits outputs' code once."""
        yield from rows(self.shown)
        for i in span(self.states, self.count) if compact else rows(range(self.states, self.count)):
            yield i if isinstance(i, int) else _Output(i.ir)

    def position(self, i: Any) -> Any:
        """Of a signal among those that are recorded."""
        return i - (self.states - self.shown) if self._is_output(i) else i

    def _evaluate(self, t: Lanes, out: Block) -> None:
        step = self.stepper.step
        step.equations.evaluate(self._function, self._point, out, t, step.mid.value)

    def _read(self, y: Block, f: Block, t: Lanes, out: Block) -> None:
        if self.outputs:
            for i in rows(self.states):
                self._point[i], self._point[self.states + i] = y[i], f[i]
            self._evaluate(t, out)

    def read_start(self) -> None:
        """Make `start` valid."""
        self._read(self.stepper.y, self.stepper.f, self.stepper.step.t.value, self._start)

    def read_step(self) -> None:
        """Make `start`, `end` and `slopes` valid for the step just attempted."""
        self.read_start()
        self._read(self.stepper.y_next, self.stepper.f_next, self.stepper.time(1.0), self._end)

    def start(self, i: Any) -> Lanes:
        return self._start[i - self.states] if self._is_output(i) else self.stepper.y[i]

    def end(self, i: Any) -> Lanes:
        return self._end[i - self.states] if self._is_output(i) else self.stepper.y_next[i]

    def slopes(self, i: Any) -> tuple[Lanes, Lanes]:
        """At the two ends of the step."""
        row = i - self.states + self.outputs
        return (self._start[row], self._end[row]) if self._is_output(i) else self.stepper.slopes(i)

    def at(self, t: Lanes, state: Callable[[Any], Lanes]) -> Callable[[Any], Lanes]:
        """The signals at one instant, from the states then.

        Conditions are read at t itself, so that `t < 30` and `t <= 30` differ on day 30.
        """

        def read(i: Any) -> Lanes:
            if not self._is_output(i):
                return state(i)
            for j in rows(self.states):
                self._point[j] = state(j)
            self.stepper.step.equations.evaluate(self._function, self._point, self._inside, t)
            return self._inside[i - self.states]

        return read

    def curve(self, i: Any) -> Curve:
        """Valid once the stepper is densified."""
        if not self._is_output(i):
            return self.stepper.curve(i)
        step, row = self.stepper, i - self.states

        def curve(theta: Lanes) -> tuple[Lanes, Lanes]:
            for j in rows(self.states):
                self._point[j], rate = step.curve(j)(theta)
                self._point[self.states + j] = rate / step.h
            self._evaluate(step.time(theta.to(FLOAT64)), self._inside)
            return self._inside[row], self._inside[self.outputs + row] * step.h

        return curve
