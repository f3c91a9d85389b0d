"""The balance of flows: which gains are new infections, and which are transitions.

Each gain of an infected state is set against the losses of all states. It is a transition if other
infected states lose it, and a new infection if it comes of contact: with a susceptible state, or
with susceptibles that are what is left of a whole. What is neither, such as births of the infected
or the shedding of a pathogen, is a matter of definition, and is listed as a doubt.

Only multiplied-out terms are compared, so the answer is the same however they were typed.
"""

from functools import cached_property, lru_cache

from sweep._model.expression import bit_set, members
from sweep._model.system import System
from sweep._structure.balance import Balance
from sweep._structure.gains import Doubt, Gains
from sweep._structure.imports import without_imports
from sweep._structure.rates import Rates, Shape, Term, coefficient
from sweep._structure.remainders import Remainders
from sweep._structure.terms import plus


class Flows:
    """Of a system without its imports, which is `imports.system`."""

    def __init__(self, system: System) -> None:
        self.rates = Rates(system)
        self.imports = without_imports(system, self.rates)
        self.balance = Balance(self.imports.system, self.rates)
        self.remainders = Remainders(self.balance)
        self._infected, self._gains = self.rates.infected, Gains(self.balance, self.remainders)
        self.doubts = list(self._gains.doubts)
        self.moves: set[tuple[int, int]] = set()  # from an infected state to any other
        self.unsure_moves: set[tuple[int, int]] = set()  # which may be shedding instead
        gains = set(self._gains.terms)
        transitions = {x for shape in self.balance.alike for x in self._transitions(shape, gains)}
        new = self._new_gains([x for x in self._gains.terms if x not in transitions])
        new |= {x for x, gain in self._gains.parts.items() if gain in new}
        self.new_infections: dict[int, list[Term]] = {}
        for x in filter(new.__contains__, self._gains.driven):
            self.new_infections.setdefault(x.state, []).append(x)

    @property
    def unexpanded(self) -> bool:
        """Whether a factor that was too long to multiply out may hide both gains and losses."""
        terms = (x for x in self._gains.driven if x not in self.remainders)
        return any(self.rates.hides_signs(x) for term in terms for x in term.shape.factors)

    def _transitions(self, shape: Shape, gains: set[Term]) -> list[Term]:
        """The gains of this shape that infected states lose. It records who moves where."""
        balance = self.balance
        terms = (x for j in balance.losers(shape) for x in balance.alike[shape][j])
        terms = (x for x in terms if self._infected >> x.state & 1)
        if not (losses := [x for x in terms if x not in gains and x not in self._gains.parts]):
            return []
        donors, loss = sorted({x.state for x in losses}), plus({}, coefficient(losses), -1)
        claims = {j: x for j in balance.alike[shape] if (x := self._claim(shape, j, donors, gains))}
        gained = {j: coefficient(x) for j, x in claims.items()}
        found = balance.receivers(loss, gained, donors, any_rates=False)
        moved = found.certain | self._presumed_hosts(found.possible, donors)
        self.moves |= {(j, k) for j in donors for k in moved}
        # Nobody moves into a counter, but what it counts is a transition all the same.
        counters = {j for j in balance.idle & gained.keys() if balance.covers(loss, gained[j])}
        return [x for j in moved | counters for x in claims[j]]

    def _claim(self, shape: Shape, j: int, donors: list[int], gains: set[Term]) -> list[Term]:
        """The terms of a state that may be what the donors lose."""
        balance, terms = self.balance, self.balance.alike[shape][j]
        if not self._infected >> j & 1:
            return terms if not terms[0].own and any(x.sign > 0 for x in terms) else []
        own = [x for x in terms if x in gains and x not in self.remainders]
        own += [x for x in terms if self._gains.parts.get(x) in own]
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
        contacts = filter(self._gains.is_contact, self._gains.terms)
        return bit_set(j for x in contacts for j in members(x.shape.drivers & self._infected))

    def _new_gains(self, gains: list[Term]) -> set[Term]:
        """Of the gains that are no transitions, the new infections. It records the doubts."""
        balance = self.balance
        contacts = set(filter(self._gains.is_contact, gains))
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
            losses = (
                x for x in balance.alike[shape][i] if x.sign < 0 and x not in self._gains.parts
            )
            if shape.drivers & balance.exposed:
                self.doubts += [Doubt(x, False) for x in losses if not self._gains.is_crowding(x)]
        return new


@lru_cache(maxsize=64)
def flows_of(system: System) -> Flows:
    return Flows(system)
