"""What the form of the equations says about their equilibria and attractors."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sweep._equilibria.conservation import (
    Reduction,
    find_laws,
    positions,
    reduce_system,
    without_zeros,
)
from sweep._equilibria.identities import PRIME, null_space, rational, sample
from sweep._model.calculus import differentiate
from sweep._model.expression import (
    ZERO,
    Expr,
    bit_set,
    members,
    number,
    postorder,
    state,
    substitute,
)
from sweep._model.system import System


@dataclass(frozen=True)
class Structure:
    """What some cells have in common. Cells with equal structures are treated alike."""

    reduction: Reduction
    rhs: tuple[Expr, ...]  # the reduced rates, without the terms that are switched off
    has_family: bool  # a continuum of disease-free rest points, as in a closed epidemic
    only_rests: bool  # if one equilibrium is stable, all attractors are equilibria


def structure_of(system: System, fixed: Mapping[str, float]) -> Structure:
    """Of the cells in which the parameters in `fixed` have those values."""
    reduction, known = reduce_system(system, fixed), positions(system, fixed)
    rhs = _specialised(reduction.system.rhs, known)
    has_family = _has_family(rhs, reduction.system.infected, known)
    return Structure(reduction, rhs, has_family, _only_rests(reduction, rhs, known))


def _specialised(rhs: Sequence[Expr], known: Mapping[int, float]) -> tuple[Expr, ...]:
    """The rates without terms that are switched off, and with whole exponents written out."""
    exponents = (x.args[1] for x in postorder(rhs) if x.op == "pow" and x.args[0].states)
    whole = {
        x: number(known[x.value])
        for x in exponents
        if x.op == "parameter" and known.get(x.value, 0.5) % 1 == 0
    }
    return tuple(without_zeros(substitute(rhs, whole), known))


def components(rhs: Sequence[Expr], among: Iterable[int]) -> list[list[int]]:
    """The groups of these states in which each affects every other, by way of these states."""
    among = list(among)
    reach = {i: (rhs[i].states | 1 << i) & bit_set(among) for i in among}
    for k in among:
        reach = {i: bits | reach[k] if bits >> k & 1 else bits for i, bits in reach.items()}
    groups = (tuple(j for j in members(reach[i]) if reach[j] >> i & 1) for i in among)
    return [list(group) for group in dict.fromkeys(groups)]


def strains_of(rhs: Sequence[Expr], infected: Sequence[int]) -> list[list[int]]:
    """The groups of infected states that can be absent while others are present."""
    absent = {state(i): ZERO for i in infected}
    seeds = [ZERO] * len(rhs)
    for j in infected:
        alone = substitute([rhs[i] for i in infected], absent | {state(j): state(j)})
        for i, rate in zip(infected, alone, strict=True):
            seeds[i] += state(j) if rate is not ZERO else ZERO
    # A group that only others feed, such as those in hospital, belongs to the first that does.
    groups = components(seeds, infected)
    for group in list(groups):
        inflow = bit_set(j for i in group for j in members(seeds[i].states)) & ~bit_set(group)
        if source := next((other for other in groups if bit_set(other) & inflow), None):
            groups.remove(group)
            source += group
    return [sorted(group) for group in groups]


def _has_family(rhs: Sequence[Expr], infected: Sequence[int], known: Mapping[int, float]) -> bool:
    """Whether the system conserves more once the infection is gone."""
    face = substitute(rhs, {state(i): ZERO for i in infected})
    if not infected or any(face[i] is not ZERO for i in infected):
        return False
    return len(find_laws(face, known, range(len(face)))) > len(infected)


def _only_rests(reduction: Reduction, rhs: Sequence[Expr], known: Mapping[int, float]) -> bool:
    """Whether one stable equilibrium implies that all attractors are equilibria.

    It does if all that is not linear acts along one fixed direction, which the linear part keeps.
    The totals across that direction then obey linear equations, such as N' = Λ - μN, and converge,
    since their eigenvalues are those of the stable equilibrium. What is left is a flow on a line,
    which cannot oscillate (Thieme, 1992), nor escape if the line leaves the orthant at both ends.
    """
    if any(x.op == "where" and x.args[0].states for x in postorder(rhs)):
        return False  # a jump can attract without being an equilibrium
    n = len(rhs)
    here, there = [state(i) for i in range(n)], [state(n + i) for i in range(n)]
    slopes = differentiate(rhs, {x: y - x for x, y in zip(here, there, strict=True)})
    moved = substitute(rhs, dict(zip(here, there, strict=True)))
    bend = [b - a - slope for a, b, slope in zip(rhs, moved, slopes, strict=True)]
    along = dict(zip(here, bend, strict=True))
    samples = [sample(x, known, k) for x in (bend, differentiate(rhs, along)) for k in range(2)]
    if (dimension := n - len(null_space(samples, range(n)))) != 1:
        return dimension == 0
    direction = [x for x in sample(differentiate(reduction.states, along), known, 0) if x]
    ratios = [rational(x * pow(direction[0], -1, PRIME) % PRIME) for x in direction]
    full = reduction.full
    return bool(full.infected) and not full.bounds and min([math.inf, *ratios]) < 0
