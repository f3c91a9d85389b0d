"""The populations that carry the infection, and the susceptible states that the infected came from.

Hosts are the infected people or animals, and those that they come from and go to. Predators,
resources, behaviour and a pathogen in water are not hosts: no individual moves there.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache

from sweep._model.expression import members
from sweep._model.system import System
from sweep._structure.balance import BALANCE
from sweep._structure.flows import Flows, flows_of
from sweep._structure.graph import reachable, strong_components
from sweep._structure.rates import Shape, Term, coefficient
from sweep._structure.remainders import whole_states
from sweep._structure.terms import Terms, plus
from sweep._structure.totals import totals

NOWHERE = -1  # the origin of those who came from no state of the model


class Hosts:
    def __init__(self, flows: Flows) -> None:
        self._flows, self._balance = flows, flows.balance
        self._infections = [x for terms in flows.new_infections.values() for x in terms]

    @cached_property
    def states(self) -> frozenset[int]:
        return frozenset(i for population in self.populations for i in population)

    @cached_property
    def populations(self) -> list[list[int]]:
        """The sets of states that the hosts move between: one for each species or closed group."""
        flows, balance = self._flows, self._balance
        pairs = {(j, k) for j, k in balance.moves if not balance.infected & (1 << j | 1 << k)}
        pairs |= flows.moves | {(i, j) for i, x in self._sources.items() for j in x if j != NOWHERE}
        pairs |= {(x.state, j) for x, j in flows.remainders.parts.items()}
        sizes = totals(balance.terms, balance.infected)
        pairs |= {(j, i) for j, counted in sizes.items() for i in counted}
        gains = [x for x in self._infections if x.sign > 0]
        for x in gains:
            whole = whole_states(x, flows.remainders.partners.get(x, x))
            pairs |= {(x.state, j) for j in (*members(whole), *balance.susceptibles(x.shape))}
        links: defaultdict[int, set[int]] = defaultdict(set)
        for j, k in pairs:
            links[j].add(k)
            links[k].add(j)
        hosts = reachable({x.state for x in gains} or balance.system.infected, links.__getitem__)
        return sorted(strong_components(sorted(hosts), links.__getitem__))

    @cached_property
    def has_remainder(self) -> bool:
        """Whether some susceptibles are what is left of a fixed whole, and so cannot die out."""
        remainders = self._flows.remainders
        pairs = (x for x in remainders.partners.items() if x[0] not in remainders.logistic)
        return any(x.sign > 0 and not whole_states(x, partner) for x, partner in pairs)

    @cached_property
    def origins(self) -> dict[int, int]:
        """For each infected state, the susceptible one that its members were taken from."""
        traced = self._traced(self._flows.moves)
        return {i: min(found) for i, x in traced.items() if (found := x - {NOWHERE})}

    @cached_property
    def other_origins(self) -> dict[int, int]:
        """Another origin that the equations allow, or NOWHERE, for the states that have one."""
        moves, unsure = self._flows.moves, self._flows.unsure_moves
        fewest, most = self._traced(moves - unsure), self._traced(moves | unsure)
        others = {}
        for i in self._balance.system.infected:
            choices = fewest.get(i, {NOWHERE}) | most.get(i, set())
            if choices := choices - {self.origins.get(i, NOWHERE)}:
                others[i] = max(choices)
        return others

    def _traced(self, moves: set[tuple[int, int]]) -> dict[int, set[int]]:
        """For each infected state, the origins that are the fewest moves upstream of it."""
        onward: defaultdict[int, list[int]] = defaultdict(list)
        for j, k in moves:
            onward[j] += [k] * (self._balance.infected >> k & 1)
        found = front = {i: self._most_susceptible(x) for i, x in self._sources.items()}
        while front:
            reached: defaultdict[int, set[int]] = defaultdict(set)
            for j in front:
                for k in set(onward[j]) - found.keys():
                    reached[k] |= front[j]
            found, front = found | reached, reached
        return found

    def _most_susceptible(self, sources: dict[int, Terms]) -> set[int]:
        """Of several, such as S and the leakily vaccinated. More than one if nothing decides."""
        if len(sources) == 1:
            return set(sources)
        sizes = {j: abs(self._flows.rates.at_defaults(rate)) for j, rate in sources.items()}
        least = max(sizes.values()) * (1 - BALANCE)
        # With e = 0 by default, (1 - e)*beta is still the lesser rate: it has more factors.
        factors = {j: sum(map(len, x)) for j, x in sources.items() if not sizes[j] < least}
        return {j for j in factors if factors[j] == min(factors.values())}

    @cached_property
    def _sources(self) -> dict[int, dict[int, Terms]]:
        """For each state with new infections, those that feed it, and their rates of infection."""
        alike: defaultdict[Shape, dict[int, list[Term]]] = defaultdict(dict)
        for x in self._infections:
            alike[x.shape].setdefault(x.state, []).append(x)
        sources: dict[int, dict[int, Terms]] = {}
        for shape, gains in alike.items():
            for i, j, rate in self._feeding(shape, gains):
                known = sources.setdefault(i, {})
                known[j] = plus(known.get(j, {}), rate)
        return sources

    def _feeding(
        self, shape: Shape, gains: dict[int, list[Term]]
    ) -> Iterator[tuple[int, int, Terms]]:
        balance, remainders = self._balance, self._flows.remainders
        claims = {i: coefficient(x) for i, x in gains.items() if any(y.sign > 0 for y in x)}
        if susceptibles := balance.susceptibles(shape):
            found = balance.receivers(balance.loss(shape, susceptibles), claims, susceptibles, True)
            for i in found.certain | (found.possible - balance.idle):
                yield from ((i, j, balance.loss(shape, [j])) for j in susceptibles)
            return
        for i, claim in claims.items():
            if partners := [remainders.partners[x] for x in gains[i] if x in remainders.partners]:
                yield i, NOWHERE, plus({}, coefficient(partners), -1)
            elif not any(x in remainders for x in gains[i]):
                # The two ends of the flow were typed as different functions.
                yield from ((i, j, claim) for j in members(shape.drivers & balance.exposed))


@lru_cache(maxsize=64)
def hosts_of(system: System) -> Hosts:
    return Hosts(flows_of(system))
