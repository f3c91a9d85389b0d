"""Splits the rates of the infected into new infections and the rest.

The split follows van den Driessche and Watmough (2002). Any valid split puts R0 = 1 in the same
place, but elsewhere the value depends on it, so a doubt is reported.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from sweep._model.expression import Evaluator, Expr, members, total
from sweep._model.printing import in_users_words
from sweep._model.system import System
from sweep._numerics.tolerances.threshold import EXCESS, FEW_INFECTED
from sweep._structure.flows import Flows, flows_of
from sweep._structure.gains import Doubt
from sweep._structure.hosts import hosts_of
from sweep._structure.rates import Term

_MOST_LISTED = 3


@dataclass(frozen=True)
class NewInfections:
    rates: dict[int, Expr]  # F, for each infected state that has any
    transitions: dict[int, Expr]  # the rest of the equation, for each infected state
    origins: dict[int, int]  # for an infected state, the susceptible one that it came from
    isolated: System  # the model without infections from outside
    warning: str = ""


@lru_cache(maxsize=64)
def find_new_infections(system: System) -> NewInfections:
    flows = flows_of(system)
    isolated, terms, add = flows.imports.system, flows.balance.terms, flows.rates.sum
    warnings = list(_about_imports(flows, system))
    if given := dict(isolated.new_infections):
        rates, transitions = given, {i: isolated.rhs[i] for i in system.infected}
        for i, listed in zip(given, flows.rates.terms(list(given.items())), strict=True):
            # Terms are struck out rather than subtracted, which would cost a large R0 its digits.
            kept, foreign = _without(terms[i], listed), _without(listed, terms[i])
            transitions[i] = add(kept) - total(x.value for x in foreign)
            if foreign and _exceeds_gains(flows, i, foreign):
                name = system.states[i]
                warnings.append(
                    f"[new_infections] {name} is more than the equation of {name} gains. Write the"
                    " terms as they stand there."
                )
    else:
        rates = {i: add(new) for i, new in flows.new_infections.items()}
        new = {x for found in flows.new_infections.values() for x in found}
        transitions = {i: add(x for x in terms[i] if x not in new) for i in system.infected}
        doubts = [_doubt(flows, system, x) for x in flows.doubts[:_MOST_LISTED]]
        doubts += ["the equations are too long to multiply out"] * flows.unexpanded
        if listed_doubts := "; ".join(doubts if rates else ["no term looks like one"]):
            warnings.append(
                f"The new infections are ambiguous: {listed_doubts}. Settle it in [new_infections]."
            )
    warnings += _unlisted_carriers(flows, system)
    warning = " ".join(warnings[:_MOST_LISTED])
    return NewInfections(rates, transitions, hosts_of(system).origins, isolated, warning)


def _doubt(flows: Flows, system: System, doubt: Doubt) -> str:
    place = _place(flows, system, doubt.term)
    if doubt.term.sign > 0:
        return f"{place} {'is' if doubt.counted else 'is not'} counted as one"
    kinds = ["a loss", "a negative one"]
    return f"{place} is counted as {kinds[doubt.counted]}, not as {kinds[not doubt.counted]}"


def _place(flows: Flows, system: System, term: Term) -> str:
    text = in_users_words(flows.rates.sum([term]), system)
    return f"{text} in the equation of {system.states[term.state]}"


def _without(terms: list[Term], struck: list[Term]) -> list[Term]:
    left, kept = Counter(x.key for x in struck), []
    for x in terms:
        left[x.key] -= 1
        if left[x.key] < 0:
            kept.append(x)
    return kept


def _exceeds_gains(flows: Flows, i: int, foreign: list[Term]) -> bool:
    """Whether listed terms that the equation lacks are more than a share of those that it has."""
    system = flows.imports.system
    gains = [x for x in flows.balance.terms[i] if x.sign > 0]
    for x in (x for x in foreign if x.sign > 0):
        alike = [y for y in gains if y.shape is x.shape]
        if alike and all(set(x.rate) < set(y.rate) for y in alike):
            return True  # a factor such as 1/N was forgotten, whatever its default is
    # They may be the same function, typed another way. Compare them where infection is rare.
    rare = [FEW_INFECTED if j in system.infected else 0.5 for j in range(len(system.states))]
    gained = flows.rates.sum(dict.fromkeys([*gains, *flows.new_infections.get(i, [])]))
    evaluate = Evaluator([system.new_infections[i], gained])
    listed, most = map(float, evaluate(list(system.parameters.values()), rare))
    return listed > most + EXCESS * abs(most)


def _about_imports(flows: Flows, system: System) -> Iterator[str]:
    for term in flows.imports.inseparable[:1]:
        yield (
            f"R0 may be wrong: {_place(flows, system, term)} brings infections when there are no"
            " infected, and these imports cannot be separated from the spread. Write them as a"
            " term of their own, or as in (I + imports)."
        )
    for term in flows.imports.recruits[:1]:
        yield (
            f"R0 leaves out those who arrive infected, and {_place(flows, system, term)} still"
            " takes them off the susceptible. To count them as susceptible, give [disease_free]."
        )


def _unlisted_carriers(flows: Flows, system: System) -> Iterator[str]:
    """States that are filled by infection and lead to more of it, yet are not called infected."""
    balance, imports = flows.balance, flows.imports
    infections = (x for terms in flows.new_infections.values() for x in terms)
    susceptible = {j for x in infections for j in members(x.shape.drivers & balance.exposed)}
    for term in imports.inflows:
        for j in set(members(term.shape.drivers & imports.sources)) - susceptible:
            if any(x.sign > 0 and x.shape.driven for x in balance.terms[j]):
                name = system.states[j]
                yield (
                    f"R0 leaves out {_place(flows, system, term)}, since {name} is not in"
                    f" `infected`. Add {name} there."
                )
