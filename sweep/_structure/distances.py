"""A model in a form that keeps each state's distance from its bounds to relative accuracy.

A float holds x = 1e-30, but not x = 1 - 1e-30. So the distance u = 1 - x becomes a state of its
own, and the rates are written with it: x' = k*x*u*(...), u' = -x'.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from sweep._model.calculus import differentiate
from sweep._model.expression import ONE, ZERO, Expr, members, postorder, state, substitute
from sweep._model.system import Event, System
from sweep._structure.bounds import eliminated_susceptibles, repulsion, upper_bounds
from sweep._structure.cancellation import without_cancellation
from sweep._structure.faces import invariant_face, is_coefficient, strains, vanishing
from sweep._structure.identities import residue
from sweep._structure.planes import Bound, curved_factors
from sweep._structure.poles import saturating_arguments
from sweep._structure.terms import expand, expression, over

_TINY = 1e-300  # keeps 0/0 out of an empty population


@lru_cache(maxsize=64)
def with_distances(system: System, outputs: tuple[str, ...] = ()) -> System:
    """With a state more for each bound that a small distance can matter at. These go last.

    It matters if it can grow back, if a rate saturates in it, or if one of the definitions in
    `outputs` shows it.
    """
    bounds = {x.fingerprint: x for x in (*eliminated_susceptibles(system), *upper_bounds(system))}
    system = _accurate_near_zero(system)
    shown = [system.definitions[name] for name in outputs]
    felt = set(postorder([*shown, *saturating_arguments(system.rhs)]))
    wanted = [x for x in bounds.values() if (x.repels and x.holds_always) or felt & x.typed.keys()]
    # A curved factor may vanish at several levels, or at one that no number holds, as sin(x) does.
    for factor in curved_factors(system.rhs):
        if longer := _with_factor(system, factor):
            system = longer
            wanted = [x for x in wanted if x.typed or not x.distance.states & factor.states]
    first, system = len(system.states), add_distances(system, wanted)
    for k, bound in enumerate(wanted, first):
        system = _with_whole_as_sum(system, bound, state(k))
    if system.events and system.distances:
        system = replace(system, events=tuple(_moving_distances(system, x) for x in system.events))
    return system


def _moving_distances(system: System, event: Event) -> Event:
    """The event sets the distances too. One that it only scales keeps its digits."""
    values = dict(event.values)
    for k in system.distances:
        before = system.initial[k]
        [after] = substitute([before], {state(i): x for i, x in values.items()})
        along = {state(members(before.states)[0]): ONE}
        old, new = differentiate([before, after], along)
        if residue(after - before):
            scales = old is not ZERO and not (new.states or residue(after * old - before * new))
            values[k] = new / old * state(k) if scales and not old.states else after
    return replace(event, values=values)


def _with_whole_as_sum(system: System, bound: Bound, u: Expr) -> System:
    """If the whole is a state N, the rates read the sum of its parts, and N follows that sum.

    Otherwise the error of N could outlast a crash of the population, and grow back in its place.
    """
    wholes = [i for i in bound.weights if i not in bound.parts]
    if len(wholes) != 1 or bound.constant is not ZERO:
        return system
    [i] = wholes
    added = bound.on_plane(i) + u / bound.weights[i]
    roots = substitute([*system.rhs, *system.definitions.values()], {state(i): added})
    roots[i] *= (state(i) + _TINY) / (added + _TINY)
    return _with_roots(system, roots)


def _with_factor(system: System, typed: Expr) -> System | None:
    """With a state for a factor that stays 0 if it starts so, and can grow back. Else None."""
    n, read = len(system.states), members(typed.states)
    u, own, factor = state(n), ONE, typed
    if typed.op in ("add", "sub") and len(read) == 1:
        # In x - x**3 the first factor is x itself, whose digits are kept as they are.
        [terms], x = expand([typed]), state(read[0])
        if all(dict(monomial).get(x, 0) > 0 for monomial in terms):
            own, factor = x, expression({over(m, ((x, 1),)): k for m, k in terms.items()})
    rates = substitute([system.rhs[i] for i in read], {typed: own * u})
    if not any(rate.states & u.states for rate in rates):
        return None
    [rate] = differentiate([factor], dict(zip(map(state, read), rates, strict=True)))
    if len(read) > 1:
        rate = expression(expand([rate], is_coefficient)[0])
    if not (vanishing([rate], [n])[0] and repulsion(rate, u) is not ZERO):
        return None
    roots = substitute([*system.rhs, *system.definitions.values()], {typed: own * u})
    return _with_distance(system, roots, rate, factor)


def add_distances(system: System, bounds: Sequence[Bound]) -> System:
    """With a state for the distance to each of these bounds, and with nothing that cancels."""
    # Before as well as after, since 1 - (1 - I)**n would not be seen to cancel as 1 - u**n.
    system = _accurate_near_zero(system)
    for bound in bounds:
        system = _add_distance(system, bound)
    return _accurate_near_zero(system) if bounds else system


@lru_cache(maxsize=64)
def _accurate_near_zero(system: System) -> System:
    rhs, infected = list(system.rhs), system.infected
    roots = [*rhs, *system.definitions.values()]
    faces = [infected, *strains(rhs, infected), invariant_face(rhs, range(len(rhs)))]
    for face in dict.fromkeys(frozenset(face) for face in faces if face):
        # The infection's own face is felt in every rate, as incidence is.
        own = [*(range(len(rhs)) if face == set(infected) else face), *range(len(rhs), len(roots))]
        for i, root in zip(own, _accurate_near([roots[i] for i in own], face), strict=True):
            roots[i] = root
    for i in range(len(rhs)):
        [roots[i]] = _accurate_near([roots[i]], [i])
    if roots == [*rhs, *system.definitions.values()]:
        return system
    return _with_roots(system, roots)


def _accurate_near(roots: Sequence[Expr], face: Sequence[int] | frozenset[int]) -> list[Expr]:
    return without_cancellation(roots, {i: (ZERO, state(i)) for i in face})


def _with_roots(system: System, roots: Sequence[Expr]) -> System:
    """With these rates, and then these definitions."""
    n = len(system.states)
    return system.with_rates(roots[:n], dict(zip(system.definitions, roots[n:], strict=True)))


def _add_distance(system: System, bound: Bound) -> System:
    n = len(system.states)
    u = state(n)
    roots = bound.in_terms_of(u, [*system.rhs, *system.definitions.values()])
    rate = plain = bound.rate(roots)
    if len(bound.weights) > 1:
        # Flows between the parts must cancel exactly, as their rounding could dwarf the distance.
        rate = expression(expand([rate], is_coefficient)[0])
        if bound.invariant and not vanishing([rate], [n])[0]:
            [rate] = bound.in_terms_of(u, [rate])
    if residue(rate - plain) and len(bound.parts) == len(bound.weights):
        # The two rates agree only while the parts and the distance add up to the whole. Each gives
        # up its share of the difference, so that an error in that sum cannot grow.
        excess = (rate - plain) / bound.constant
        rate -= u * excess
        for i in bound.parts:
            roots[i] -= state(i) * excess
    return _with_distance(system, roots, rate, bound.distance)


def _with_distance(system: System, roots: Sequence[Expr], rate: Expr, start: Expr) -> System:
    """`roots` are the rates and the definitions, in terms of the new state."""
    n = len(system.states)
    longer = system.augment({f"distance {len(system.distances)}": (rate, start)})
    longer = _with_roots(longer, [*roots[:n], rate, *roots[n:]])
    return replace(longer, distances=(*system.distances, n))
