"""Taylor's method: the solution's own series, to any order, from the equations.

Where each order costs little it takes far longer steps than Runge–Kutta for the same work. The
series is also the dense output, and a step can be sized after the fact, so few are wasted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

from sweep._integration.steppers import Curve, Scale, Step, Stepper
from sweep._integration.tableau import Scheme
from sweep._kernel.flow import rows
from sweep._kernel.lanes import Lanes, maximum, polynomial, real
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.series import Series, Tape, promoted
from sweep._kernel.trace import current
from sweep._model.expression import COMPARISONS, Expr, apply, postorder

_MOST_OPERATIONS = 400
_FREE_LEAP = 3.0
_MARGIN = 4.0  # brings the error at a tolerance into line with the other methods'


def with_conditions(roots: Sequence[Expr]) -> list[Expr]:
    """abs, min and max as `where`, so that each follows one branch through a step."""
    new: dict[Expr, Expr] = {}
    for node in postorder(roots):
        args = [new[arg] for arg in node.args]
        if node.constant or not args:
            new[node] = node
        elif node.op in ("abs", "min", "max"):
            a, b = (-args[0], args[0]) if node.op == "abs" else args
            chosen = (a, b) if node.op == "min" else (b, a)
            new[node] = apply("where", apply("lt", a, b), *chosen)
        else:
            new[node] = apply(node.op, *args)
    return [new[root] for root in roots]


def suits(roots: Sequence[Expr]) -> bool:
    """Whether this is the method to try first: the equations are smooth, and quick to compile."""
    moving = [node for node in postorder(roots) if node.args and not node.constant]
    kinked = any(node.op in (*COMPARISONS, "abs", "min", "max") and node.states for node in moving)
    return not kinked and len(moving) <= _MOST_OPERATIONS


class Taylor(Stepper):
    """It needs the model's `expansion`: the right-hand side, written for Series.

    The series is in the share of a trial step, which keeps its coefficients within range.
    """

    def __init__(self, scheme: Scheme, step: Step) -> None:
        super().__init__(scheme, replace(step, lasting=True))
        if not step.end_slope:
            self.f_next = self.f
        self.degree = scheme.order
        self._tape = Tape(scheme.order)
        self._terms = Block(step.y.rows * (scheme.order + 1))
        self._reach = Variable(Kind(current().real))  # the step, as a share of the trial

    def _term(self, i: Any, k: int) -> Lanes:
        return self._terms[i * (self.degree + 1) + k]

    def expand(self) -> None:
        """Find the series, with the step's duration as the trial."""
        for k in range(self.degree):
            for _ in self.step.groups:
                self._expand(k)

    def evaluate(self, reach: Any) -> None:
        """End the step of the group in hand at this share of the trial."""
        self._reach.value = reach
        for i in rows(self.y.rows):
            self.y_next[i] = self._curve_in_trial(i, self._reach.value)[0]

    def arrive(self) -> Iterator[None]:
        for _ in self.step.groups:
            if self.step.end_slope:
                self._slope(1.0, self.y_next, self.f_next)
            yield

    def attempt(self) -> Iterator[None]:
        self.expand()
        for _ in self.step.groups:
            self.evaluate(1.0)
        yield from self.arrive()

    def _expand(self, k: int) -> None:
        """From the states' coefficients up to order k, get those of order k + 1."""
        step, tape, size = self.step, self._tape, self.degree + 1
        tape.begin(k)
        histories = [self._terms.part(i * size, size) for i in range(self.y.rows)]
        if k == 0:
            for i, history in enumerate(histories):
                history[0] = self.y[i]
        y = [Series(tape, history[k], history=history) for history in histories]
        t = Series(tape, (step.t.value, step.duration.value, None)[min(k, 2)], degree=1)
        rates = step.equations.call("expansion", t, step.mid.value, y)
        weight = self.h * (1.0 / (k + 1))
        for history, rate in zip(histories, rates, strict=True):
            term = (promoted(tape, rate) * weight).term
            history[k + 1] = 0.0 if term is None else term

    def truncation(self, scale: Scale) -> Lanes:
        """The last two terms at the trial step, over what is allowed. One may be 0 by symmetry."""
        worst = Variable(real(0))
        for i in rows(self.y.rows):
            last = abs(self._term(i, self.degree)) + 0.1 * abs(self._term(i, self.degree - 1))
            worst.value += last / scale(i)
        return _MARGIN * worst.value

    def leap(self, count: int) -> Lanes:
        """How far the model's `exponents` moved in the step, over what is safe.

        An exponential hides from the series while its exponent is far from 0, so an exponent may go
        half of its way there, and a little more. The function gives them and then their rates.
        """
        before, after, step = Block(2 * count), Block(2 * count), self.step
        step.equations.evaluate("exponents", self.y, before, step.t.value, step.mid.value)
        step.equations.evaluate("exponents", self.y_next, after, self.time(1.0), step.mid.value)
        worst = Variable(real(0))
        for i in rows(count):
            move = maximum(abs(after[i] - before[i]), abs(before[count + i] * self.h))
            worst.value = maximum(move - 0.5 * abs(before[i]), worst.value)
        return worst.value * (1 / _FREE_LEAP)

    def error(self, scale: Scale) -> Lanes:
        """How far the series' slope at the step's end is from the model's.

        This catches what the series cannot see coming, such as a switch on a state.
        """

        orders, powers = range(1, self.degree + 1), [self._reach.value]
        for k in orders[1:]:
            powers.append(powers[k // 2 - 1] * powers[k - k // 2 - 1])
        weights = [power * float(k) for k, power in zip(orders, powers, strict=True)]

        def defect(i: Any) -> Lanes:
            terms = [weight * self._term(i, k) for k, weight in zip(orders, weights, strict=True)]
            gap = reduce(add, terms[::2]) + reduce(add, terms[1::2]) - self.h * self.f_next[i]
            return gap * (0.25 / self.degree)

        return self._norm(defect, scale)

    def _curve_in_trial(self, i: Any, x: Lanes) -> tuple[Lanes, Lanes]:
        terms = [self._term(i, k) for k in range(self.degree + 1)]
        slopes = [term * float(k) for k, term in enumerate(terms) if k]
        return _two_chains(x, terms), _two_chains(x, slopes)

    def curve(self, i: Any) -> Curve:
        def curve(theta: Lanes) -> tuple[Lanes, Lanes]:
            value, rate = self._curve_in_trial(i, theta * self._reach.value)
            return value, rate * self._reach.value

        return curve


def _two_chains(x: Lanes, terms: list[Lanes]) -> Lanes:
    """A polynomial by its even and odd terms, which halves the wait. The constant is added last."""
    square = Lanes((x * x).ir)
    return terms[0] + x * (polynomial(square, terms[1::2]) + x * polynomial(square, terms[2::2]))
