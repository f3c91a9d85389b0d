"""Whether what one state gains is what another loses, so that individuals move between them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property, reduce
from typing import NamedTuple

from sweep._model.expression import bit_set, members, state
from sweep._model.system import System
from sweep._structure.graph import reachable
from sweep._structure.rates import Rates, Shape, Term, coefficient, unswung
from sweep._structure.terms import Monomial, Terms, plus, summands

# Two rates balance if they agree to this share. It allows for typed numbers that were rounded,
# such as shares of 1/3 written to ten digits, and is far below any rate that is meant.
BALANCE = 1e-9


class Receivers(NamedTuple):
    """Of the states that gain a flow, those that the individuals go to."""

    certain: set[int]
    possible: set[int]  # the loss would do for each of these, but not for all at once


class Balance:
    """The terms of all equations, by their shape."""

    def __init__(self, system: System, rates: Rates) -> None:
        self.system, self.rates, self.infected = system, rates, rates.infected
        self.terms = [list(unswung(x)) for x in rates.terms(list(enumerate(system.rhs)))]
        self.alike: defaultdict[Shape, dict[int, list[Term]]] = defaultdict(dict)
        for term in (x for terms in self.terms for x in terms):
            self.alike[term.shape].setdefault(term.state, []).append(term)
        losses = [x for terms in self.terms for x in terms if x.own and x.sign < 0]
        # The uninfected states that lose members through contact with the infected.
        self.exposed = bit_set(x.state for x in losses if x.shape.driven) & ~self.infected
        self._own_rates = [x for x in losses if x.shape.factors == ((state(x.state), 1),)]

    def losers(self, shape: Shape) -> list[int]:
        alike = self.alike[shape].items()
        return [j for j, terms in alike if terms[0].own and any(x.sign < 0 for x in terms)]

    def susceptibles(self, shape: Shape) -> list[int]:
        """The uninfected states that lose a flow of this shape."""
        return [j for j in self.losers(shape) if self.exposed >> j & 1]

    def loss(self, shape: Shape, states: Iterable[int]) -> Terms:
        return plus({}, coefficient(x for j in states for x in self.alike[shape][j]), -1)

    def mirrors(self, term: Term) -> list[Term]:
        """The same term with the other sign, in other equations."""
        others = (x for j, terms in self.alike[term.shape].items() for x in terms)
        return [x for x in others if x.state != term.state and x.key == term.opposite]

    @cached_property
    def death_rates(self) -> set[tuple[Monomial, float]]:
        """The rates per head at which the exposed states lose members without any infection."""
        return {(x.rate, x.size) for x in self._own_rates if self.exposed >> x.state & 1}

    @cached_property
    def idle(self) -> set[int]:
        """The states that no other state's rate reads, such as counters."""
        read = 0
        for i, rate in enumerate(self.system.rhs):
            read |= rate.states & ~(1 << i)
        return {i for i in range(len(self.terms)) if not read >> i & 1}

    def covers(self, loss: Terms, gain: Terms, any_rates: bool = False) -> bool:
        """Whether a loss is enough for a gain.

        Algebra decides if it can. Shares such as p and q of one rate add up to 1 only at sensible
        values, so there the defaults decide. Unrelated rates are compared only with `any_rates`.
        """
        if self._always_covers(loss, gain):
            return True
        if not (any_rates or _related(loss, gain)):
            return False
        lost, gained = map(self.rates.at_defaults, (loss, gain))
        return gained <= lost * (1 + BALANCE)

    def _always_covers(self, loss: Terms, gain: Terms) -> bool:
        if loss == gain:
            return True
        left = plus(loss, gain, -1).items()
        return all(
            weight * self.rates.sign_of(x) > 0 or abs(float(weight)) < BALANCE * loss.get(x, 0)
            for x, weight in left
        )

    def receivers(
        self, loss: Terms, gains: Mapping[int, Terms], donors: Collection[int], any_rates: bool
    ) -> Receivers:
        """Shares out a loss. A counter, or a pathogen that is shed, gains what nobody loses."""
        if self._always_covers(loss, _sum(gains.values())):
            return Receivers(set(gains), set())
        fitting = {j for j, gain in gains.items() if self.covers(loss, gain, any_rates)}
        if len(fitting) < 2 or self.covers(loss, _sum(gains[j] for j in fitting), True):
            return Receivers(fitting, set())
        hosts = {j for j in fitting if self._holds_hosts(j, donors)}
        taken = _sum(gains[j] for j in hosts)
        possible = {j for j in fitting - hosts if self.covers(loss, plus(taken, gains[j]), True)}
        if self.covers(loss, _sum(gains[j] for j in hosts | possible), True):
            return Receivers(hosts | possible, set())
        return Receivers(hosts, possible)

    def _holds_hosts(self, j: int, donors: Collection[int]) -> bool:
        """Whether something else shows that a state holds the same kind as the donors do."""
        together = any(x >> j & 1 and x & bit_set(donors) for x in self._totals)
        return together or j in self._mortal or j in self._passing_on

    @cached_property
    def _totals(self) -> set[int]:
        """The sets of states that are added up to a population: in N, or in S = N - I at t = 0."""
        below = {x for shape in self.alike for x, power in shape.factors if power < 0}
        totals = {bit_set(x.value for x in summands(whole) if x.op == "state") for whole in below}
        starts = {
            x.states | 1 << i for i, x in self.system.initial.items() if self.exposed >> i & 1
        }
        return {x for x in totals if x & self.exposed} | starts

    @cached_property
    def _mortal(self) -> set[int]:
        """The states that die at the rate that the susceptible do."""
        return {x.state for x in self._own_rates if (x.rate, x.size) in self.death_rates}

    @cached_property
    def _passing_on(self) -> set[int]:
        """The states whose members go on to be susceptible again or, if infected, to recover."""
        donors: defaultdict[int, set[int]] = defaultdict(set)
        for j, k in self.moves:
            donors[k].add(j)
        uninfected = (k for k in range(len(self.terms)) if not self.infected >> k & 1)
        recovering = reachable(uninfected, donors.__getitem__) & set(self.system.infected)
        return recovering | reachable(members(self.exposed), donors.__getitem__)

    @cached_property
    def moves(self) -> set[tuple[int, int]]:
        """The pairs of states of which the first loses enough for what the second gains."""
        moves = set()
        for shape, alike in self.alike.items():
            for j in self.losers(shape):
                loss = plus({}, coefficient(x for x in alike[j] if x.sign <= 0), -1)
                for k, terms in alike.items():
                    fed = not terms[0].own and any(x.sign > 0 for x in terms)
                    if fed and self.covers(loss, coefficient(terms)):
                        moves.add((j, k))
        return moves


def _sum(coefficients: Iterable[Terms]) -> Terms:
    return reduce(plus, coefficients, {})


def _related(loss: Terms, gain: Terms) -> bool:
    """Whether they have a parameter in common, or a number that stands in for one."""
    atoms = {x for monomial in loss for x, _ in monomial}
    if any(x in atoms for monomial in gain for x, _ in monomial):
        return True
    return () in loss and (
        () in gain or any(1 != x <= loss[()] * (1 + BALANCE) for x in gain.values())
    )
