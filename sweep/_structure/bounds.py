"""Upper bounds that the states cannot cross, such as x ≤ 1, I ≤ N, or I + R ≤ 1.

Each is a plane, given by a distance that is positive inside it. The candidates are the remainders
that the equations mention, such as 1 - x, and the values at which a rate that was multiplied out
may vanish. One is kept only if the distance is proved not to fall once it is 0.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

from sweep._model.expression import ONE, ZERO, Expr, apply, postorder, state, substitute, total
from sweep._model.system import System
from sweep._structure.asymptotics import Approach
from sweep._structure.cancellation import without_cancellation
from sweep._structure.faces import is_coefficient, may_grow, term_signs
from sweep._structure.identities import residue
from sweep._structure.signs import sign
from sweep._structure.terms import Monomial, Terms, expand, expression, times

_Plane = tuple[Expr, dict[int, Expr]]  # a constant, and the weight of each state


@dataclass(frozen=True, eq=False)
class Bound:
    """The distance is `constant` plus each state times its weight."""

    constant: Expr
    weights: Mapping[int, Expr]
    typed: Mapping[Expr, Expr]  # the nodes that are multiples of the distance, with their factors
    invariant: bool = False  # whether a state on the plane stays on it
    repels: bool = False  # whether a small distance may grow in proportion to itself
    conditions: tuple[Expr, ...] = ()  # of parameters; it holds in cells where none is negative
    applies: Expr = ONE  # see `feasible_region`

    @property
    def distance(self) -> Expr:
        return self.constant + total(weight * state(i) for i, weight in self.weights.items())

    @property
    def parts(self) -> list[int]:
        """The states that are taken from the whole."""
        return [i for i, weight in self.weights.items() if sign(weight) < 0]

    @property
    def holds_always(self) -> bool:
        """Whether it holds wherever the parameters are positive."""
        return all(sign(x) > 0 for x in self.conditions)

    @property
    def solvable(self) -> bool:
        """Whether a state follows from the distance in every cell, as no weight can be 0."""
        return _is_never_zero(self.weights[self.parts[-1]])

    def on_plane(self, i: int) -> Expr:
        """The value of state i at which the distance is 0."""
        others = total(weight * state(j) for j, weight in self.weights.items() if j != i)
        return (self.constant + others) / -self.weights[i]

    def rate(self, rhs: Sequence[Expr]) -> Expr:
        """Of the distance."""
        return total(weight * rhs[i] for i, weight in self.weights.items())

    def in_terms_of(self, u: Expr, roots: Sequence[Expr]) -> list[Expr]:
        """The expressions with `u` in place of the distance, so that they keep its digits."""
        roots = substitute(roots, {node: factor * u for node, factor in self.typed.items()})
        if not self.solvable:
            return roots
        pivot = self.parts[-1]
        changes = {u.value: (ZERO, u), pivot: (self.on_plane(pivot), u / self.weights[pivot])}
        return without_cancellation(roots, changes)


@lru_cache(maxsize=64)
def upper_bounds(system: System) -> tuple[Bound, ...]:
    candidates = list(_remainders(system.rhs, list(system.definitions.values())))
    candidates += [x for i, rate in enumerate(system.rhs) for x in _rest_values(rate, i)]
    planes: dict[tuple, Bound] = {}
    for bound in candidates:
        first = planes.setdefault(_fingerprint(bound), bound)
        pivot = bound.parts[0]
        ratio = ONE if first is bound else bound.weights[pivot] / first.weights[pivot]
        if first is bound or _is_never_zero(first.weights[pivot]):
            typed = {node: factor * ratio for node, factor in bound.typed.items()}
            planes[_fingerprint(bound)] = replace(first, typed={**typed, **first.typed})
    return tuple(filter(None, (_proved(bound, system.rhs) for bound in planes.values())))


def undecided_remainders(system: System) -> list[Expr]:
    """The factors such as 1 - x that could not be proved positive for all positive parameters."""
    proved = {_fingerprint(x) for x in upper_bounds(system) if x.holds_always}
    typed = _remainders(system.rhs, list(system.definitions.values()))
    wholes = (x for x in typed if sign(x.constant) > 0 and ONE in x.typed.values())
    return [node for x in wholes if _fingerprint(x) not in proved for node in x.typed]


def feasible_region(system: System) -> list[Bound]:
    """The bounds beyond which an epidemic's states mean nothing.

    `applies` is an expression of the parameters and the initial states. It is true where the bound
    holds, the start is inside it, and no other lies further out: in x*(1 - x)*(x - a), a is only a
    threshold. A plane that only attracts, with no flow back inside, is a level at which a state
    comes to rest, as S = gamma/beta is in an SIS model, and does not apply.
    """
    bounds = upper_bounds(system) if system.infected else ()
    parallel = defaultdict(list)
    for bound in bounds:
        parallel[_fingerprint(bound)[1:]].append(bound)
    holds = {bound: _holds(bound) for bound in bounds}
    region = []
    for bound in bounds:
        slack = 1e-12 * apply("abs", bound.constant)  # a start on the plane may round to beyond it
        applies = apply("and", holds[bound], apply("le", 0, bound.distance + slack))
        for other in parallel[_fingerprint(bound)[1:]]:
            if other is not bound and other.repels:
                further = apply("and", holds[other], apply("lt", _offset(bound), _offset(other)))
                applies = apply("and", applies, apply("eq", apply("where", further, 1, 0), 0))
        region += [replace(bound, applies=applies)] * (applies is not ZERO)
    return region


def _holds(bound: Bound) -> Expr:
    limiting = ONE if bound.repels else apply("lt", 0, total(bound.conditions))
    tests = (apply("le", 0, x) for x in bound.conditions)
    return reduce(lambda a, b: apply("and", a, b), tests, limiting)


def _offset(bound: Bound) -> Expr:
    return bound.constant / -bound.weights[min(bound.parts)]


def _fingerprint(bound: Bound) -> tuple:
    """The same for multiples of one distance. All but its first entry give the direction."""
    unit = bound.weights[min(bound.weights)]
    direction = ((i, residue(bound.weights[i] / unit)) for i in sorted(bound.weights))
    return residue(bound.constant / unit), *direction


def _is_never_zero(weight: Expr) -> bool:
    [terms] = expand([weight])
    return len(terms) == 1 and all(power < 0 for monomial in terms for _, power in monomial)


def _remainders(rhs: Sequence[Expr], definitions: Sequence[Expr]) -> Iterator[Bound]:
    """The factors that take some states from a constant, or from other states."""
    nodes, planes = postorder([*rhs, *definitions], lambda x: bool(x.states)), dict[Expr, _Plane]()
    for node in nodes:
        if plane := _plane_of(node, planes):
            planes[node] = plane
    factors = [
        *definitions,
        *(x for node in nodes if node.op not in ("add", "sub") for x in node.args),
    ]
    for node in dict.fromkeys(factors):
        if node.op in ("add", "sub") and node.states and node in planes:
            constant, weights = planes[node]
            side = -1 if sign(constant) < 0 else 1  # x - 1 is typed for 1 - x
            signs = {side * sign(x) for x in (constant, *weights.values()) if x is not ZERO}
            # People are counted alike. A sum with other weights is a balance of rates.
            if signs == {1, -1} and len({residue(x * x) for x in weights.values()}) == 1:
                weights = {i: side * weight for i, weight in weights.items()}
                yield Bound(side * constant, weights, {node: side * ONE})


def _plane_of(node: Expr, planes: Mapping[Expr, _Plane]) -> _Plane | None:
    """Its constant and weights, if it is linear in the states."""
    if node.constant or node.op == "state":
        return (node, {}) if node.constant else (ZERO, {node.value: ONE})
    if not node.args or not all(arg in planes for arg in node.args):
        return None
    (c, a), (d, b) = planes[node.args[0]], planes[node.args[-1]]
    if node.op in ("add", "sub"):
        merged = a | {i: apply(node.op, a.get(i, ZERO), weight) for i, weight in b.items()}
        return apply(node.op, c, d), merged
    if node.op == "neg":
        return -c, {i: -weight for i, weight in a.items()}
    if node.op == "mul" and not a:
        return c * d, {i: c * weight for i, weight in b.items()}
    if node.op in ("mul", "div") and not b:
        return apply(node.op, c, d), {i: apply(node.op, weight, d) for i, weight in a.items()}
    return None


def _rest_values(rate: Expr, i: int) -> Iterator[Bound]:
    """Where two terms of a state's rate balance, if they differ by that state, as in x - x**2."""
    x = state(i)
    [terms] = expand([rate]) if rate.states & x.states else [{}]
    alike: dict[Monomial, Terms] = defaultdict(dict)
    for monomial, weight in terms.items():
        moving, constant = _split(monomial)
        alike[moving][constant] = weight
    for moving, lower in alike.items():
        for above, high in alike.get(times(moving, ((x, 1),)), {}).items():
            for below, low in lower.items():
                level = times(below, tuple((atom, -power) for atom, power in above))
                if low * high < 0 and all(power > 0 for _, power in level):
                    yield Bound(expression({level: -low / high}), {i: -ONE}, {})


