"""Decides which terms are new infections, and whom they were taken from.

The split follows van den Driessche and Watmough (2002). Any valid split puts R0 = 1 in the same
place, but elsewhere the value depends on it, so a doubt is reported.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sweep._model.expression import ZERO, Evaluator, Expr, bit_set, members, total
from sweep._model.printing import in_users_words
from sweep._model.system import System
from sweep._threshold.terms import Term, TooManyTerms, split

_TRIALS = 32


@dataclass(frozen=True)
class NewInfections:
    rates: dict[int, Expr]  # F, for each infected state that has any
    remainders: dict[int, Expr]  # the rest of the equation, for each infected state
    origins: dict[int, int]  # for an infected state, the susceptible one that it came from
    doubt: str = ""


def find_new_infections(system: System) -> NewInfections:
    try:
        return _Flows(system).new_infections()
    except TooManyTerms:
        given = dict(system.new_infections)
        remainders = {i: system.rhs[i] - given.get(i, ZERO) for i in system.infected}
        doubt = "" if given else "the equations are too long to multiply out"
        return NewInfections(given, remainders, {}, doubt)


class _Flows:
    def __init__(self, system: System) -> None:
        self._system, self._infected = system, bit_set(system.infected)
        rng = np.random.default_rng(0)
        self._defaults = list(system.parameters.values())
        # A parameter that may be a probability is tried below 1 only.
        ceilings = np.array([10 * x if x > 1 else 1.0 for x in self._defaults])[:, None]
        self._trials = ceilings * rng.uniform(0.02, 0.98, (len(ceilings), _TRIALS))
        self._terms = [split(rate, system.infected) for rate in system.rhs]
        self._gains: dict[int, list[Term]] = {}
        self._losses: dict[frozenset, list[tuple[int, Term]]] = {}
        for i, terms in enumerate(self._terms):
            self._gains[i] = []
            for term in terms:
                if not term.drivers & self._infected:
                    continue
                if self._is_gain(term):
                    self._gains[i].append(term)
                else:
                    self._losses.setdefault(term.shape, []).append((i, term))

    def _at_defaults(self, term: Term) -> float:
        return float(Evaluator([term.coefficient])(self._defaults)[0])

    def _in_trials(self, coefficient: Expr) -> np.ndarray:
        return np.broadcast_to(Evaluator([coefficient])(self._trials, t=0.3)[0], _TRIALS)

    def _is_gain(self, term: Term) -> bool:
        # A difference such as 1 - p or beta - beta1 is meant to be positive, whatever its default.
        rates = [x for x, _ in term.factors if x.op in ("add", "sub") and not x.states]
        negated = sum(bool((self._in_trials(x) < 0).all()) for x in rates)
        return term.sign * (-1) ** negated > 0

    def _losers(self, term: Term, infected: bool) -> list[tuple[int, Term]]:
        """The states, of one kind, that lose a flow of this shape."""
        losses = self._losses.get(term.shape, [])
        return [(i, loss) for i, loss in losses if bool(self._infected >> i & 1) == infected]

    def _is_transition(self, into: int, term: Term) -> bool:
        """Whether other infected states lose at least what the infected gain in this shape."""
        losses = [loss for i, loss in self._losers(term, infected=True) if i != into]
        if not losses:
            return False
        gains = [
            gain
            for i in self._system.infected
            for gain in self._gains[i]
            if gain.shape == term.shape and self._infected & term.drivers != 1 << i
        ]
        lost = -self._in_trials(total(x.coefficient for x in losses))
        gained = self._in_trials(total(x.coefficient for x in gains or [term]))
        return bool(np.all(~(gained > lost + 1e-9 * abs(lost))))

    def new_infections(self) -> NewInfections:
        system, doubts = self._system, []
        new: dict[int, list[Term]] = {i: [] for i in system.infected}
        unexplained: list[tuple[int, Term]] = []
        upstream: dict[int, list[int]] = {i: [] for i in system.infected}
        for i in system.infected:
            for term in self._gains[i]:
                if self._is_transition(i, term):
                    upstream[i] += [j for j, _ in self._losers(term, infected=True)]
                elif term.states & ~self._infected or term.has_pool:
                    new[i].append(term)
                else:
                    unexplained.append((i, term))
        if system.new_infections:
            given = {i: split(x, system.infected) for i, x in system.new_infections.items()}
            origins = self._origins(given, upstream)
            return NewInfections(dict(system.new_infections), self._remainders(given), origins)
        contact = any(new.values())
        for i, term in unexplained:
            # Beside contact, these are births into the state itself, or shedding into another.
            own = term.drivers & self._infected == 1 << i
            if own or not contact:
                new[i].append(term)
            if contact or (not own and len(unexplained) > 1):
                text = in_users_words(term.value, system)
                verdict = "is" if own or not contact else "is not"
                doubts.append(
                    f"{text} in the equation of {system.states[i]} {verdict} counted as one"
                )
        rates = {i: total(term.value for term in terms) for i, terms in new.items() if terms}
        doubt = "; ".join(doubts[:3]) if rates else "no term looks like one"
        return NewInfections(rates, self._remainders(new), self._origins(new, upstream), doubt)

    def _remainders(self, new: dict[int, list[Term]]) -> dict[int, Expr]:
        """Terms are struck out rather than subtracted, which would cost a large R0 its digits."""
        remainders = {}
        for i in self._system.infected:
            kept = Counter(term.value for term in self._terms[i])
            kept.subtract(term.value for term in new.get(i, ()))
            remainders[i] = total(value * count for value, count in kept.items())
        return remainders

    def _origins(
        self, new: dict[int, list[Term]], upstream: dict[int, list[int]]
    ) -> dict[int, int]:
        origins = {}
        for i, terms in new.items():
            # Of several, such as S and the leakily vaccinated, it is the most susceptible.
            exposure: dict[int, float] = {}
            for term in terms:
                for j, loss in self._losers(term, infected=False):
                    if term.drivers >> j & 1:
                        exposure[j] = exposure.get(j, 0.0) + abs(self._at_defaults(loss))
            if not exposure and terms:  # the two ends were typed differently
                exposure = dict.fromkeys(self._losing_states(terms), 1.0)
            if exposure:
                origins[i] = max(sorted(exposure), key=exposure.__getitem__)
        for _ in upstream:
            for i, sources in upstream.items():
                for j in (j for j in sources if j in origins):
                    origins.setdefault(i, origins[j])
        return origins

    def _losing_states(self, terms: list[Term]) -> list[int]:
        drivers = {j for term in terms for j in members(term.drivers & ~self._infected)}
        losses = (loss for alike in self._losses.values() for loss in alike)
        return [j for j, loss in losses if j in drivers and loss.drivers >> j & 1]
