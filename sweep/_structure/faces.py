"""Invariant faces: sets of states that stay at 0 if they start there together.

Such states grow in proportion to themselves. What is left of them in a trough, however little,
decides when they come back, so they must be followed to relative accuracy.
"""

import itertools
import operator
from collections.abc import Collection, Iterable, Sequence
from functools import cache, lru_cache, reduce

from sweep._model.expression import ZERO, Expr, bit_set, members, postorder, state, substitute
from sweep._model.operations import KINKS
from sweep._model.system import System
from sweep._structure.asymptotics import Approach
from sweep._structure.graph import strong_components
from sweep._structure.signs import sign
from sweep._structure.terms import Monomial, Terms, expand


def vanishing(roots: Iterable[Expr], zero_states: Iterable[int]) -> list[bool]:
    """Whether each expression tends to 0 with these states, whatever the others are."""
    return list(map(Approach(dict.fromkeys(zero_states, ZERO)).vanishes, roots))


def on_face(roots: Sequence[Expr], zero_states: Collection[int]) -> list[Expr]:
    """The expressions with these states at 0."""
    # Putting in 0 does not simplify such terms as min(I, capacity) and I**p.
    choices = [x for x in postorder(roots) if x.op in KINKS or x.op in ("where", "pow")]
    gone = itertools.compress(choices, vanishing(choices, zero_states))
    return substitute(roots, dict.fromkeys([*gone, *map(state, zero_states)], ZERO))


def invariant_face(rhs: Sequence[Expr], among: Iterable[int]) -> frozenset[int]:
    """The largest set of these states that stays at 0, whatever the other states do."""
    face = set(among)
    suspects = sorted(face)
    while suspects:
        stay = vanishing((rhs[i] for i in suspects), face)
        fed = [i for i, stays in zip(suspects, stay, strict=True) if not stays]
        face -= set(fed)
        changed = bit_set(fed)
        suspects = [i for i in sorted(face) if rhs[i].states & changed]
    return frozenset(face)


def feeders(rhs: Sequence[Expr], among: Collection[int]) -> dict[int, list[int]]:
    """For each of these states, the others that can start it off when the rest of them are 0."""
    found: dict[int, list[int]] = {i: [] for i in among}
    inside = bit_set(among)
    unfed = vanishing((rhs[i] for i in among), among)

    @cache
    def feeding_term(term: Expr) -> list[int]:
        return _feeding(((term, 1),), members(term.states & inside), -1)

    for i, terms, stays in zip(among, expand([rhs[i] for i in among]), unfed, strict=True):
        for monomial in terms:
            factors = [x for x, power in monomial if power > 0 and x.states & inside]
            if [x.op for x in factors] == ["sum"]:  # whose terms all groups share
                found[i] += [j for x in factors[0].args for j in feeding_term(x) if j != i]
                continue
            read = reduce(operator.or_, (x.states & inside for x, _ in monomial), 0)
            if stays or read:
                found[i] += _feeding(monomial, members(read), i)
    return {i: sorted(set(fed)) for i, fed in found.items()}


def _feeding(monomial: Monomial, read: list[int], into: int) -> list[int]:
    """Those of the states `read` that give this term a value with none of the others present."""
    needed = [x.value for x, power in monomial if x.op == "state" and power > 0 and x.value in read]
    functions = [x for x, power in monomial if x.args and power > 0 and x.states]
    candidates = (j for j in (read if not needed else needed * (len(needed) == 1)) if j != into)
    return [j for j in candidates if not any(vanishing(functions, set(read) - {j}))]


def self_sustaining(rhs: Sequence[Expr], among: Collection[int]) -> list[list[int]]:
    """The groups of these states that feed one another, and that none of the others feeds."""
    fed_by = feeders(rhs, among)
    groups = strong_components(among, fed_by.__getitem__)
    return sorted(x for x in groups if all(set(fed_by[i]) <= set(x) for i in x))


def strains(rhs: Sequence[Expr], infected: Collection[int]) -> list[list[int]]:
    """The groups of infected states that can be absent while others are present.

    States that only others feed, such as those in hospital, belong to the first strain that does.
    """
    fed_by = feeders(rhs, infected)
    strain_of: dict[int, list[int]] = {}
    for group in strong_components(infected, fed_by.__getitem__):  # each after its feeders
        upstream = [strain_of[j] for i in group for j in fed_by[i] if j in strain_of]
        strain = min(upstream, default=[])
        strain += group
        strain_of |= dict.fromkeys(group, strain)
    return list(map(list, dict.fromkeys(tuple(sorted(strain_of[i])) for i in infected)))


def term_signs(terms: Terms) -> list[int]:
    """+1, -1, or 0 where the sign of a term is undecided."""
    signs = []
    for monomial, weight in terms.items():
        signs.append(1 if weight > 0 else -1)
        for x, power in monomial:
            signs[-1] *= sign(x) if power % 2 else 1
    return signs


def is_coefficient(node: Expr) -> bool:
    """Whether it is a sum such as 1 - p, whose sign is lost if it is multiplied out."""
    return not node.states and node.op in ("add", "sub") and sign(node) != 0


def gain_factors(rate: Expr) -> set[int]:
    """The states to which a gain of this rate may be in proportion."""
    [terms] = expand([rate], is_coefficient)
    gains = (monomial for monomial, side in zip(terms, term_signs(terms), strict=True) if side >= 0)
    return {x.value for monomial in gains for x, power in monomial if x.op == "state" and power > 0}


def may_grow(rate: Expr, i: int) -> bool:
    """Whether state i, of which this is the rate, may grow in proportion to itself."""
    return i in gain_factors(rate)


def amplified_states(rhs: Sequence[Expr], among: Iterable[int]) -> list[int]:
    """Those of these states that may grow in proportion to themselves, or by way of each other."""
    among = set(among)
    factors = {i: gain_factors(rhs[i]) & among for i in sorted(among)}
    loops = strong_components(factors, factors.__getitem__)
    return sorted(i for loop in loops for i in loop if len(loop) > 1 or i in factors[i])


def stays_positive(rate: Expr, zero_states: Collection[int]) -> bool:
    """Whether a rate has no loss once these states are 0."""
    [terms] = expand([rate], is_coefficient)
    losses = [x for x, side in zip(terms, term_signs(terms), strict=True) if side <= 0]
    return all(
        any(vanishing((x for x, power in loss if power > 0), zero_states)) for loss in losses
    )


@lru_cache(maxsize=64)
def relative_states(system: System) -> tuple[int, ...]:
    """The states that are followed to relative accuracy, however small they get.

    They are the infected, the distances to upper bounds, those on an invariant face, and any that
    would be on one but for an inflow: that may be tiny, or 0 in some cells.
    """
    rhs, active = system.rhs, set(range(len(system.rhs))) - set(system.passive)
    chosen = {*system.infected, *system.distances, *invariant_face(rhs, range(len(rhs))) & active}
    growing = amplified_states(rhs, active - chosen)
    return tuple(sorted(chosen | {i for i in growing if stays_positive(rhs[i], growing)}))
