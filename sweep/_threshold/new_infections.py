"""Decides which terms are new infections.

The split follows van den Driessche and Watmough (2002). Any valid split puts R0 = 1 in the same
place, but elsewhere the value depends on it, so a doubt is reported.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sweep._model.expression import ZERO, Expr, members, total
from sweep._model.printing import in_users_words
from sweep._model.system import System
from sweep._threshold.flows import Flows
from sweep._threshold.terms import Term, TooManyTerms, split

_Terms = dict[int, list[Term]]


@dataclass(frozen=True)
class NewInfections:
    rates: dict[int, Expr]  # F, for each infected state that has any
    remainders: dict[int, Expr]  # the rest of the equation, for each infected state
    origins: dict[int, int]  # for an infected state, the susceptible one that it came from
    isolated: System  # the model without infections from outside
    warning: str = ""


def find_new_infections(system: System) -> NewInfections:
    given = dict(system.new_infections)
    try:
        flows = Flows(system)
        listed = {i: split(rate, flows.infected) for i, rate in given.items()}
    except TooManyTerms:
        remainders = {i: system.rhs[i] - given.get(i, ZERO) for i in system.infected}
        warning = "" if given else _ambiguous(["the equations are too long to multiply out"])
        return NewInfections(given, remainders, {}, system, warning)
    inferred, doubts = _infer(flows)
    new, doubts = (listed, []) if given else (inferred, doubts)
    origins = flows.origins(inferred) | flows.origins(listed)
    warnings = [_ambiguous(doubts)] if doubts else []
    warnings += [*_foreign_terms(flows), *_unlisted_carriers(flows, origins)]
    rates = given or {i: total(term.value for term in terms) for i, terms in new.items()}
    remainders = {i: _without(flows.terms[i], new.get(i, [])) for i in system.infected}
    return NewInfections(rates, remainders, origins, _isolated(flows), " ".join(warnings[:3]))


def _ambiguous(doubts: list[str]) -> str:
    listed = "; ".join(doubts[:3])
    return f"The new infections are ambiguous: {listed}. Settle it in [new_infections]."


def _infer(flows: Flows) -> tuple[_Terms, list[str]]:
    system = flows.system
    gains = [
        (i, x) for i in system.infected for x in flows.gains[i] if not flows.is_transition(i, x)
    ]
    contacts = [(i, x) for i, x in gains if x.states & ~flows.infected or x.pooled]
    draining = any(flows.drained(term) for _, term in contacts)
    new: _Terms = {}
    doubts = []
    for i, term in gains:
        if (i, term) in contacts:
            counted, doubtful = True, draining and not (term.pooled or flows.drained(term))
        else:  # beside contact, these are births into the state itself, or shedding into another
            own = term.drivers & flows.infected == 1 << i
            counted = own or not contacts
            doubtful = bool(contacts) or (not own and len(gains) > 1)
        if counted:
            new.setdefault(i, []).append(term)
        if doubtful:
            verdict = "is" if counted else "is not"
            doubts.append(f"{_place(flows, i, term)} {verdict} counted as one")
    new = {i: terms + flows.reductions[i] for i, terms in new.items()}
    return new, doubts if new else ["no term looks like one"]


def _place(flows: Flows, i: int, term: Term) -> str:
    return f"{in_users_words(term.value, flows.system)} in the equation of {flows.system.states[i]}"


def _without(terms: list[Term], struck: list[Term]) -> Expr:
    """Terms are struck out rather than subtracted, which would cost a large R0 its digits."""
    kept = Counter(term.value for term in terms)
    kept.subtract(term.value for term in struck)
    return total(value * count for value, count in kept.items())


def _foreign_terms(flows: Flows) -> Iterator[str]:
    for i, rate in flows.system.new_infections.items():
        gained = total(x.value for x in flows.gains[i] + flows.reductions[i] + flows.inflows[i])
        given, most = flows.in_trials(rate), flows.in_trials(gained)
        if (given > most + 1e-6 * abs(most)).any():
            name = flows.system.states[i]
            yield (
                f"[new_infections] {name} is more than the equation of {name} gains. Write the"
                " terms as they stand there."
            )


def _unlisted_carriers(flows: Flows, origins: dict[int, int]) -> Iterator[str]:
    """States that are filled by infection and lead to more of it, yet are not called infected."""
    for i in flows.system.infected:
        for term in flows.inflows[i]:
            for j in members(term.drivers):
                if flows.gains[j] and j not in origins.values() and not _is_exposed(flows, j):
                    name = flows.system.states[j]
                    yield (
                        f"R0 leaves out {_place(flows, i, term)}, since {name} is not in"
                        f" `infected`. Add {name} there."
                    )


def _is_exposed(flows: Flows, j: int) -> bool:
    gains = (term for i in flows.system.infected for term in flows.gains[i])
    return any(j in flows.drained(term) for term in gains)


def _isolated(flows: Flows) -> System:
    """Imported cases, as in beta*S*(I + imports), would drain the disease-free state."""
    system = flows.system
    imports = {frozenset(x.factors) for i in system.infected for x in flows.inflows[i] if x.states}
    rhs = list(system.rhs)
    for j in set(range(len(rhs))) - set(system.infected):
        taken = [x for x in flows.terms[j] if x.sign < 0 and frozenset(x.factors) in imports]
        rhs[j] = _without(flows.terms[j], taken) if taken else rhs[j]
    return system if tuple(rhs) == system.rhs else system.with_rates(rhs)
