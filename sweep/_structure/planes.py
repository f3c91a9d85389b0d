"""The planes that may be upper bounds: a model's remainders, and the levels of its states."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from sweep._model.expression import (
    LONG_SUM,
    ONE,
    ZERO,
    Expr,
    apply,
    postorder,
    state,
    substitute,
    total,
)
from sweep._model.operations import WAVES
from sweep._model.system import System
from sweep._structure.asymptotics import Approach
from sweep._structure.cancellation import without_cancellation
from sweep._structure.identities import residue
from sweep._structure.signs import sign
from sweep._structure.terms import Monomial, Terms, expand, expression, over, times

_Plane = tuple[Expr, dict[int, Expr]]  # a constant, and the weight of each state
_WIDE = 8  # states in a sum


@dataclass(frozen=True, eq=False)
class Bound:
    """The distance is `constant` plus each state times its weight."""

    constant: Expr
    weights: Mapping[int, Expr]
    typed: Mapping[Expr, Expr]  # the nodes that are multiples of the distance, with their factors
    spread: bool = False  # whether it is a remainder of several states that was multiplied out
    invariant: bool = False  # whether a state on the plane stays on it
    repulsion: Expr = ZERO  # true in the cells in which a small distance may grow back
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
    def repels(self) -> bool:
        """Whether a small distance may grow back in any cell."""
        return self.repulsion is not ZERO

    @property
    def holds_always(self) -> bool:
        """Whether it holds wherever the parameters are positive."""
        return all(sign(x) > 0 for x in self.conditions)

    @property
    def solvable(self) -> bool:
        """Whether a state follows from the distance in every cell, as no weight can be 0."""
        return _is_never_zero(self.weights[self.parts[-1]])

    @property
    def fingerprint(self) -> tuple:
        """The same for multiples of one distance. All but its first entry give the direction."""
        unit = self.weights[min(self.weights)]
        direction = ((i, residue(self.weights[i] / unit)) for i in sorted(self.weights))
        return residue(self.constant / unit), *direction

    def on_plane(self, i: int) -> Expr:
        """The value of state i at which the distance is 0."""
        others = total(weight * state(j) for j, weight in self.weights.items() if j != i)
        return (self.constant + others) / -self.weights[i]

    def rate(self, rhs: Sequence[Expr]) -> Expr:
        """Of the distance."""
        return total(weight * rhs[i] for i, weight in self.weights.items())

    def in_terms_of(self, u: Expr, roots: Sequence[Expr], any_cell: bool = True) -> list[Expr]:
        """The expressions with `u` in place of the distance, so that they keep its digits.

        Without `any_cell` they are simpler, but are undefined where a weight is 0.
        """
        roots = substitute(roots, {node: factor * u for node, factor in self.typed.items()})
        if self.spread:
            roots = [_gathered(root, self.distance, u) for root in roots]
        pivot, weight = self.parts[-1], self.weights[self.parts[-1]]
        changes = {u.value: (ZERO, u), pivot: (self.on_plane(pivot), u / weight)}
        accurate = without_cancellation(roots, changes)
        if self.solvable or not any_cell:
            return accurate
        return [
            apply("where", apply("eq", weight, 0), *x) for x in zip(roots, accurate, strict=True)
        ]


def _gathered(root: Expr, distance: Expr, u: Expr) -> Expr:
    """With `u` for the distance in each set of terms that it was multiplied out to."""
    if root.states & distance.states != distance.states:
        return root
    [terms], [parts] = expand([root], lambda node: _is_wide_factor(node, root)), expand([distance])
    terms, (last, unit), found = dict(terms), [*parts.items()][-1], []
    for monomial in list(terms):
        factor, size = over(monomial, last), terms.get(monomial, 0) / unit
        members = {times(factor, part): size * weight for part, weight in parts.items()}
        if all(terms.get(x) == weight for x, weight in members.items()):
            found.append(expression({factor: size}) * u)
            terms = {x: weight for x, weight in terms.items() if x not in members}
    return total([*found, expression(terms)]) if found else root


@lru_cache(maxsize=64)
def candidate_bounds(system: System) -> list[Bound]:
    """Each plane once, with all the ways in which it was typed."""
    candidates = list(_remainders(system.rhs, list(system.definitions.values())))
    for i, rate in enumerate(system.rhs):
        alike = _by_moving_factors(rate)
        candidates += [*_rest_values(alike, i), *_spread_remainders(alike, i)]
        candidates += _zeros_of_factors(rate, i)
    planes: dict[tuple, Bound] = {}
    for bound in candidates:
        first = planes.setdefault(bound.fingerprint, bound)
        pivot = bound.parts[0]
        ratio = ONE if first is bound else bound.weights[pivot] / first.weights[pivot]
        if first is bound or _is_never_zero(first.weights[pivot]):
            typed = {node: factor * ratio for node, factor in bound.typed.items()}
            typed, spread = {**typed, **first.typed}, first.spread or bound.spread
            planes[bound.fingerprint] = replace(first, typed=typed, spread=spread)
    return list(planes.values())


def _is_never_zero(weight: Expr) -> bool:
    [terms] = expand([weight])
    return len(terms) == 1 and all(power < 0 for monomial in terms for _, power in monomial)


def _remainders(rhs: Sequence[Expr], definitions: Sequence[Expr]) -> Iterator[Bound]:
    """The factors that take some states from a constant, or from other states."""
    # Inside a sine it is a difference of phases, of which there may be one for each pair of states.
    nodes, planes = _linear_nodes([*rhs, *definitions], WAVES)
    users = (x for x in nodes if x.op not in ("add", "sub", *WAVES))
    factors = [*definitions, *(x for node in users for x in node.args)]
    for node in dict.fromkeys(factors):
        if node.op in ("add", "sub") and node.states and node in planes:
            constant, weights = planes[node]
            side = -1 if sign(constant) < 0 else 1  # x - 1 is typed for 1 - x
            signs = {side * sign(x) for x in (constant, *weights.values()) if x is not ZERO}
            # People are counted alike. A sum with other weights is a balance of rates.
            if signs == {1, -1} and len({residue(x * x) for x in weights.values()}) == 1:
                weights = {i: side * weight for i, weight in weights.items()}
                yield Bound(side * constant, weights, {node: side * ONE})


def _linear_nodes(
    roots: Sequence[Expr], whole: Collection[str] = ()
) -> tuple[list[Expr], dict[Expr, _Plane]]:
    """All the nodes, and the planes of those that are linear in the states.

    The operations that are taken `whole` are not looked into.
    """
    nodes = postorder(roots, lambda node: node.states and node.op not in whole)
    planes: dict[Expr, _Plane] = {}
    for node in nodes:
        if plane := _plane_of(node, planes):
            planes[node] = plane
    return nodes, planes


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


def _by_moving_factors(rate: Expr) -> dict[Monomial, Terms]:
    """A rate multiplied out: the constants that go with each product of states and t."""
    # A force of infection over many groups stays whole, or the work would grow as their square.
    [terms] = expand([rate], lambda node: _is_wide_factor(node, rate))
    alike: dict[Monomial, Terms] = {}
    for monomial, weight in terms.items():
        moving, constant = moving_and_constant(monomial)
        alike.setdefault(moving, {})[constant] = weight
    return alike


def _rest_values(alike: Mapping[Monomial, Terms], i: int) -> Iterator[Bound]:
    """Where two terms of a state's rate balance, if they differ by that state, as in x - x**2."""
    x = state(i)
    for moving, lower in alike.items():
        for above, high in alike.get(times(moving, ((x, 1),)), {}).items():
            for below, low in (pair for pair in lower.items() if pair[1] * high < 0):
                yield _plane(over(below, above), -low / high, [i])
    if any(dict(moving).get(x, 0) > 2 for moving in alike):
        yield Bound(ONE, {i: -ONE}, {})


