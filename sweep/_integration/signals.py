"""What a run records: each state, and each definition that was asked for, inside one step."""

from collections.abc import Callable, Iterator
from typing import Any

from sweep._integration.steppers import Stepper
from sweep._kernel.flow import rows
from sweep._kernel.lanes import Lanes
from sweep._kernel.memory import Block
from sweep._kernel.trace import FLOAT64

# From θ, the share of the step that has passed, to a value and its rate of change in θ.
Curve = Callable[[Lanes], tuple[Lanes, Lanes]]


def state_curve(stepper: Stepper, i: Any) -> Curve:
    start, r = stepper.y[i], stepper.interpolant(i)

    def curve(theta: Lanes) -> tuple[Lanes, Lanes]:
        rest = 1.0 - theta
        value, rate = r[-1], None
        for k in reversed(range(len(r))):
            factor, change = (rest, -value) if k % 2 else (theta, value)
            rate = change if rate is None else change + factor * rate
            value = (r[k - 1] if k else start) + factor * value
        assert rate is not None
        return value, rate

    return curve


class Signals:
    """Signal i is state i, and after the states come the outputs.

    The model's function `outputs` takes the states and then their slopes, and gives the outputs
    and then their slopes.
    """

    def __init__(self, stepper: Stepper, outputs: int) -> None:
        self.stepper, self.states, self.outputs = stepper, stepper.y.rows, outputs
        self._point = Block(2 * self.states if outputs else 0, scratch=True)
        self._start, self._end, self._inside = (Block(2 * outputs, scratch=True) for _ in range(3))

    def _is_output(self, i: Any) -> bool:
        return isinstance(i, int) and i >= self.states

    def each(self) -> Iterator[Any]:
        yield from rows(self.states)
        yield from range(self.states, self.states + self.outputs)

    def _evaluate(self, t: Lanes, out: Block) -> None:
        step = self.stepper.step
        step.equations.evaluate("outputs", self._point, out, t, step.mid.value)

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
        if not self._is_output(i):
            return self.stepper.slopes(i)
        row = i - self.states + self.outputs
        return self._start[row], self._end[row]

    def curve(self, i: Any) -> Curve:
        """Valid once the stepper is densified."""
        if not self._is_output(i):
            return state_curve(self.stepper, i)
        step, row = self.stepper, i - self.states

        def curve(theta: Lanes) -> tuple[Lanes, Lanes]:
            for j in rows(self.states):
                self._point[j], rate = state_curve(step, j)(theta)
                self._point[self.states + j] = rate / step.h
            self._evaluate(step.time(theta.to(FLOAT64)), self._inside)
            return self._inside[row], self._inside[self.outputs + row] * step.h

        return curve
