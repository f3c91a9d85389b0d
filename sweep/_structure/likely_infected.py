"""A guess at the infected states of a model that lists none, to offer to the user."""

from collections import defaultdict

from sweep._model.expression import members
from sweep._model.system import System
from sweep._structure.faces import is_coefficient, term_signs
from sweep._structure.graph import reachable
from sweep._structure.rates import without_choices
from sweep._structure.terms import expand


def likely_infected(system: System) -> list[int]:
    """The states on the way from an infection to its source.

    An infection is a product of two states, which one of them loses and some other state gains.
    """
    # For each product of states, those that gain it and those that lose it.
    gains, losses = (defaultdict[frozenset[int], set[int]](set) for _ in range(2))
    moving = {i for i, rate in enumerate(system.rhs) if not rate.constant or rate.args}
    for i, terms in enumerate(expand(without_choices(system.rhs), is_coefficient)):
        for monomial, side in zip(terms, term_signs(terms), strict=True):
            above = frozenset(j for x, power in monomial if power > 0 for j in members(x.states))
            (gains if side >= 0 else losses)[above & moving].add(i)
    contacts = [
        (i, product - {i}, gains[product] - {i})
        for product, losers in losses.items()
        for i in losers & product
        if len(product) > 1 and gains.get(product, {i}) - {i}
    ]
    entered = {j for _, _, receivers in contacts for j in receivers}
    sources = {j for _, others, _ in contacts for j in others}
    later = reachable(entered, lambda i: gains.get(frozenset([i]), ()))
    # A virus may be used up by an infection, as the susceptible are.
    susceptible = {i for i, _, _ in contacts} - (sources & later)
    onward, back = defaultdict(set), defaultdict(set)
    for product, receivers in gains.items():
        for i, j in ((i, j) for i in product - susceptible for j in receivers - susceptible):
            onward[i].add(j)
            back[j].add(i)
    infected = reachable(entered - susceptible, onward.__getitem__)
    return sorted(infected & reachable(sources - susceptible, back.__getitem__))
