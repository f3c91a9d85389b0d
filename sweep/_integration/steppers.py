"""One step of an explicit method, its error estimate and its dense output."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sweep._integration.tableau import Scheme
from sweep._kernel.equations import Equations
from sweep._kernel.flow import UNROLL, Groups, copy, rows, span, when
from sweep._kernel.lanes import Lanes, dot, maximum, real, sqrt, total, where
from sweep._kernel.memory import Block, Variable
from sweep._kernel.trace import current

Scale = Callable[[Any], Lanes]  # the error that is allowed in a state
# From θ, the share of the step that has passed, to a value and its rate of change in θ.
Curve = Callable[[Lanes], tuple[Lanes, Lanes]]


@dataclass(frozen=True)
class Step:
    """Where a step starts: the state y and its slope f, at time t."""

    equations: Equations
    groups: Groups
    y: Block
    f: Block
    t: Variable
    duration: Variable
    mid: Variable  # the time at which conditions on time are read
    lasting: bool = False  # whether the step's results must outlast the phase that yields them
    end_slope: bool = True  # whether anything but the method itself needs f_next
    passive: tuple[int, ...] = ()  # states that no rate reads
    flows: tuple = ()  # as in a TilePlan
    decaying: tuple[int, ...] = ()  # states that a Taylor step may follow as exponentials
    pattern: tuple = ()  # as in a TilePlan


class Stepper:
    """Steps to the state y_next, whose slope is f_next."""

    degree = 3  # of the interpolant

    def __init__(self, scheme: Scheme, step: Step) -> None:
        self.scheme, self.step, self.y, self.f = scheme, step, step.y, step.f
        self.y_next, self.f_next = (Block(step.y.rows, scratch=not step.lasting) for _ in range(2))

    @property
    def h(self) -> Lanes:
        """The step's duration in the working precision."""
        return self.step.duration.value.to(current().real)

    def time(self, theta: Any) -> Lanes:
        """The time at which this share of the step has passed."""
        return self.step.t.value + self.step.duration.value * theta

    def attempt(self) -> Iterator[None]:
        """Take the step, and yield for each group. All else is valid meanwhile, or if `lasting`."""
        raise NotImplementedError

    def _slope(self, node: float, y: Block, out: Block) -> None:
        self.step.equations.evaluate("rhs", y, out, self.time(node), self.step.mid.value)

    def error(self, scale: Scale) -> Lanes:
        """The estimated error over what is allowed. It is NaN if the step is not finite."""
        raise NotImplementedError

    def _norm(self, error: Callable[[Any], Lanes], scale: Scale) -> Lanes:
        squares = Variable(real(0))
        for i in rows(self.y.rows):
            share = error(i) / scale(i)
            squares.value += share * share
        return sqrt(squares.value)

    def slopes(self, i: Any) -> tuple[Lanes, Lanes]:
        """Numbers with the signs of a state's slope at the two ends of the step."""
        return self.f[i], self.f_next[i]

    def tangent(self, i: Any, at_end: bool) -> Lanes:
        """How far a state would move in the step, at the slope that it has at one end."""
        return self.slopes(i)[at_end] * self.h

    def may_reach_zero(self, i: Any) -> Lanes | bool:
        """False where the method knows that a state levels off above 0, as a decay does."""
        return True

    def densify(self) -> None:
        """Do the work that `interpolant` needs."""

    def interpolant(self, i: Any) -> list[Lanes]:
        """The r in y + θ(r0 + (1 - θ)(r1 + θ(r2 + (1 - θ)(r3 + ...)))): here cubic Hermite."""
        change = self.y_next[i] - self.y[i]
        bend = self.h * self.f[i] - change
        return [change, bend, change - self.h * self.f_next[i] - bend]

    def curve(self, i: Any) -> Curve:
        """A state inside the step."""
        start, r = self.y[i], self.interpolant(i)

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


