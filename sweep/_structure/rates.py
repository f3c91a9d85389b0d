"""Each state's rate of change as a list of gains and losses: the arrows of a flow diagram.

A term is a weight (a number), times a rate (of parameters and t), times a shape (of states). In
-2*beta*S*I/N these are -2, beta/N and S*I. The two ends of one arrow have the same shape.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sweep._model.calculus import differentiate
from sweep._model.expression import (
    ONE,
    ZERO,
    Evaluator,
    Expr,
    apply,
    bit_set,
    postorder,
    rebuilt,
    state,
    substitute,
    total,
)
from sweep._model.operations import ARITHMETIC
from sweep._model.system import System
from sweep._structure.asymptotics import Approach
from sweep._structure.identities import residue
from sweep._structure.signs import sign
from sweep._structure.terms import (
    GainsAndLosses,
    Monomial,
    Terms,
    collected,
    expression,
    over,
    summands,
    times,
)

_HUGE = Fraction(10**300)


@dataclass(frozen=True, eq=False)
class Shape:
    """The factors of a term that hold states. Equal shapes are one object."""

    factors: Monomial
    infected: Monomial  # those of the factors that hold an infected state
    states: int  # a bit set
    drivers: int  # the states above the fraction bar
    driven: bool  # whether the infected drive it


@dataclass(frozen=True, eq=False)
class Term:
    state: int  # whose equation it is in
    weight: Fraction
    size: float  # the weight, rounded for comparing
    rate: Monomial
    shape: Shape
    sign: int  # 1 for a gain, -1 for a loss, 0 for a swing such as the b*cos(t) of a + b*cos(t)
    own: bool  # whether it is 0 when its state is, as a true loss must be
    typed: Expr | None  # the part of the equation that it was multiplied out of

    @property
    def monomial(self) -> Monomial:
        return times(self.rate, self.shape.factors)

    @property
    def value(self) -> Expr:
        return expression({self.monomial: self.weight})

    def without_a_state(self, among: int = -1) -> Iterator[tuple[int, Monomial]]:
        """Each state in this bit set that is a factor, and the rest of the shape."""
        for x, power in self.shape.factors:
            if x.op == "state" and power > 0 and x.states & among:
                yield x.value, over(self.shape.factors, ((x, 1),))

    @property
    def key(self) -> tuple[Shape, Monomial, float]:
        return self.shape, self.rate, self.size

    @property
    def opposite(self) -> tuple[Shape, Monomial, float]:
        """The key of the same term with the other sign."""
        return self.shape, self.rate, -self.size


def rounded(weight: Fraction | float) -> float:
    """To 12 digits, so that a product of typed numbers is the same in whichever order."""
    return float(f"{float(max(-_HUGE, min(weight, _HUGE))):.11e}")


def coefficient(terms: Iterable[Term]) -> Terms:
    """What multiplies the shape that these terms share."""
    return collected((x.rate, x.weight) for x in terms)


class Rates:
    """Multiplies out expressions of one system, so that their shapes can be compared."""

    def __init__(self, system: System) -> None:
        self.infected = bit_set(system.infected)
        self._zeros = {state(i): ZERO for i in system.infected}
        self.no_infected = Approach(dict.fromkeys(system.infected, ZERO))
        self._defaults = list(system.parameters.values())
        self._shapes: dict[Monomial, Shape] = {}
        self._expand = GainsAndLosses()
        # By fingerprint, the atoms that stand for pairs such as 1 - exp(-I).
        self._changes: dict[int, Expr] = {}
        self._values: dict[Expr, float] = {}
        self._signs: dict[Expr, int] = {}
        self._empty = [Approach({i: ZERO}) for i in range(len(system.states))]
        self._sizes: Counter[tuple[int, Expr]] = Counter()

    def terms(self, equations: Sequence[tuple[int, Expr]], joined: bool = True) -> list[list[Term]]:
        """The terms of each expression, which is given with the state that it changes."""
        typed = [[x * count for x, count in summands(rate).items()] for _, rate in equations]
        expanded = iter(self._expand(without_choices([x for row in typed for x in row])))
        found = []
        for (i, _), row in zip(equations, typed, strict=True):
            terms = []
            for part in row:
                terms += (own := [self._term(i, *x, part) for x in next(expanded)])
                self._sizes[i, part] = len(own)
            found.append(self._cancelled(self._divided(terms)))
        return list(map(self._joined, found)) if joined else found

    def sum(self, terms: Iterable[Term]) -> Expr:
        """Terms of one equation added up. Those that make a whole typed part are that part."""
        terms = list(terms)
        counts = Counter(x.typed for x in terms)
        parts: dict[object, Expr] = {}
        for x in terms:
            if x.typed and counts[x.typed] == self._sizes[x.state, x.typed]:
                parts[x.typed] = x.typed
            else:
                parts[x] = x.value
        return total(parts.values())

    def at_defaults(self, terms: Terms) -> float:
        """The value of a coefficient with the default parameters, at t = 0."""
        with np.errstate(all="ignore"):
            return sum(
                float(weight) * float(np.prod([self._value(x) ** k for x, k in monomial]))
                for monomial, weight in terms.items()
            )

    def _value(self, atom: Expr) -> float:
        if atom not in self._values:
            self._values[atom] = np.float64(Evaluator([atom])(self._defaults)[0])
        return self._values[atom]

    def sign_of(self, monomial: Monomial) -> int:
        product = 1
        for x, power in monomial:
            if x.args and power % 2:
                if x not in self._signs:
                    self._signs[x] = sign(x) or self._presumed_sign(x)
                product *= self._signs[x]
        return product

    def hides_signs(self, factor: tuple[Expr, int]) -> bool:
        """Whether it is arithmetic that was kept whole for its length, and may have any sign."""
        x, power = factor
        return power > 0 and x.op in ARITHMETIC and residue(x) not in self._changes and not sign(x)

    def _presumed_sign(self, atom: Expr) -> int:
        """A function of states that may have either sign, such as N - Q, is meant as positive."""
        return 1 if atom.states else 0 if atom.timed else -1 if self._value(atom) < 0 else 1

    def _term(self, i: int, monomial: Monomial, weight: Fraction, typed: Expr | None) -> Term:
        shape = self._shape(tuple(x for x in monomial if x[0].states))
        rate = tuple(x for x in monomial if not x[0].states)
        own = bool(shape.states >> i & 1) and _vanishes(shape.factors, self._empty[i])
        side = self.sign_of(monomial) * (1 if weight.numerator > 0 else -1)
        return Term(i, weight, rounded(weight), rate, shape, side, own, typed)

    def _shape(self, factors: Monomial) -> Shape:
        if factors not in self._shapes:
            states = drivers = 0
            for x, power in factors:
                states, drivers = states | x.states, drivers | x.states * (power > 0)
            infected = tuple(x for x in factors if x[0].states & self.infected)
            driven = bool(drivers & self.infected) or self.vanishes(infected)
            self._shapes[factors] = Shape(factors, infected, states, drivers, driven)
        return self._shapes[factors]

    def vanishes(self, factors: Monomial) -> bool:
        """Whether this product is 0 without the infected."""
        return _vanishes(factors, self.no_infected)

    def _divided(self, terms: list[Term]) -> list[Term]:
        """With a common denominator undone: in (beta*S*I - gamma*I*(S + I))/(S + I), gamma*I."""
        below: defaultdict[Expr, list[Term]] = defaultdict(list)
        for x in terms:
            for atom, power in x.rate + x.shape.factors:
                below[atom] += [x] * (power < 0 and bool(atom.args))
        for atom, above in below.items():
            if len(above) > 1 and (changed := self._quotients(above, atom)):
                kept = [y for x in terms for y in changed.get(x, [x])]
                return self._divided(kept)
        return terms

    def _quotients(self, terms: list[Term], denominator: Expr) -> dict[Term, list[Term]]:
        """What becomes of the terms that add up to multiples of their denominator."""
        [parts] = self._expand([denominator])
        left = {x: x.weight for x in terms}
        found = {(x.monomial, x.size > 0): x for x in terms}
        quotients: dict[Term, list[Term]] = {}
        for x in terms if 1 < len(parts) <= len(terms) else ():
            factor, positive = over(x.monomial, parts[0][0]), x.size * parts[0][1] > 0
            group = [found.get((times(factor, y), positive == (k > 0))) for y, k in parts]
            if not all(y and left[y] for y in group):
                continue
            ratios = {y: left[y] / k for y, (_, k) in zip(group, parts, strict=True) if y}
            # One of the terms may hold more, where numbers were added up; two must agree.
            least, second = sorted(ratios.values(), key=lambda ratio: ratio * ratio)[:2]
            if rounded(least) == rounded(second):
                for y, ratio in ratios.items():
                    left[y] *= (1 - least / ratio) * (rounded(ratio) != rounded(least))
                    quotients.setdefault(y, [])
                whole = self._term(x.state, times(factor, ((denominator, 1),)), least, None)
                quotients[x] = [*quotients.get(x, []), whole]
        for x in (x for x in quotients if left[x]):
            quotients[x].append(self._term(x.state, x.monomial, left[x], None))
        return quotients

    def _cancelled(self, terms: list[Term]) -> list[Term]:
        """Without pairs such as mu*S - mu*S. In beta*I - gamma*I equal numbers are no such pair."""
        if len({x.shape for x in terms}) == len(terms):
            return terms
        waiting: defaultdict[tuple, list[Term]] = defaultdict(list)
        gone = set()
        for x in terms:
            if x.shape.factors == x.shape.infected == ((state(x.state), 1),):
                continue
            if waiting[x.opposite]:
                gone |= {x, waiting[x.opposite].pop()}
            else:
                waiting[x.key].append(x)
        return [x for x in terms if x not in gone]

    def _joined(self, terms: list[Term]) -> list[Term]:
        """With each pair that cancels without the infected, as in S - S*exp(-I), as one term."""
        steady = [x for x in terms if not self.vanishes(x.shape.infected)]
        for factor in dict.fromkeys(y for x in steady for y in x.shape.infected):
            # The pairs of (N - I)*(1 - exp(-I)) that hold I are joined if that of N is.
            if any(x in steady for x in self._pairs(terms, factor)):
                function = factor[0] ** factor[1]
                [slope] = differentiate([function], dict.fromkeys(self._zeros, ONE))
                side = 1 if sign(slope) > 0 else -1
                change = side * (function - substitute([function], self._zeros)[0])
                change = self._changes.setdefault(residue(change), change)
                self._signs[change] = 1
                for x, other in self._pairs(terms, factor).items():
                    monomial = times(over(x.monomial, (factor,)), ((change, 1),))
                    joined = self._term(x.state, monomial, side * x.weight, None)
                    terms = [joined if y is x else y for y in terms if y is not other]
        return terms

    def _pairs(self, terms: list[Term], factor: tuple[Expr, int]) -> dict[Term, Term]:
        """The terms with this factor, and those that they cancel without the infected."""
        [at_zero] = substitute([factor[0] ** factor[1]], self._zeros)
        holding = [x for x in terms if factor in x.shape.infected]
        limits = [expression({over(x.monomial, (factor,)): x.weight}) * at_zero for x in holding]
        others, pairs = {x.opposite: x for x in terms}, {}
        for x, limit in zip(holding, self.terms([(0, x) for x in limits], False), strict=True):
            if len(limit) == 1 and limit[0].key in others:
                pairs[x] = others.pop(limit[0].key)
        return pairs


def unswung(terms: Sequence[Term]) -> Iterator[Term]:
    """A swing with no steady term of its shape to swing about counts as it is written."""
    steady = {x.shape for x in terms if x.sign}
    for x in terms:
        yield x if x.shape in steady else replace(x, sign=1 if x.weight > 0 else -1)


def _vanishes(factors: Monomial, approach: Approach) -> bool:
    for x, power in factors:
        if not approach.moves(x):
            continue
        # min(I, beds - H) does, as the beds that are left are not meant to be negative.
        parts = [1 / x] if power < 0 else x.args if x.op == "min" else [x]
        if any(map(approach.vanishes, parts)) if x.args else power > 0:
            return True
    return False


def without_choices(roots: Sequence[Expr]) -> list[Expr]:
    """With each `where` that chooses between flows as a sum of both, each times 1 or 0."""
    new: dict[Expr, Expr] = {}
    for node in postorder(roots, lambda node: node.states):
        args = tuple(new[x] for x in node.args) if node.states else node.args
        if node.op == "where" and (args[1].states or args[2].states):
            on, off = (apply("where", args[0], *values) for values in ((1, 0), (0, 1)))
            new[node] = on * args[1] + off * args[2]
        else:
            new[node] = node if args == node.args else rebuilt(node, args)
    return [new[root] for root in roots]
