"""Arithmetic on Taylor series in lanes, by the usual recurrences (Jorba and Zou, 2005).

An expression is evaluated once for each order k, and each operation then gives its k-th
coefficient. What needs earlier coefficients keeps them on a Tape, in the order of first use, which
is the same at each order. Anything that is not a Series is constant during the step.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from llvmlite import ir

from sweep._kernel import elementary, lanes
from sweep._kernel.lanes import Lanes
from sweep._kernel.memory import Block
from sweep._kernel.workspace import Workspace

Term = Lanes | None  # None is a coefficient that is known to be 0


class Tape:
    def __init__(self, order: int) -> None:
        self.order, self.k = order, 0
        self._blocks: list[Block] = []
        self._next = 0
        self.turn: tuple[Lanes, int] | None = None  # inside a loop, and how many it has

    def begin(self, k: int) -> None:
        self.k, self._next = k, 0

    def block(self, element: ir.Type, rows: int | None = None) -> Block:
        rows, (turn, turns) = rows or self.order, self.turn or (None, 1)
        if self._next == len(self._blocks):
            self._blocks.append(Block(rows * turns, element, scratch=False))
        block, self._next = self._blocks[self._next], self._next + 1
        return block if turn is None else block.part(turn * rows, rows)


class Terms:
    """A state's coefficients by order. The first is the state itself, wherever that is kept."""

    def __init__(self, first: Block, rest: Block) -> None:
        self._first, self._rest, self.rows = first, rest, 1 + rest.rows

    def __getitem__(self, k: int) -> Lanes:
        return self._rest[k - 1] if k else self._first[0]

    def __setitem__(self, k: int, value: Any) -> None:
        assert k > 0
        self._rest[k - 1] = value

    def __iter__(self) -> Iterator[Lanes]:
        return map(self.__getitem__, range(self.rows))


def _sum(terms: Iterable[Term]) -> Term:
    present = [term for term in terms if term is not None]
    return lanes.total(present) if present else None


def _times(a: Any, b: Any) -> Term:
    return None if a is None or b is None else a * b


def _negated(term: Term) -> Term:
    return None if term is None else -term


class Series:
    """`factor` times a series whose coefficient at the tape's order is `term`.

    Those above `degree` are 0. Keeping the factor apart lets beta*S share the history of S.
    """

    def __init__(
        self, tape: Tape, term: Term, degree: float = math.inf, history: Block | Terms | None = None
    ) -> None:
        self.tape, self.degree, self.factor = tape, degree, None
        self._term, self._history, self._plain = term, history, self

    def _scaled(self, factor: Any) -> Series:
        scaled = Series(self.tape, None, self.degree)
        scaled._plain = self._plain
        scaled.factor = factor if self.factor is None else self.factor * factor
        return scaled

    @property
    def term(self) -> Term:
        return self._term if self.factor is None else _times(self._plain._term, self.factor)

    def keep(self) -> Series:
        """Make the earlier coefficients available."""
        plain, k = self._plain, self.tape.k
        if plain._history is None:
            element = plain._term.element if k == 0 and plain._term is not None else None
            plain._history = self.tape.block(element)
            if plain._term is not None:
                plain._history[k] = plain._term
        return self

    def __getitem__(self, j: int) -> Term:
        """A coefficient of a kept series, without its factor."""
        plain = self._plain
        assert plain._history is not None
        return None if j > self.degree else plain._term if j == self.tape.k else plain._history[j]

    def flat(self) -> Series:
        """A kept series with no factor."""
        return (self if self.factor is None else Series(self.tape, self.term, self.degree)).keep()

    def __add__(self, other: Any) -> Series:
        other = promoted(self.tape, other)
        return Series(self.tape, _sum([self.term, other.term]), max(self.degree, other.degree))

    def __neg__(self) -> Series:
        return self._scaled(-1.0)

    def __sub__(self, other: Any) -> Series:
        return self + -other

    def __rsub__(self, other: Any) -> Series:
        return -self + other

    def __mul__(self, other: Any) -> Series:
        if not isinstance(other, Series):
            return self._scaled(other)
        k, a, b = self.tape.k, self.keep(), other.keep()
        product = Series(self.tape, _convolve(a, b, range(k + 1)), a.degree + b.degree)
        for factor in (a.factor, b.factor):
            product = product if factor is None else product._scaled(factor)
        return product

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Series:
        if not isinstance(other, Series):
            return self._scaled(1.0 / other)
        below, k = other.flat(), self.tape.k
        first = _first(self.term, below.term) if k == 0 else None
        reciprocal = self.tape.block(first and first[0].element, 1)
        if first:
            reciprocal[0] = 1.0 / first[1]

        def term(quotient: Series) -> Term:
            known = _convolve(below, quotient, range(1, k + 1))
            return _times(_sum([self.term, _negated(known)]), reciprocal[0])

        return _recurrent(self.tape, first and first[0] * reciprocal[0], term)

    def __rtruediv__(self, other: Any) -> Series:
        return promoted(self.tape, other) / self

    def __lt__(self, other: Any) -> Lanes:
        return _start(self) < _start(other)

    def __le__(self, other: Any) -> Lanes:
        return _start(self) <= _start(other)

    def __gt__(self, other: Any) -> Lanes:
        return _start(self) > _start(other)

    def __ge__(self, other: Any) -> Lanes:
        return _start(self) >= _start(other)

    def __eq__(self, other: Any) -> Lanes:  # type: ignore[override]
        return _start(self) == _start(other)

    def __ne__(self, other: Any) -> Lanes:  # type: ignore[override]
        return _start(self) != _start(other)


