"""The balance of flows: which gains are new infections, and which are transitions.

Each gain of an infected state is set against the losses of all states. It is a transition if other
infected states lose it, and a new infection if it comes of contact: with a susceptible state, or
with susceptibles that are what is left of a whole. What is neither, such as births of the infected
or the shedding of a pathogen, is a matter of definition, and is listed as a doubt.

Only multiplied-out terms are compared, so the answer is the same however they were typed.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

from sweep._model.expression import bit_set, members, state
from sweep._model.system import System
from sweep._structure.balance import Balance
from sweep._structure.imports import without_imports
from sweep._structure.rates import Rates, Shape, Term, coefficient, rounded
from sweep._structure.remainders import Remainders
from sweep._structure.terms import Monomial, plus


class Doubt(NamedTuple):
    term: Term
    counted: bool  # as a new infection; or, if it is a loss, as taken off them


class Flows:
    """Of a system without its imports, which is `imports.system`."""

    def __init__(self, system: System) -> None:
        self.rates = Rates(system)
        self.imports = without_imports(system, self.rates)
        self.balance = Balance(self.imports.system, self.rates)
        self._infected = self.rates.infected
        self.remainders = Remainders(self.balance)
        self.doubts: list[Doubt] = []
        driven = [x for i in system.infected for x in self.balance.terms[i] if x.shape.driven]
        self._shares = set(self._shares_of_losses(driven))
        self._gains = [x for x in driven if x.sign > 0 and x not in self._shares]
        self._gains = [x for x in self._gains if x not in self.remainders.parts]
        self._leaders = self._reductions(driven)
        self.moves: set[tuple[int, int]] = set()  # from an infected state to any other
        self.unsure_moves: set[tuple[int, int]] = set()  # which may be shedding instead
        new = self._new_gains(self._transitions())
        new |= {x for x, leader in self._leaders.items() if leader in new}
        self.new_infections: dict[int, list[Term]] = {}
        for x in filter(new.__contains__, driven):
            self.new_infections.setdefault(x.state, []).append(x)

    def _is_contact(self, term: Term) -> bool:
        return bool(term.shape.states & ~self._infected) or term in self.remainders

    def _shares_of_losses(self, driven: list[Term]) -> Iterator[Term]:
        """The gains that only lessen a loss, as p*gamma*I does in -(1 - p)*gamma*I."""
        balance, gains = self.balance, [x for x in driven if x.sign > 0]
        contacts = list(filter(self._is_contact, gains))
        for x in gains:
            if not x.own or x in self.remainders or balance.susceptibles(x.shape):
                continue
            terms = (y for y in balance.terms[x.state] if y.shape.infected == x.shape.infected)
            losses = [y for y in terms if y.sign < 0]
            wholes = [y for y in losses if _is_multiple(x, y)]
            # In gamma*R0*I - gamma*I it is the only gain, and so must be the new infections.
            others = contacts or (y for y in gains if y.state == x.state)
            if losses and self._is_passed_on(x, losses):
                yield x
            elif wholes and any(y is not x for y in others):
                # p*mu*I - mu*I may be infected births, and p*gamma*A*I infection by A.
                births = any((y.rate, y.size) in balance.death_rates for y in wholes)
                if any(y.key == x.opposite for y in wholes) or not (births or self._is_contact(x)):
                    yield x
                elif any(y.typed is x.typed for y in wholes):
                    self.doubts.append(Doubt(x, False))
                    yield x

    def _is_passed_on(self, gain: Term, losses: list[Term]) -> bool:
        """Whether the state that a loss goes to gains that much less."""
        balance = self.balance
        keys = {gain.opposite}
        for x in (x for x in losses if (x.shape, x.rate) == (gain.shape, gain.rate)):
            keys.add((x.shape, x.rate, rounded(-x.weight - gain.weight)))
        others = (x for j, terms in balance.alike[gain.shape].items() for x in terms if not x.own)
        return any(x.key in keys and not balance.exposed >> x.state & 1 for x in others)

    def _reductions(self, driven: list[Term]) -> dict[Term, Term]:
        """The terms that are part of a gain, as -e*beta*S*I is of beta*S*I, and that gain."""
        gains: defaultdict[int, dict[Monomial, list[Term]]] = defaultdict(dict)
        for x in self._gains:
            gains[x.state].setdefault(x.shape.infected, []).append(x)
        others = [x for x in driven if x.sign <= 0 or x in self.remainders.parts]
        leaders = {x: y for x in others if (y := self._leader(x, gains[x.state]))}
        # The infected must leave somehow, so in (beta - gamma)*I*(1 - I) gamma*I is their loss.
        exits = [x for x in others if x.own and x.sign < 0 and _is_first_order(x)]
        leaving = {x.state for x in exits if x not in leaders}
        for x in exits:
            if x in leaders and x.shape.states == 1 << x.state:
                if x.state not in leaving:
                    del leaders[x]
                elif x not in self.remainders and x.typed is not leaders[x].typed:
                    self.doubts.append(Doubt(x, True))
        # In 0.2*I - 0.3*I*I the parser, or the modeller, has set the loss against the gain.
        for x, partner in self.remainders.partners.items():
            numbers = x.own and x.sign > 0 and x is not partner and not x.rate + partner.rate
            if numbers and x.size != -partner.size and not any(y.state == x.state for y in exits):
                self.doubts.append(Doubt(x, True))
        return leaders

    def _leader(self, term: Term, gains: dict[Monomial, list[Term]]) -> Term | None:
        remainders, balance = self.remainders, self.balance
        every = (x for alike in gains.values() for x in alike)
        if term in remainders:
            return next((x for x in every if x in remainders.partners), None)
        alike = gains.get(term.shape.infected, [])
        best = max(
            alike, key=lambda x: (x.shape is term.shape, _is_multiple(term, x)), default=None
        )
        contact = (
            best if best and self._is_contact(best) else next(filter(self._is_contact, every), None)
        )
        if not term.own:  # it would drive its state below 0, so it cannot be a loss
            return best or contact
        if any(
            balance.exposed >> x.state & 1 and (x.own or term.shape.drivers & balance.exposed)
            for x in balance.mirrors(term)
        ):
            return contact
        if not best or self._is_crowding(term):
            return None
        same, by_contact = best.shape is term.shape, term.shape.drivers & ~self._infected
        if by_contact and self._is_contact(best):
            numbers = same and not any(not x.timed for x, _ in best.rate + term.rate)
            return best if numbers or _is_multiple(term, best) else None
        follows = same and (term.sign == 0 or best in remainders)
        return best if follows and _is_multiple(term, best) else None

    def _is_crowding(self, loss: Term) -> bool:
        """Whether the state also loses at this rate through its own members, as in -c*(S + I)*I."""
        squares = (
            x for x in self.balance.terms[loss.state] if (state(x.state), 2) in x.shape.factors
        )
        alike = (x for x in squares if x is not loss and x not in self.remainders)
        return any((x.rate, x.size) == (loss.rate, loss.size) for x in alike)

    def _transitions(self) -> set[Term]:
        """The gains of infected states that other infected states lose."""
        balance, gains = self.balance, set(self._gains)
        transitions = set()
        for shape, alike in balance.alike.items():
            losses = {
                j: [x for x in alike[j] if x not in gains and x not in self._leaders]
                for j in balance.losers(shape)
                if self._infected >> j & 1
            }
            if not (donors := [j for j, terms in losses.items() if terms]):
                continue
            loss = plus({}, coefficient(x for j in donors for x in losses[j]), -1)
            claims = {j: terms for j in alike if (terms := self._claim(shape, j, donors, gains))}
            found = balance.receivers(
                loss, {j: coefficient(x) for j, x in claims.items()}, donors, any_rates=False
            )
            moved = found.certain | self._presumed_hosts(found.possible, donors)
            self.moves |= {(j, k) for j in donors for k in moved}
            counters = {
                j
                for j in claims
                if j in self.balance.idle and balance.covers(loss, coefficient(claims[j]))
            }
            transitions |= {x for j in moved | counters for x in claims[j]}
        return transitions

    def _claim(self, shape: Shape, j: int, donors: list[int], gains: set[Term]) -> list[Term]:
        """The terms of a state that may be what the donors lose."""
        balance, terms = self.balance, self.balance.alike[shape][j]
        if not self._infected >> j & 1:
            return terms if not terms[0].own and any(x.sign > 0 for x in terms) else []
        own = [x for x in terms if x in gains and x not in self.remainders]
        own += [x for x in terms if self._leaders.get(x) in own]
        sources = balance.susceptibles(shape)
        caught = sources and balance.covers(balance.loss(shape, sources), coefficient(own))
        return [] if caught or donors == [j] else own

    def _presumed_hosts(self, rivals: set[int], donors: list[int]) -> set[int]:
        """Of states that each gain the same loss, those taken to receive the individuals.

        E → I beside a count of cases has the very equations of I → R beside shedding at the rate
        of recovery. The first is presumed if the donor does not transmit, and both are kept open.
        """
        active = {j for j in rivals if self._infected >> j & 1 and j not in self.balance.idle}
        self.unsure_moves.update((j, k) for j in donors for k in active)
        if active and not self._transmitting & bit_set(donors):
            return active
        return {j for j in rivals if not self._infected >> j & 1}

    @cached_property
    def _transmitting(self) -> int:
        contacts = filter(self._is_contact, self._gains)
        return bit_set(j for x in contacts for j in members(x.shape.drivers & self._infected))

    def _new_gains(self, transitions: set[Term]) -> set[Term]:
        balance = self.balance
        gains = [x for x in self._gains if x not in transitions]
        contacts = set(filter(self._is_contact, gains))
        draining = any(x.shape.drivers & balance.exposed for x in contacts)
        new = set()
        for x in gains:
            if x in contacts:
                explained = x in self.remainders or x.shape.drivers & balance.exposed
                counted = True
                doubtful = (draining and not explained) or x in self.remainders.logistic
            else:  # beside contact, these are births into the state itself, or shedding
                births = x.shape.drivers & self._infected == 1 << x.state
                counted = births or not contacts
                doubtful = bool(contacts) or (not births and len(gains) > 1)
            if counted:
                new.add(x)
            if doubtful:
                self.doubts.append(Doubt(x, counted))
        for shape, i in dict.fromkeys((x.shape, x.state) for x in gains if x in contacts):
            # Is the c*S*I of beta*S*I - c*S*I a loss, or fewer infections?
            losses = (x for x in balance.alike[shape][i] if x.sign < 0 and x not in self._leaders)
            if shape.drivers & balance.exposed:
                self.doubts += [Doubt(x, False) for x in losses if not self._is_crowding(x)]
        return new


def _is_multiple(term: Term, base: Term) -> bool:
    """Whether its coefficient is the other's times a share: e*beta of beta, or 0.3*e of 0.3."""
    if not set(base.rate) <= set(term.rate):
        return False
    same_number = abs(term.size) == abs(base.size)
    telling = abs(base.size) != 1 or term.typed is base.typed or not term.rate
    return bool(base.rate) or (same_number and telling)


def _is_first_order(term: Term) -> bool:
    return sum(power for _, power in term.shape.infected if power > 0) == 1


@lru_cache(maxsize=64)
def flows_of(system: System) -> Flows:
    return Flows(system)
