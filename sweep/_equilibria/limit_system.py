"""Proofs that a model cannot oscillate, so that eigenvalues alone decide its regime.

Totals that obey linear equations among themselves, such as N' = Λ - μN, converge if there is a
stable equilibrium, since their eigenvalues are among its own. So do states that only receive and
decay. The orbits then end as those of the limit system that is left (Thieme, 1992). On a line that
has no cycles, and in a plane each surrounds an endemic equilibrium, unless Dulac's criterion
excludes them.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sweep._equilibria.polynomials import are_negative
from sweep._equilibria.switches import Switches
from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import (
    MINUS_ONE,
    ONE,
    ZERO,
    Expr,
    members,
    state,
    substitute,
    total,
)
from sweep._structure.conservation import ReducedSystem
from sweep._structure.graph import components, sources
from sweep._structure.identities import PRIME, null_space, rational, sample

_Known = Mapping[int, float]


class LimitSystem(NamedTuple):
    """Given one stable equilibrium, all attractors are equilibria if it `rests`.

    The claims about a plane hold where no parameter is negative and the disease-free state is not
    empty: there the equations are often singular, and the population may die out.
    """

    rests: bool = False
    confining: tuple[Expr, ...] = ()  # if these are negative, orbits end in a bounded plane region
    divergence: Expr = ZERO  # and if this is too, there is no cycle

    def is_planar(self, states: int) -> bool:
        return bool(self.confining) and are_negative(self.confining, states)

    def excludes_cycles(self, states: int) -> bool:
        return self.is_planar(states) and are_negative([self.divergence], states)


def limit_system(reduction: ReducedSystem, rhs: Sequence[Expr], known: _Known) -> LimitSystem:
    """`rhs` has the rates of the full system."""
    system = reduction.full
    if system.timed or Switches(rhs).jumps:
        return LimitSystem()  # a jump can attract without being an equilibrium
    moving = [i for i in range(len(rhs)) if i not in reduction.counters]
    driven = [state(i) for i in system.infected or moving if i in moving]
    core = [i for i in members(sources(driven, rhs)) if i in moving]
    for i, *others in components(rhs, [i for i in moving if i not in core]):
        if others or differentiate([rhs[i]], {state(i): ONE})[0].states:
            return LimitSystem()
    totals = _linear_totals(rhs, core, known)
    dimension = len(core) - len(totals)
    if dimension == 0:
        return LimitSystem(rests=True)
    if not system.infected or system.bounds or dimension > 2:
        return LimitSystem()
    if dimension == 1:
        # A line along which some total rises and falls leaves the orthant at both ends.
        [free] = set(range(len(core))) - set(totals)
        return LimitSystem(rests=any(weights[free] > 0 for weights in totals.values()))
    infected, *others = (i for i in system.infected if i in core)
    if others:
        return LimitSystem()
    # Recoveries may leave the core at a rate that is not linear, and yet keep the whole total.
    confining = _confining(rhs, core, infected, known) or _confining(rhs, moving, infected, known)
    return LimitSystem(False, confining, _divergence(rhs, core, totals, infected))


def _bends(rhs: Sequence[Expr], core: Sequence[int], known: _Known) -> list[list[int]]:
    """Samples of how far the core's rates stray from their tangents."""
    rates, n = [rhs[i] for i in core], len(rhs)
    changes = differentiate(rates, {state(i): state(n + i) - state(i) for i in core})
    moved = substitute(rates, {state(i): state(n + i) for i in core})
    bends = [b - a - change for a, b, change in zip(rates, moved, changes, strict=True)]
    return [sample(bends, known, point) for point in range(3)]


def _linear_totals(
    rhs: Sequence[Expr], core: Sequence[int], known: _Known
) -> dict[int, list[float]]:
    """The weights of the totals that are linear among themselves, if at most two states are left.

    They are those across the bends, and across wherever the Jacobian turns the bends.
    """
    vectors, size = _bends(rhs, core, known), len(core)
    entries = sum(jacobian([rhs[i] for i in core], [state(i) for i in core]), [])
    for point in range(3):
        if len(totals := null_space(vectors, range(size))) < size - 2:
            return {}
        for k in range(2) if point < 2 else ():
            matrix = np.array(sample(entries, known, 3 + 2 * point + k), object)
            vectors += [list(matrix.reshape(size, size) @ x % PRIME) for x in vectors]
    weights = {key: [rational(w) for w in total] for key, total in totals.items()}
    return weights if np.isfinite(list(weights.values())).all() else {}


def _confining(
    rhs: Sequence[Expr], states: Sequence[int], infected: int, known: _Known
) -> tuple[Expr, ...]:
    """What must be negative to keep these states positive and bounded, with no loop at I = 0."""
    # A linear flow without infection has one rest point, so no loop can run along that edge.
    edge = substitute(rhs, {state(infected): ZERO})
    if edge[infected] is not ZERO or any(map(any, _bends(edge, states, known))):
        return ()
    if any(sum(bend) % PRIME for bend in _bends(rhs, states, known)):
        return ()
    growth = total(rhs[i] for i in states)
    losses = (
        jacobian([growth], list(map(state, states)))[0] if sample([growth], known, 0)[0] else []
    )
    outflows = (-substitute([rhs[i]], {state(i): ZERO})[0] for i in states)
    return MINUS_ONE, *losses, *(x for x in outflows if x is not ZERO)


def _divergence(
    rhs: Sequence[Expr], core: Sequence[int], totals: Mapping[int, Sequence[float]], infected: int
) -> Expr:
    """Within the plane, and with Dulac's weight 1/I."""
    matrix = jacobian([rhs[i] for i in core], [state(i) for i in core])
    across = (w * row[k] for k, ws in totals.items() for w, row in zip(ws, matrix, strict=True))
    trace = total(row[k] for k, row in enumerate(matrix)) - total(across)
    return trace - rhs[infected] / state(infected)