class SeriesWorkspace(Workspace):
    """Its rows hold the coefficients at the tape's order. A reader keeps the earlier ones."""

    def __init__(self, block: Block, tape: Tape) -> None:
        super().__init__(block)
        self._tape = tape

    def __getitem__(self, row: Any) -> Series:
        return Series(self._tape, self._block[row])

    def __setitem__(self, row: Any, value: Any) -> None:
        term = promoted(self._tape, value).term
        self._block[row] = 0.0 if term is None else term

    def turns(self, count: int) -> Iterator[Any]:
        for turn in super().turns(count):
            self._tape.turn = None if isinstance(turn, int) else (turn, count)
            yield turn
        self._tape.turn = None

    def shared(self, value: Any) -> Any:
        return value.keep() if isinstance(value, Series) else value


def _first(*terms: Term) -> list[Lanes]:
    return lanes.unify(*terms)


def promoted(tape: Tape, x: Any) -> Series:
    if isinstance(x, Series):
        return x
    constant = x if isinstance(x, Lanes) else lanes.lanes(float(x))
    return Series(tape, constant if tape.k == 0 else None, 0)


def _start(x: Any) -> Any:
    """The value at the start of the step. A condition holds through the step as it does there."""
    return x.flat()[0] if isinstance(x, Series) else x


def _convolve(a: Series, b: Series, positions: range) -> Term:
    """The sum of a[j]·b[k - j]. The newest terms come last, and long sums in two chains."""
    k = a.tape.k
    order = sorted(positions, key=lambda j: abs(2 * j - k))
    products = [_times(a[j], b[k - j]) for j in order if j <= a.degree and k - j <= b.degree]
    if len(products) < 6:
        return _sum(products)
    return _sum([_sum(products[::2]), _sum(products[1::2])])


def _recurrent(tape: Tape, first: Any, term: Callable[[Series], Term]) -> Series:
    """A series whose coefficients come from its own earlier ones."""
    history = tape.block(first.element if tape.k == 0 else None)
    series = Series(tape, None, history=history)
    value = first if tape.k == 0 else term(series)
    history[tape.k] = series._term = lanes.lanes(0.0, history.element) if value is None else value
    return series


def _rate(x: Series) -> Series:
    """θ·dx/dθ, kept."""
    return Series(x.tape, _times(x.term, float(x.tape.k)), x.degree).keep()


def _integral(rate: Series, slope: Series) -> Term:
    """The new coefficient of u, where du = slope·dx and `rate` is that of x."""
    k = rate.tape.k
    return _times(_convolve(rate, slope, range(1, k + 1)), 1.0 / k)