def _split(monomial: Monomial) -> tuple[Monomial, Monomial]:
    """The factors that change in a run, and those that do not."""
    constant = tuple(x for x in monomial if x[0].constant)
    return tuple(x for x in monomial if not x[0].constant), constant


def _proved(bound: Bound, rhs: Sequence[Expr]) -> Bound | None:
    pivot, u = bound.parts[-1], state(len(rhs))
    invariant = Approach({pivot: bound.on_plane(pivot)}).vanishes(bound.rate(rhs))
    # A net rate, such as beta*S - gamma, is no remainder.
    if not invariant and not any(sign(factor) > 0 for factor in bound.typed.values()):
        return None
    [rate] = bound.in_terms_of(u, [bound.rate(rhs)])
    bound = replace(bound, invariant=invariant, repels=may_grow(rate, u.value))
    if invariant:
        return bound
    [inflow] = substitute([rate], {u: ZERO})
    ways: list[dict[Expr, Expr]]
    ways = [{}] * (len(bound.weights) > 1) + [
        {state(i): bound.on_plane(i)} for i in bound.parts[:4]
    ]
    for way in ways:
        if (conditions := _conditions(substitute([inflow], way)[0])) is not None:
            return replace(bound, conditions=conditions)
    return None


def _conditions(inflow: Expr) -> tuple[Expr, ...] | None:
    """The constants that must not be negative, if the inflow is not to be. None if it must be."""
    [terms] = expand([inflow], lambda node: node.timed and is_coefficient(node))
    coefficients: dict[Monomial, Terms] = defaultdict(dict)
    for monomial, weight in terms.items():
        moving, constant = _split(monomial)
        [side] = term_signs({moving: abs(weight)})
        if not side:
            return None
        coefficients[moving][constant] = side * weight
    if any(set(term_signs(x)) == {-1} for x in coefficients.values()):
        return None
    return tuple(dict.fromkeys(map(expression, coefficients.values())))