class Explicit(Stepper):
    def __init__(self, scheme: Scheme, step: Step) -> None:
        super().__init__(scheme, step)
        n = step.y.rows
        self._stage = Block(n, scratch=True)
        self._k = [step.f, *(Block(n) for _ in scheme.a), self.f_next]
        self._k += [Block(n, scratch=True) for _ in scheme.dense_a]
        self.degree = 3 + len(scheme.dense)

    def _sum(self, weights: Sequence[float], i: Any) -> Lanes:
        return dot(weights, (k[i] if w else None for w, k in zip(weights, self._k, strict=False)))

    def _combine(self, weights: Sequence[float], out: Block, skip: Sequence[int] = ()) -> None:
        states = [i for i in range(out.rows) if i not in skip]
        if len(states) > UNROLL and any(weights):  # LLVM would load each weight anew for each row
            steps = [(k, self.h * w) for w, k in zip(weights, self._k, strict=False) if w]
            for i in rows(states):
                out[i] = self.y[i] + total(k[i] * h for k, h in steps)
            return
        # Taking the last weight out of the sum makes a stage with one weight one instruction.
        last = next((w for w in reversed(weights) if w), 1.0)
        step = self.h * last
        for i in rows(states):
            out[i] = self.y[i] + step * self._sum([w / last for w in weights], i)

    def _evaluate_stage(self, weights: Sequence[float]) -> None:
        self._combine(weights, self._stage, self.step.passive)
        self._slope(round(sum(weights), 14), self._stage, self._k[len(weights)])

    def attempt(self) -> Iterator[None]:
        for weights in self.scheme.a:
            for _ in self.step.groups:
                self._evaluate_stage(weights)
        for _ in self.step.groups:
            self._combine(self.scheme.b, self.y_next)
            self._slope(1.0, self.y_next, self.f_next)
            yield

    def error(self, scale: Scale) -> Lanes:
        squares = [Variable(real(0)) for _ in self.scheme.errors]
        for i in rows(self.y.rows):
            weight = 1.0 / scale(i)
            for square, weights in zip(squares, self.scheme.errors, strict=True):
                share = self._sum(weights, i) * weight
                square.value += share * share
        if len(squares) == 1:
            return self.h * sqrt(squares[0].value)
        # DOP853 blends two estimates into one of higher order.
        fine, rough = (square.value for square in squares)
        blend = sqrt(fine + 0.01 * rough)
        return where(blend < float("inf"), self.h * fine / maximum(blend, 1e-30), blend)

    def densify(self) -> None:
        for weights in self.scheme.dense_a:
            self._evaluate_stage(weights)

    def interpolant(self, i: Any) -> list[Lanes]:
        return super().interpolant(i) + [self.h * self._sum(row, i) for row in self.scheme.dense]


class Doubling(Stepper):
    """Takes two half steps, and compares them with a whole one. It suits any method."""

    degree = 4

    def __init__(self, scheme: Scheme, step: Step, kind: type[Stepper]) -> None:
        super().__init__(scheme, step)
        n = step.y.rows
        t, duration = (Variable(step.t.kind) for _ in range(2))
        self._part = replace(step, y=Block(n), f=Block(n), t=t, duration=duration)
        self._inner = kind(scheme, self._part)
        self._whole, self._halfway = Block(n), Block(n)
        self.y_next, self.f_next = self._part.y, self._part.f

    def attempt(self) -> Iterator[None]:
        step, part, inner = self.step, self._part, self._inner
        for index in span(0, 3):  # the whole, the first half, the second half
            for _ in step.groups:
                with when(index < 2):
                    copy(part.y, step.y)
                    copy(part.f, step.f)
                copy(self._halfway, part.y)
                part.t.value = self.time(where(index == 2, 0.5, 0.0))
                part.duration.value = step.duration.value * where(index == 0, 1.0, 0.5)
            for _ in inner.attempt():
                copy(part.y, inner.y_next)
                copy(part.f, inner.f_next)
                copy(self._whole, inner.y_next, index == 0)
        for _ in step.groups:
            yield

    def difference(self, i: Any) -> Lanes:
        return self.y_next[i] - self._whole[i]

    def error(self, scale: Scale) -> Lanes:
        # Richardson's factor is left out in part, since dense output spans both halves.
        return self._norm(self.difference, scale) * 2.0 ** (-self.scheme.order / 2)

    def interpolant(self, i: Any) -> list[Lanes]:
        r = super().interpolant(i)
        hermite = 0.5 * r[0] + 0.25 * r[1] + 0.125 * r[2]
        return [*r, 16.0 * (self._halfway[i] - self.y[i] - hermite)]
