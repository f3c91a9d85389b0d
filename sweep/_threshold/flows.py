"""The gains and losses of each state, and which of them are two ends of one flow."""

import numpy as np

from sweep._model.expression import Evaluator, Expr, bit_set, members, total
from sweep._model.system import System
from sweep._threshold.terms import Term, split, split_net_growth

_TRIALS = 32


class Flows:
    """The infected drive `gains`, their `reductions` and the losses; `inflows` are other gains."""

    def __init__(self, system: System) -> None:
        self.system, self.infected = system, bit_set(system.infected)
        self._defaults = list(system.parameters.values())
        # A parameter that may be a probability is tried below 1 only.
        ceilings = np.array([10 * x if x > 1 else 1.0 for x in self._defaults])[:, None]
        rng = np.random.default_rng(0)
        self._trials = ceilings * rng.uniform(0.02, 0.98, (len(ceilings), _TRIALS))
        self._states = rng.uniform(0.02, 0.98, (len(system.states), _TRIALS))
        self._states[list(system.infected)] *= 1e-9
        self.terms = [
            split(rate, self.infected, i in system.infected) for i, rate in enumerate(system.rhs)
        ]
        self.gains: list[list[Term]] = [[] for _ in system.rhs]
        self.inflows: list[list[Term]] = [[] for _ in system.rhs]
        self.reductions: list[list[Term]] = [[] for _ in system.rhs]
        self._losses: dict[frozenset, list[tuple[int, Term]]] = {}
        for i, terms in enumerate(self.terms):
            if i in system.infected and not any(map(self._is_exit, terms)):
                terms[:] = [part for x in terms for part in split_net_growth(x, self.infected)]
            for term in filter(self._is_gain, terms):
                (self.gains if term.drivers & self.infected else self.inflows)[i].append(term)
            for term in (x for x in terms if x.drivers & self.infected and not self._is_gain(x)):
                if i in system.infected and any(self._reduces(term, x) for x in self.gains[i]):
                    self.reductions[i].append(term)
                else:
                    self._losses.setdefault(term.shape, []).append((i, term))

    def in_trials(self, value: Expr) -> np.ndarray:
        """At random parameters and states with few infected, so that nothing hangs on defaults."""
        return np.broadcast_to(Evaluator([value])(self._trials, self._states, 0.3)[0], _TRIALS)

    def _is_gain(self, term: Term) -> bool:
        # A factor such as 1 - p is meant to be positive, and log(1 - p) negative.
        rates = [x for x, _ in term.factors if x.args and not x.states]
        negated = sum(bool((self.in_trials(x) < 0).all()) for x in rates)
        return term.sign * (-1) ** negated > 0

    def _reduces(self, loss: Term, gain: Term) -> bool:
        """Whether a loss is a share taken off a contact, as in beta*S*I - e*beta*S*I."""
        rate, uninfected = gain.coefficient.parameters, ~self.infected
        contact = (gain.drivers & uninfected or gain.pooled) and loss.drivers & uninfected
        return bool(contact and rate and rate & loss.coefficient.parameters == rate)

    def _is_exit(self, term: Term) -> bool:
        """Whether it is a loss that is left when the infected are few."""
        driving = [x for x, power in term.factors if power > 0 and x.states & self.infected]
        return not self._is_gain(term) and len(driving) == 1 and driving[0].op != "pow"

    def losers(self, term: Term, infected: bool) -> list[tuple[int, Term]]:
        """The states, of one kind, that lose a flow of this shape."""
        losses = self._losses.get(term.shape, [])
        return [(i, loss) for i, loss in losses if bool(self.infected >> i & 1) == infected]

    def drained(self, term: Term) -> list[int]:
        """The uninfected states that drive this term, and lose something to infection."""
        drivers = term.drivers & ~self.infected
        losses = (loss for alike in self._losses.values() for loss in alike)
        return sorted({j for j, loss in losses if (drivers & loss.drivers) >> j & 1})

    def is_transition(self, into: int, term: Term) -> bool:
        """Whether other infected states lose at least what the infected gain in this shape."""
        losses = [loss for i, loss in self.losers(term, infected=True) if i != into]
        if not losses:
            return False
        gains = [
            gain
            for i in self.system.infected
            for gain in self.gains[i]
            if gain.shape == term.shape and self.infected & term.drivers != 1 << i
        ]
        lost = -total(x.coefficient for x in losses)
        surplus = total(x.coefficient for x in gains or [term]) - (1 + 1e-9) * lost
        if not (self.in_trials(surplus) > 0).any():
            return True
        # Shares such as p and q of one rate add up to 1 only at sensible values.
        shared = term.coefficient.parameters & lost.parameters
        return bool(shared and Evaluator([surplus])(self._defaults)[0] <= 0)

    def _exceeds_losses(self, i: int, new: dict[int, list[Term]]) -> bool:
        """Whether contact brings it more than the uninfected lose, so that it came from none.

        A counter gains the same people again, so for a state that no rate reads all gains count.
        """
        passive = i in self.system.passive
        gains = (x for k, terms in new.items() if k == i or passive for x in terms)
        # Births take from no state, and nor does contact with one that is eliminated: 1 - S - I.
        contacts = (x for x in gains if x.drivers & ~self.infected and not self._eliminated(x))
        losses = (loss for alike in self._losses.values() for loss in alike)
        lost = -total(x.value for j, x in losses if not self.infected >> j & 1)
        surplus = total(x.value for x in contacts) - 1.001 * lost
        [by_default] = Evaluator([surplus])(self._defaults, self._states, 0.3)
        return bool(np.all(self.in_trials(surplus) > 0) and np.all(by_default > 0))

    def _eliminated(self, term: Term) -> bool:
        sums = (x for x, _ in term.factors if x.op in ("add", "sub"))
        return term.pooled and any(x.states & ~self.infected for x in sums)

    def origins(self, new: dict[int, list[Term]]) -> dict[int, int]:
        """For each infected state, the susceptible one that its members were taken from."""
        origins = {}
        for i, terms in new.items():
            # Of several, such as S and the leakily vaccinated, it is the most susceptible.
            exposure: dict[int, float] = {}
            for term in terms:
                for j, loss in self.losers(term, infected=False):
                    if j in members(term.drivers):
                        rate = np.nansum(abs(self.in_trials(loss.coefficient)))
                        exposure[j] = exposure.get(j, 0.0) + rate
            if not exposure:  # the two ends may have been typed differently
                exposure = {j: 1.0 for term in terms for j in self.drained(term)}
            if exposure and not self._exceeds_losses(i, new):
                origins[i] = max(sorted(exposure), key=exposure.__getitem__)
        upstream = [
            (i, j)
            for i in self.system.infected
            for term in self.gains[i]
            if self.is_transition(i, term)
            for j, _ in self.losers(term, infected=True)
        ]
        for _ in self.system.infected:
            for i, j in upstream:
                if j in origins:
                    origins.setdefault(i, origins[j])
        return origins