def _lifted(plain: Callable[..., Lanes]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def lift(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *args: (function if any(isinstance(x, Series) for x in args) else plain)(
            *args
        )

    return lift


def _at_start(function: Callable[..., Lanes], x: Series) -> Any:
    return function(x.term) if x.tape.k == 0 else None


def _starting(series: Series, first: Any) -> Series:
    """The same series with another value at the start of the step."""
    return Series(series.tape, first if series.tape.k == 0 else series.term)


def _exponential(x: Series, first: Any) -> Series:
    rate = _rate(x)
    return _recurrent(x.tape, first, lambda result: _integral(rate, result))


@_lifted(elementary.exp)
def exp(x: Series) -> Series:
    return _exponential(x, _at_start(elementary.exp, x))


@_lifted(elementary.expm1)
def expm1(x: Series) -> Series:
    return _starting(exp(x), _at_start(elementary.expm1, x))


@_lifted(elementary.log)
def log(x: Series) -> Series:
    rate = _rate(x) / x
    return _starting(rate * (1.0 / max(x.tape.k, 1)), _at_start(elementary.log, x))


@_lifted(elementary.log1p)
def log1p(x: Series) -> Series:
    return _starting(log(1.0 + x), _at_start(elementary.log1p, x))


@_lifted(elementary.atan)
def atan(x: Series) -> Series:
    rate = _rate(x) / (1.0 + x * x)
    return _starting(rate * (1.0 / max(x.tape.k, 1)), _at_start(elementary.atan, x))


@_lifted(lanes.floor)
def floor(x: Series) -> Lanes:
    return lanes.floor(_start(x))


def _sine_and_cosine(x: Series) -> tuple[Series, Series]:
    tape, rate = x.tape, _rate(x)
    first = _at_start(elementary.sin, x)
    earlier_sine = Series(tape, None, history=tape.block(first.element if tape.k == 0 else None))
    cosine = _recurrent(
        tape, _at_start(elementary.cos, x), lambda _: _negated(_integral(rate, earlier_sine))
    )
    value = first if tape.k == 0 else _integral(rate, cosine)
    assert earlier_sine._history is not None
    earlier_sine._history[tape.k] = earlier_sine._term = value
    return earlier_sine, cosine


def _wave(x: Series, value: Any, slope: Any) -> Series:
    """A sine or cosine of a straight line, whose terms each come from the last but one."""
    tape, k = x.tape, x.tape.k
    kept = tape.block(value.element if k == 0 else None, 1)  # the slope, and then -(dx/dθ)²
    if k == 0:
        kept[0] = slope

    def term(wave: Series) -> Term:
        if k > 1:
            return _times(wave[k - 2], kept[0] * (1.0 / (k * (k - 1))))
        rate = 0.0 if x.term is None else x.term
        first, kept[0] = kept[0] * rate, -(rate * rate)
        return first

    return _recurrent(tape, value, term)


@_lifted(elementary.sin)
def sin(x: Series) -> Series:
    if x.degree > 1:
        return _sine_and_cosine(x)[0]
    return _wave(x, _at_start(elementary.sin, x), _at_start(elementary.cos, x))


@_lifted(elementary.cos)
def cos(x: Series) -> Series:
    if x.degree > 1:
        return _sine_and_cosine(x)[1]
    return _wave(x, _at_start(elementary.cos, x), _negated(_at_start(elementary.sin, x)))


@_lifted(elementary.tanh)
def tanh(x: Series) -> Series:
    side = lanes.where(_start(x) < 0.0, lanes.lanes(-1.0, _start(x).element), 1.0)
    shrunk = expm1(x * (-2.0 * side))
    return shrunk / (shrunk + 2.0) * -side


@_lifted(elementary.power)
def power(base: Any, exponent: Any) -> Series:
    if isinstance(exponent, int) and 0 < abs(exponent) <= 64:
        if exponent < 0:
            return 1.0 / power(base, -exponent)
        if exponent == 1:
            return base
        root = power(base, exponent // 2)
        return root * root * base if exponent % 2 else root * root
    logarithm = log(base if isinstance(base, Series | Lanes) else lanes.lanes(float(base)))
    product = logarithm * exponent
    first = None
    if product.tape.k == 0:
        first = elementary.power(
            *(x.term if isinstance(x, Series) else x for x in (base, exponent))
        )
    return _exponential(product, first)


@_lifted(lanes.sqrt)
def sqrt(x: Series) -> Series:
    return power(x, 0.5)


@_lifted(lanes.where)
def where(mask: Lanes, a: Any, b: Any) -> Series:
    tape = (a if isinstance(a, Series) else b).tape
    sides = promoted(tape, a), promoted(tape, b)
    degree = max(side.degree for side in sides)
    terms = (0.0 if side.term is None else side.term for side in sides)
    return Series(tape, lanes.where(mask, *terms) if tape.k <= degree else None, degree)
