"""Finds the states that are the size of a population, as N is where S was replaced by N - I - R."""

from collections.abc import Iterable, Iterator, Sequence

from sweep._model.expression import Expr, postorder
from sweep._structure.rates import Term
from sweep._structure.terms import Monomial, summands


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
    functions = dict.fromkeys(atom for x in gains for atom, _ in x.shape.factors if atom.args)
    for whole, part in _differences_inside(functions, infected):
        if whole not in losing:
            found.setdefault(whole, set()).add(part)
    return found


def _differences_inside(functions: Iterable[Expr], infected: int) -> Iterator[tuple[int, int]]:
    """The same as `_differences`, where N - I was not multiplied out, as under a power."""
    for node in postorder(functions, lambda node: bool(node.states & infected)):
        if node.op == "sub" and node.states & infected:
            counts = {x.value: count for x, count in summands(node).items() if x.op == "state"}
            wholes = [j for j, count in counts.items() if count > 0 and not infected >> j & 1]
            parts = [j for j, count in counts.items() if count < 0 and infected >> j & 1]
            yield from ((whole, part) for whole in wholes for part in parts)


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
