"""Finds susceptibles that have no state of their own, being what is left of a whole: 1 - I - R.

Multiplied out, beta*I*(1 - I - R) is a gain beta*I with a loss -beta*I*I. So the mark of such a
gain is a partner: the same term with the other sign, times the state that it flows into.
"""

from collections import defaultdict
from functools import cached_property

from sweep._model.expression import bit_set, state
from sweep._structure.balance import Balance
from sweep._structure.rates import Term, rounded
from sweep._structure.terms import Monomial, over, summands, times


class Remainders:
    def __init__(self, balance: Balance) -> None:
        self._balance = balance
        self.partners: dict[Term, Term] = {}  # of each term that has the whole for a factor
        self.parts: dict[Term, int] = {}  # the terms that take a state off the whole, and which
        self.logistic: set[Term] = set()  # births that crowding limits, which look the same
        for i in balance.system.infected:
            terms = [x for x in balance.terms[i] if x.shape.driven]
            if pairs := self._pairs(i, terms):
                self.partners |= pairs
                self.parts |= self._parts(terms, pairs)
                self.logistic |= {x for x in pairs if self._is_crowding(pairs[x])}
            self.partners |= {x: x for x in terms if x.sign > 0 and _holds_remainder(x)}

    def __contains__(self, term: Term) -> bool:
        return term in self.partners or term in self.parts

    def _pairs(self, i: int, terms: list[Term]) -> dict[Term, Term]:
        by_infected: defaultdict[Monomial, list[Term]] = defaultdict(list)
        for x in terms:
            by_infected[x.shape.infected].append(x)
        pairs, own = {}, ((state(i), 1),)
        for partner in (x for x in terms if x.own):
            if not (rest := over(partner.shape.infected, own)):
                continue
            fitting = [x for x in by_infected[rest] if x not in pairs and self._fits(x, partner)]
            if fitting:
                pairs[max(fitting, key=lambda x: self._likeness(x, partner))] = partner
        # A negative term is part of the incidence only if it has the same whole as a positive one.
        wholes = {_whole(x, partner) for x, partner in pairs.items() if x.sign > 0}
        return {x: partner for x, partner in pairs.items() if _whole(x, partner) in wholes}

    def _fits(self, term: Term, partner: Term) -> bool:
        balance = self._balance
        if term.size * partner.size > 0 or balance.susceptibles(term.shape):
            return False
        if not {x for x, _ in term.rate} & {x for x, _ in partner.rate}:
            if term.rate and partner.rate:
                return False
            if (term.rate or partner.rate) and term.size != -partner.size:
                return False
        if term.own:
            return True
        # Admission up to a capacity, h*I*(1 - H/K), is a transition: I loses both of its terms.
        donors = set(balance.losers(term.shape))
        donors -= {x.state for x in balance.mirrors(term) if self._is_share(x)}
        admitted = any(x.state in donors for x in balance.mirrors(partner))
        return not admitted and not self._is_crowding(partner)

    def _is_share(self, loss: Term) -> bool:
        gains = (x for x in self._balance.alike[loss.shape][loss.state] if x.sign > 0)
        return any(
            set(x.rate) <= set(loss.rate) and (x.rate or x.size == -loss.size) for x in gains
        )

    def _likeness(self, term: Term, partner: Term) -> tuple:
        rest = over(over(partner.shape.factors, term.shape.factors), ((state(term.state), 1),))
        return (
            -len(rest),
            len(set(term.rate) & set(partner.rate)),
            term.size == -partner.size,
            -len(over(term.rate, partner.rate)),
            term.typed is partner.typed,
            not self._balance.mirrors(term),
            abs(term.size),
        )

    def _is_crowding(self, loss: Term) -> bool:
        """Whether it is part of a death rate that rises with a population that has susceptibles."""
        alike = (x for x in self._balance.terms[loss.state] if x.rate == loss.rate and x.own)
        crowded = self._crowded & ~loss.shape.drivers
        return any(x.size == loss.size and x.shape.drivers & crowded for x in alike)

    @cached_property
    def _crowded(self) -> int:
        """The exposed states that lose members in proportion to their own square."""
        terms = (x for terms in self._balance.terms for x in terms if x.sign < 0)
        squares = bit_set(x.state for x in terms if (state(x.state), 2) in x.shape.factors)
        return squares & self._balance.exposed

    def _parts(self, terms: list[Term], pairs: dict[Term, Term]) -> dict[Term, int]:
        partners: defaultdict[Monomial, list[Term]] = defaultdict(list)
        for partner in pairs.values():
            partners[over(partner.shape.factors, ((state(partner.state), 1),))].append(partner)
        parts = {}
        for x in terms:
            if x in pairs or (x.sign > 0 and self._balance.susceptibles(x.shape)):
                continue
            for j, rest in x.without_a_state():
                if any(self._is_part(x, j, partner) for partner in partners.get(rest, ())):
                    parts[x] = j
        return parts

    def _is_part(self, term: Term, j: int, partner: Term) -> bool:
        if not set(partner.rate) <= set(term.rate):
            return False
        if partner.rate or term.size == partner.size or not term.own:
            return True
        # With numbers alone, 1 - I - 0.8*V must be told from a predator, which nothing flows into.
        balance = self._balance
        held = balance.exposed >> j & 1 or any(k == j for _, k in balance.moves)
        return bool(held) and not term.rate and term.sign < 0


def _whole(term: Term, partner: Term) -> tuple:
    return over(term.rate, partner.rate), rounded(term.weight / partner.weight)


def whole_states(term: Term, partner: Term) -> int:
    """The bit set of the states that make the whole, as N does if it has an equation."""
    ratio = times(over(term.shape.factors, partner.shape.factors), ((state(term.state), 1),))
    return 0 if term is partner else bit_set(x.value for x, _ in ratio if x.op == "state")


def _holds_remainder(term: Term) -> bool:
    """Whether a factor that was not multiplied out is like (1 - I)**q or max(N - I, 0)."""
    for x, power in term.shape.infected:
        if (
            power > 0
            and x.states >> term.state & 1
            and x.op in ("add", "sub", "pow", "max", "sqrt")
        ):
            for parts in map(summands, x.args if x.op not in ("add", "sub") else [x]):
                whole = [y for y, count in parts.items() if count > 0]
                taken = any(count < 0 and y.states >> term.state & 1 for y, count in parts.items())
                if taken and whole and not any(y.states for y in whole):
                    return True
    return False