def _spread_remainders(alike: Mapping[Monomial, Terms], i: int) -> Iterator[Bound]:
    """A remainder of state i and others that was multiplied out: b*I - b*I*I - b*I*R."""
    sharing: dict[tuple[Monomial, Monomial, Fraction], list[int]] = defaultdict(list)
    for moving, constants in alike.items():
        for factor in ((x, 1) for x, power in moving if x.op == "state" and power > 0):
            for constant, weight in constants.items():
                sharing[over(moving, (factor,)), constant, weight].append(factor[0].value)
    for (moving, above, high), parts in sharing.items():
        # The whole must be a gain. Terms with the other signs line up by chance: x*(1 - x)*(y - 1).
        if i not in parts or len(parts) < 2 or not moving or high > 0:
            continue
        for below, low in (pair for pair in alike.get(moving, {}).items() if pair[1] * high < 0):
            yield replace(_plane(over(below, above), -low / high, sorted(parts)), spread=True)
        # The whole may be a state, which a standard incidence also divides by.
        divisors = [x.value for x, power in moving if x.op == "state" and power < 0]
        for j in dict.fromkeys(sharing.get((moving, above, -high), []) + divisors):
            if alike.get(times(moving, ((state(j), 1),)), {}).get(above) == -high:
                yield Bound(ZERO, {j: ONE} | dict.fromkeys(sorted(parts), -ONE), {}, spread=True)


def _plane(level: Monomial, weight: Fraction, parts: Sequence[int]) -> Bound:
    """Where the parts add up to this weight times this level."""
    whole = expression({tuple(f for f in level if f[1] > 0): weight})
    scale = expression({tuple((f, -k) for f, k in level if k < 0): Fraction(-1)})
    return Bound(whole, dict.fromkeys(parts, scale), {})


def _is_wide_factor(node: Expr, rate: Expr) -> bool:
    return node is not rate and node.op == "add" and node.states.bit_count() > _WIDE


def _zeros_of_factors(rate: Expr, i: int) -> Iterator[Bound]:
    """1, or a constant of its own, for each factor such as 1 - (x/K)**theta or log(K/x)."""
    for factor in curved_factors([rate]):
        if factor.states == 1 << i:
            leaves = (x for x in postorder([factor]) if x.constant and not x.args)
            levels = [ONE, *(x for leaf in leaves for x in (leaf, 1 / leaf) if not x.args)]
            zeros = (x for x in levels if sign(x) > 0 and Approach({i: x}).vanishes(factor))
            yield from (Bound(level, {i: -ONE}, {}) for level in zeros)


def curved_factors(rhs: Sequence[Expr]) -> list[Expr]:
    """The factors that are curved in the states, free of t, and may pass through 0.

    Testing one takes the rates of all its states. So those of many states are left out, and so are
    waves of several, which couple phases.
    """
    nodes, planes = _linear_nodes(rhs, WAVES)
    factors = dict.fromkeys(x for node in nodes if node.op == "mul" for x in node.args)
    whole = (x for x in factors if x.op not in ("mul", "div", "neg", "where") and not x.timed)
    few = (x for x in whole if x.states.bit_count() <= (1 if x.op in WAVES else LONG_SUM))
    return [x for x in few if x not in planes and not sign(x)]


def moving_and_constant(monomial: Monomial) -> tuple[Monomial, Monomial]:
    """The factors that change in a run, and those that do not."""
    constant = tuple(x for x in monomial if x[0].constant)
    return tuple(x for x in monomial if not x[0].constant), constant
