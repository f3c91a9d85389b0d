"""Finds the states that are the size of a population, as N is where S was replaced by N - I - R."""

from collections.abc import Iterator, Sequence

from sweep._structure.rates import Term
from sweep._structure.terms import Monomial


def totals(terms: Sequence[Sequence[Term]], infected: int) -> dict[int, set[int]]:
    """For each such state, some of the infected states that it counts. `infected` is a bit set.

    It shows in a difference c*N - c*I that is no loss of I, or else alone under the incidence.
    """
    gains = [x for row in terms for x in row if x.sign > 0 and infected >> x.state & 1]
    # The S of beta*S*I - beta*I*I is no total, since it loses what I gains.
    shapes = {x.shape for x in gains if x.shape.driven}
    losing = {x.state for row in terms for x in row if x.own and x.sign < 0 and x.shape in shapes}
    found: dict[int, set[int]] = {}
    for row in terms:
        for whole, part in _differences(row, infected):
            if whole not in losing:
                found.setdefault(whole, set()).add(part)
    for x in (x for row in terms for x in row if infected >> x.state & 1 and x.shape.driven):
        for atom, power in x.shape.factors:
            if atom.op == "state" and power < 0 and not atom.states & infected:
                found.setdefault(atom.value, {x.state})
    return found


def _differences(terms: Sequence[Term], infected: int) -> Iterator[tuple[int, int]]:
    """The uninfected and the infected state of each c*N - c*I in an equation."""
    taken: dict[tuple[Monomial, Monomial, float], list[int]] = {}
    for x in (x for x in terms if x.sign < 0):
        for j, rest in x.without_a_state(infected):
            if rest or not x.own:
                taken.setdefault((rest, x.rate, -x.size), []).append(j)
    for x in (x for x in terms if x.sign > 0 and taken):
        for j, rest in x.without_a_state(~infected):
            yield from ((j, part) for part in taken.get((rest, x.rate, x.size), ()))
