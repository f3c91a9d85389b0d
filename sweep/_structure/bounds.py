"""Upper bounds that the states cannot cross, such as x ≤ 1, I ≤ N, or I + R ≤ 1.

Each is a plane, given by a distance that is positive inside it. The candidates are the remainders
that the equations mention, such as 1 - x, and the values at which a rate that was multiplied out
may vanish. One is kept only if the distance is proved not to fall once it is 0.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce

from sweep._model.calculus import differentiate
from sweep._model.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    bit_set,
    state,
    substitute,
    total,
)
from sweep._model.system import System
from sweep._structure.asymptotics import Approach
from sweep._structure.faces import gain_factors, is_coefficient, term_signs
from sweep._structure.planes import Bound, candidate_bounds, moving_and_constant
from sweep._structure.poles import denominators
from sweep._structure.signs import sign
from sweep._structure.terms import Monomial, Terms, expand, expression

# A start that lies on a bound may round to beyond it, by up to this share of the whole.
_ROUNDING = 1e-12


@lru_cache(maxsize=64)
def upper_bounds(system: System) -> tuple[Bound, ...]:
    return tuple(filter(None, (_proved(bound, system.rhs) for bound in candidate_bounds(system))))


def undecided_remainders(system: System) -> list[Expr]:
    """The factors such as 1 - x that could not be proved positive for all positive parameters."""
    known = [x for x in upper_bounds(system) if x.holds_always] + _never_negative(system)
    settled = {x.fingerprint for x in known}
    wholes = (x for x in candidate_bounds(system) if sign(x.constant) > 0)
    typed = (pair for x in wholes if x.fingerprint not in settled for pair in x.typed.items())
    return [node for node, factor in typed if factor is ONE]


def feasible_region(system: System) -> list[Bound]:
    """The bounds beyond which an epidemic's states mean nothing.

    `applies` is an expression of the parameters and the initial states. It is true where the bound
    holds, the start is inside it, and no other lies further out: in x*(1 - x)*(x - a), a is only a
    threshold. A plane that only attracts, with no flow back inside, is a level at which a state
    comes to rest, as S = gamma/beta is in an SIS model, and does not apply.
    """
    if not system.infected:
        return []
    holds = {x.fingerprint: (x, _holds(x)) for x in upper_bounds(system)}
    holds |= {x.fingerprint: (x, ONE) for x in _never_negative(system)}
    parallel = defaultdict(list)
    for (_, *direction), entry in holds.items():
        parallel[tuple(direction)].append(entry)
    region = []
    for bound, applies in holds.values():
        slack = _ROUNDING * apply("abs", bound.constant)
        applies = apply("and", applies, apply("le", 0, bound.distance + slack))
        for other, other_holds in parallel[bound.fingerprint[1:]]:
            if other is not bound and other.repels:
                further = apply("and", other_holds, apply("lt", _offset(bound), _offset(other)))
                applies = apply("and", applies, apply("eq", apply("where", further, 1, 0), 0))
        region += [replace(bound, applies=applies)] * (applies is not ZERO)
    return region


def _never_negative(system: System) -> list[Bound]:
    """The remainders that need no proof: the susceptible, and any that the rates divide by."""
    poles = set(denominators(system.rhs))
    divisors = [x for x in candidate_bounds(system) if poles & x.typed.keys()]
    return eliminated_susceptibles(system) + divisors


def eliminated_susceptibles(system: System) -> list[Bound]:
    """The remainders that stand for the susceptible. Like any compartment, they are not negative.

    The infected are among their parts, and gain from them. Room to breed, as in 1 - N/K, is told
    apart by the uninfected multiplying in it.
    """
    found, u, infected = [], state(len(system.rhs)), set(system.infected)
    for bound in candidate_bounds(system):
        typed = {node: u for node, factor in bound.typed.items() if factor is ONE}
        if typed and infected & set(bound.parts):
            parts = bit_set(bound.parts)
            reading = [i for i, rate in enumerate(system.rhs) if rate.states & parts == parts]
            rates = zip(reading, substitute([system.rhs[i] for i in reading], typed), strict=True)
            slopes = {i: differentiate([rate], {u: ONE})[0] for i, rate in rates}
            gains = {i: gain_factors(x) for i, x in slopes.items() if x is not ZERO}
            infects = any(sign(slopes[i]) > 0 or gains[i] for i in gains.keys() & infected)
            breeds = any(i in gains[i] for i in gains.keys() - infected)
            found += [bound] * (infects and not breeds)
    return found


def _holds(bound: Bound) -> Expr:
    limiting = apply("or", bound.repulsion, apply("lt", 0, total(bound.conditions)))
    tests = (apply("le", 0, x) for x in bound.conditions)
    return reduce(lambda a, b: apply("and", a, b), tests, limiting)


def _offset(bound: Bound) -> Expr:
    return bound.constant / -bound.weights[min(bound.parts)]


def _proved(bound: Bound, rhs: Sequence[Expr]) -> Bound | None:
    pivot, u = bound.parts[-1], state(len(rhs))
    invariant = Approach({pivot: bound.on_plane(pivot)}).vanishes(bound.rate(rhs))
    # A net rate, such as beta*S - gamma, is no remainder.
    if not (invariant or bound.spread or any(sign(x) > 0 for x in bound.typed.values())):
        return None
    [rate] = bound.in_terms_of(u, [bound.rate(rhs)], any_cell=False)
    bound = replace(bound, invariant=invariant, repulsion=repulsion(rate, u, invariant))
    if invariant:
        return bound
    [inflow] = substitute([rate], {u: ZERO})
    # The inflow's terms may show its sign as they stand, or only with some state put on the plane.
    forms = [substitute([inflow], {state(i): bound.on_plane(i)})[0] for i in bound.parts[:4]]
    forms = [inflow] * (len(bound.weights) > 1) + forms
    proofs = (replace(bound, conditions=x) for x in map(_conditions, forms) if x is not None)
    first = next(proofs, None)
    if first is None or first.holds_always:
        return first
    return next((x for x in proofs if x.holds_always), first)


def repulsion(rate: Expr, u: Expr, invariant: bool = True) -> Expr:
    """True in the cells in which a small distance u, of which this is the rate, may grow back.

    Without an inflow nothing limits how small it gets, so no parameter's sign is taken on trust.
    """
    [slope] = substitute(differentiate([rate], {u: ONE}), {u: ZERO})
    coefficients = _coefficients(slope, lambda node: is_coefficient(node) and not invariant)
    if coefficients is None or any(max(term_signs(x)) >= 0 for x in coefficients):
        return ONE
    # A lone term keeps its sign, so the distance never turns round.
    gains = (
        apply("lt", 0, expression(x)) for x in coefficients if invariant and len(coefficients) > 1
    )
    return reduce(lambda a, b: apply("or", a, b), gains, ZERO)


def _conditions(inflow: Expr) -> tuple[Expr, ...] | None:
    """The constants that must not be negative, if the inflow is not to be. None if it must be."""
    coefficients = _coefficients(inflow, lambda node: node.timed and is_coefficient(node))
    if coefficients is None or any(max(term_signs(x)) < 0 for x in coefficients):
        return None
    return tuple(dict.fromkeys(map(expression, coefficients)))


def _coefficients(root: Expr, whole: Callable[[Expr], bool]) -> list[Terms] | None:
    """The constants in a sum of constants times positive functions, if it can be written so."""
    coefficients: dict[Monomial, Terms] = defaultdict(dict)
    for monomial, weight in expand([root], whole)[0].items():
        moving, constant = moving_and_constant(monomial)
        [side] = term_signs({moving: abs(weight)})
        if not side:
            return None
        coefficients[moving][constant] = side * weight
    return list(coefficients.values())
