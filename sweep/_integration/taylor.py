"""Taylor's method: the solution's own series, to any order, from the equations.

Where each order costs little it takes far longer steps than Runge–Kutta for the same work. The
series is also the dense output.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sweep._integration.steppers import Curve, Scale, Step, Stepper
from sweep._integration.tableau import Scheme
from sweep._integration.troughs import Troughs
from sweep._kernel.flow import UNROLL, rows
from sweep._kernel.lanes import Lanes, maximum, polynomial, real, rounded, total
from sweep._kernel.loops import loops_in
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.series import Series, SeriesWorkspace, Tape, Terms, promoted
from sweep._kernel.source import EXPANSION, SERIES_RATES
from sweep._kernel.trace import current
from sweep._model.expression import Expr, postorder
from sweep._model.operations import SWITCHES

# Near the cheapest at every tolerance. It is even, so that a decay never overshoots 0.
ORDER = 12
# In a small model, the orders between two of these share what is in registers.
_PHASES = (0, 3, 6, 8, 10, ORDER)
_MOST_OPERATIONS = 400


def suits(roots: Sequence[Expr]) -> bool:
    """Whether this is the method to try first: the equations are smooth, and quick to compile."""
    moving = [node for node in postorder(roots) if node.args and not node.constant]
    kinked = any(node.op in SWITCHES and node.states for node in moving)
    loops = None if kinked else loops_in(tuple(roots))
    return not kinked and (loops.size if loops else len(moving)) <= _MOST_OPERATIONS


class Taylor(Stepper):
    """It needs the model's `expansion`: a Stoichiometry's constants and quantities, as Series. For
    a model with loops it needs `series_rates` instead.

    The series is in the share of a trial step, which keeps its coefficients within range.
    """

    def __init__(self, scheme: Scheme, step: Step) -> None:
        super().__init__(scheme, replace(step, lasting=True))
        if not step.end_slope:
            self.f_next = self.f
        self.degree = scheme.order
        self._tape = Tape(scheme.order)
        self._terms = Block(step.y.rows * scheme.order)
        self.reach = Variable(Kind(current().real))  # the step, as a share of the trial
        self.troughs = Troughs(self.series_of, step.y.rows, step.decaying)

    def series_of(self, i: Any) -> Terms:
        return Terms(self.y.part(i, 1), self._terms.part(i * self.degree, self.degree))

    def expand(self) -> None:
        """Find the series, with the step's duration as the trial."""
        for orders in itertools.pairwise(_PHASES if self.y.rows <= UNROLL else range(ORDER + 1)):
            for _ in self.step.groups:
                for k in range(*orders):
                    self._expand(k)

    def evaluate(self) -> None:
        """End the step of the group in hand at its reach."""
        for i in rows(self.y.rows):
            self.y_next[i] = _two_chains(self.reach.value, list(self.series_of(i)))
        self.troughs.restore(self.y_next, self.reach.value)

    def arrive(self) -> Iterator[None]:
        for _ in self.step.groups:
            if self.step.end_slope:
                self._slope(1.0, self.y_next, self.f_next)
            yield

    def attempt(self) -> Iterator[None]:
        self.expand()
        for _ in self.step.groups:
            self.reach.value = 1.0
            self.evaluate()
        yield from self.arrive()

    def _expand(self, k: int) -> None:
        """From the states' coefficients up to order k, get those of order k + 1."""
        step, tape = self.step, self._tape
        tape.begin(k)
        t = Series(tape, (step.t.value, step.duration.value, None)[min(k, 2)], degree=1)
        if not step.flows:
            states = _States(self, tape, rounded(self.h * (1.0 / (k + 1))))
            workspace = SeriesWorkspace(step.equations.workspace, tape)
            step.equations.call(SERIES_RATES, t, step.mid.value, states, workspace, states)
            return
        histories = [self.series_of(i) for i in range(self.y.rows)]
        y = [Series(tape, history[k], history=history) for history in histories]
        values = step.equations.call(EXPANSION, t, step.mid.value, y)
        constants, flows, rates = step.flows
        weights = [self.h * constant * (1.0 / (k + 1)) for constant in values[:constants]]
        terms = [promoted(tape, quantity).term for quantity in values[constants:]]
        # Rounded, so that the sums below are additions, which have ports of their own.
        amounts = [
            terms[q] if terms[q] is None else rounded(terms[q] * weights[c]) for c, q in flows
        ]
        for history, sides in zip(histories, rates, strict=True):
            gains, losses = ([amounts[j] for j in side if amounts[j] is not None] for side in sides)
            signed = gains + [-loss for loss in losses]
            history[k + 1] = total(signed) if signed else 0.0

    def tangent(self, i: Any, at_end: bool) -> Lanes:
        # At the start this leaves out a decay that Troughs has divided out, which cannot reach 0.
        return self.curve(i)(real(1))[1] if at_end else self.series_of(i)[1] * self.reach.value

    def may_reach_zero(self, i: Any) -> Lanes:
        # slope² is 2·value·bend in an exponential, and 4·value·bend in a parabola that touches 0.
        value, slope, bend = (self.series_of(i)[k] for k in range(3))
        return slope * slope > value * (3.0 * bend + 0.01 * value)

    def error(self, scale: Scale) -> Lanes:
        """How far the series' slope at the step's end is from the model's.

        This catches what the series cannot see coming, such as a switch on a state.
        """

        orders, powers = range(1, self.degree + 1), [self.reach.value]
        for k in orders[1:]:
            powers.append(powers[k // 2 - 1] * powers[k - k // 2 - 1])
        weights = [power * float(k) for k, power in zip(orders, powers, strict=True)]

        def defect(i: Any) -> Lanes:
            terms = [
                weight * self.series_of(i)[k] for k, weight in zip(orders, weights, strict=True)
            ]
            gap = total(terms[::2]) + total(terms[1::2]) - self.h * self.f_next[i]
            return gap * (0.25 / self.degree)

        return self._norm(defect, scale)

    def _curve_in_trial(self, i: Any, x: Lanes) -> tuple[Lanes, Lanes]:
        terms = list(self.series_of(i))
        slopes = [term * float(k) for k, term in enumerate(terms) if k]
        return _two_chains(x, terms), _two_chains(x, slopes)

    def curve(self, i: Any) -> Curve:
        def curve(theta: Lanes) -> tuple[Lanes, Lanes]:
            x = rounded(theta * self.reach.value)
            value, rate = self.troughs.restored(i, x, *self._curve_in_trial(i, x))
            return value, rate * self.reach.value

        return curve


def with_error(so_far: Lanes, error: Lanes, states: int) -> Lanes:
    """Takes in one more state's error. A sum over many states would waste accuracy on them all."""
    if states <= UNROLL:
        return so_far + error
    # By their bits, in which NaN is the greatest.
    return maximum(so_far.reinterpret(), abs(error).reinterpret()).reinterpret()


class _States:
    """For a model's loops: read, it gives a state; written, it takes that state's rate."""

    def __init__(self, stepper: Taylor, tape: Tape, weight: Lanes) -> None:
        self._series_of, self._tape, self._weight = stepper.series_of, tape, weight

    def __getitem__(self, i: Any) -> Series:
        history = self._series_of(i)
        return Series(self._tape, history[self._tape.k], history=history)

    def __setitem__(self, i: Any, rate: Any) -> None:
        term = (promoted(self._tape, rate) * self._weight).term
        self._series_of(i)[self._tape.k + 1] = 0.0 if term is None else term


def _two_chains(x: Lanes, terms: list[Lanes]) -> Lanes:
    """A polynomial by its even and odd terms, which halves the wait. The constant is added last."""
    square = rounded(x * x)
    return terms[0] + x * (polynomial(square, terms[1::2]) + x * polynomial(square, terms[2::2]))
