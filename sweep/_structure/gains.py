"""Gathers the multiplied-out terms of the infected back into whole gains and losses.

Multiplying out (1 - e)*beta*S*I leaves a negative term that is no loss, and -(1 - p)*gamma*I a
positive one that is no gain. Each is known by its like: e*beta is a multiple of beta.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from sweep._model.expression import state
from sweep._structure.balance import Balance
from sweep._structure.rates import Term, rounded
from sweep._structure.remainders import Remainders
from sweep._structure.terms import Monomial

_ByInfected = dict[Monomial, list[Term]]  # terms, by their factors that hold infected states


class Doubt(NamedTuple):
    term: Term
    counted: bool  # as a new infection; or, if it is a loss, as taken off them


class Gains:
    def __init__(self, balance: Balance, remainders: Remainders) -> None:
        self._balance, self._remainders = balance, remainders
        self.doubts: list[Doubt] = []
        terms = (x for i in balance.system.infected for x in balance.terms[i])
        self.driven = [x for x in terms if x.shape.driven]
        positive = [x for x in self.driven if x.sign > 0]
        lessening = {*self._shares_of_losses(positive), *remainders.parts}
        self.terms = [x for x in positive if x not in lessening]  # the true gains
        self.parts = self._parts()  # the other terms that belong to a gain, and that gain
        self.doubts += self._net_growth()

    def is_contact(self, term: Term) -> bool:
        """Whether it involves the uninfected, as a state or as a remainder."""
        return bool(term.shape.states & ~self._balance.infected) or term in self._remainders

    def is_crowding(self, loss: Term) -> bool:
        """Whether the state also loses at this rate through its own members, as in -c*(S + I)*I."""
        square = state(loss.state), 2
        others = (x for x in self._balance.terms[loss.state] if x is not loss)
        alike = (x for x in others if (x.rate, x.size) == (loss.rate, loss.size))
        return any(square in x.shape.factors and x not in self._remainders for x in alike)

    def _shares_of_losses(self, positive: list[Term]) -> Iterator[Term]:
        """The positive terms that only lessen a loss."""
        balance, contacts = self._balance, list(filter(self.is_contact, positive))
        for x in positive:
            if not x.own or x in self._remainders or balance.susceptibles(x.shape):
                continue
            terms = (y for y in balance.terms[x.state] if y.shape.infected == x.shape.infected)
            losses = [y for y in terms if y.sign < 0]
            wholes = [y for y in losses if _is_multiple(x, y)]
            # In gamma*R0*I - gamma*I it is the only gain, and so must be the new infections.
            others = contacts or (y for y in positive if y.state == x.state)
            if losses and self._is_passed_on(x, losses):
                yield x
            elif wholes and any(y is not x for y in others):
                # p*mu*I - mu*I may be infected births, and p*gamma*A*I infection by A.
                births = any((y.rate, y.size) in balance.death_rates for y in wholes)
                if any(y.key == x.opposite for y in wholes) or not (births or self.is_contact(x)):
                    yield x
                elif any(y.typed is x.typed for y in wholes):
                    self.doubts.append(Doubt(x, False))
                    yield x

    def _is_passed_on(self, gain: Term, losses: list[Term]) -> bool:
        """Whether the state that a loss goes to gains that much less."""
        balance = self._balance
        keys = {gain.opposite}
        for x in (x for x in losses if (x.shape, x.rate) == (gain.shape, gain.rate)):
            keys.add((x.shape, x.rate, rounded(-x.weight - gain.weight)))
        others = (x for terms in balance.alike[gain.shape].values() for x in terms if not x.own)
        return any(x.key in keys and not balance.exposed >> x.state & 1 for x in others)

    def _parts(self) -> dict[Term, Term]:
        gains: defaultdict[int, _ByInfected] = defaultdict(dict)
        for x in self.terms:
            gains[x.state].setdefault(x.shape.infected, []).append(x)
        others = [x for x in self.driven if x.sign <= 0 or x in self._remainders.parts]
        parts = {x: gain for x in others if (gain := self._gain_of(x, gains[x.state]))}
        exits = list(filter(_is_exit, others))
        leaving = {x.state for x in exits if x not in parts}
        for x in (x for x in exits if x in parts and x.shape.states == 1 << x.state):
            # The infected must leave somehow, so in (beta - gamma)*I*(1 - I) gamma*I is their loss.
            if x.state not in leaving:
                del parts[x]
            elif x not in self._remainders and x.typed is not parts[x].typed:
                self.doubts.append(Doubt(x, True))
        return parts

    def _gain_of(self, term: Term, gains: _ByInfected) -> Term | None:
        """The gain of its state that a term is part of, or None if it is a loss."""
        every = (x for alike in gains.values() for x in alike)
        if term in self._remainders:
            return next((x for x in every if x in self._remainders.partners), None)
        alike = gains.get(term.shape.infected, [])
        alike = sorted(alike, key=lambda x: (x.shape is not term.shape, not _is_multiple(term, x)))
        contact = next(filter(self.is_contact, alike[:1]), None)
        contact = contact or next(filter(self.is_contact, every), None)
        if not term.own:  # it would drive its state below 0, so it is no plain loss
            of_contact = self.is_contact(term) or not _is_first_order(term)
            return alike[0] if alike else contact if of_contact else None
        if self._spares_susceptibles(term):
            return contact
        return alike[0] if alike and self._lessens(term, alike[0]) else None

    def _spares_susceptibles(self, term: Term) -> bool:
        """Whether a susceptible state has the same term with the other sign."""
        exposed = self._balance.exposed
        mirrors = self._balance.mirrors(term) if term.shape.drivers & exposed else ()
        return any(exposed >> x.state & 1 for x in mirrors)

    def _lessens(self, term: Term, gain: Term) -> bool:
        if self.is_crowding(term):
            return False
        same = gain.shape is term.shape
        if term.shape.drivers & ~self._balance.infected and self.is_contact(gain):
            numbers = all(x.timed for x, _ in gain.rate + term.rate)
            return (same and numbers) or _is_multiple(term, gain)
        return same and (term.sign == 0 or gain in self._remainders) and _is_multiple(term, gain)

    def _net_growth(self) -> Iterator[Doubt]:
        """Gains like that of 0.2*I - 0.3*I*I, from which a loss may have been taken already."""
        leaving = {x.state for x in self.driven if _is_exit(x)}
        for x, partner in self._remainders.partners.items():
            numbers = x.own and x.sign > 0 and x is not partner and not x.rate + partner.rate
            if numbers and x.size != -partner.size and x.state not in leaving:
                yield Doubt(x, True)


def _is_multiple(term: Term, base: Term) -> bool:
    """Whether its coefficient is the other's times a share: e*beta of beta, or 0.3*e of 0.3."""
    if not set(base.rate) <= set(term.rate):
        return False
    # Any rate is a multiple of 1, so there only the brackets tell.
    telling = abs(base.size) != 1 or term.typed is base.typed or not term.rate
    return bool(base.rate) or (abs(term.size) == abs(base.size) and telling)


def _is_first_order(term: Term) -> bool:
    return sum(power for _, power in term.shape.infected if power > 0) == 1


def _is_exit(term: Term) -> bool:
    """Whether it is a loss that still counts when the infected are few."""
    return term.own and term.sign < 0 and _is_first_order(term)
