"""Proofs that a model cannot oscillate, so that eigenvalues alone decide its regime.

Totals that obey linear equations among themselves, such as N' = Λ - μN, converge if there is a
stable equilibrium, since their eigenvalues are among its own. So do states that only receive and
decay. The orbits then end as those of the limit system that is left (Thieme, 1992). On a line that
has no cycles, and in a plane Dulac's criterion may exclude them.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sweep._equilibria.conservation import Reduction
from sweep._equilibria.graph import components, upstream
from sweep._equilibria.identities import PRIME, null_space, rational, sample
from sweep._equilibria.polynomials import are_negative
from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import (
    ONE,
    ZERO,
    Expr,
    members,
    postorder,
    state,
    substitute,
    total,
)

_Known = Mapping[int, float]


class LimitSystem(NamedTuple):
    """Given one stable equilibrium, all attractors are equilibria if it `rests`.

    So they are if it `excludes_cycles`, no parameter is negative, and the disease-free state is not
    empty: there the equations are often singular, and the population may die out.
    """

    rests: bool = False
    dulac: tuple[Expr, ...] = ()  # what must be negative for that

    def excludes_cycles(self, states: int) -> bool:
        return bool(self.dulac) and are_negative(self.dulac, states)


def limit_system(reduction: Reduction, rhs: Sequence[Expr], known: _Known) -> LimitSystem:
    """`rhs` has the rates of the full system."""
    system = reduction.full
    if system.timed or any(x.op == "where" and x.args[0].states for x in postorder(rhs)):
        return LimitSystem()  # a jump can attract without being an equilibrium
    moving = [i for i in range(len(rhs)) if i not in reduction.counters]
    sources = upstream(rhs, moving)
    core = sorted({j for i in system.infected or moving for j in members(sources.get(i, 0))})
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
    return LimitSystem(dulac=_dulac(rhs, core, totals, system.infected, known))


def _bends(rhs: Sequence[Expr], core: Sequence[int], known: _Known) -> list[list[int]]:
    """Samples of how far the core's rates stray from their tangents."""
    rates, n = [rhs[i] for i in core], len(rhs)
    slopes = differentiate(rates, {state(i): state(n + i) - state(i) for i in core})
    moved = substitute(rates, {state(i): state(n + i) for i in core})
    bends = [b - a - slope for a, b, slope in zip(rates, moved, slopes, strict=True)]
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


def _dulac(
    rhs: Sequence[Expr],
    core: Sequence[int],
    totals: Mapping[int, Sequence[float]],
    infected: Sequence[int],
    known: _Known,
) -> tuple[Expr, ...]:
    """The divergence in the plane with the weight 1/I, and the slopes that bound the population."""
    carriers = [i for i in infected if i in core]
    if len(carriers) != 1:
        return ()
    infection, rates = state(carriers[0]), [rhs[i] for i in core]
    # A linear flow without infection has one rest point, so no loop can run along that edge.
    edge = substitute(rhs, {infection: ZERO})
    if edge[carriers[0]] is not ZERO or any(map(any, _bends(edge, core, known))):
        return ()
    if any(sum(bend) % PRIME for bend in _bends(rhs, core, known)):
        return ()
    matrix = jacobian(rates, [state(i) for i in core])
    across = (w * row[k] for k, ws in totals.items() for w, row in zip(ws, matrix, strict=True))
    trace = total(row[k] for k, row in enumerate(matrix)) - total(across)
    conserved = not sample([total(rates)], known, 0)[0]
    losses = [] if conserved else [total(column) for column in zip(*matrix, strict=True)]
    return trace - rhs[carriers[0]] / infection, *losses
