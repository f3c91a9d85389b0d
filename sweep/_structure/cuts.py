"""Finds the parts of a rate that are imports: the iota of (I + iota)**alpha, or a whole term.

A part is to blame if the rate would be 0 without the infected, but for that part.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sweep._model.calculus import differentiate
from sweep._model.expression import ONE, Expr, members, postorder, state, substitute, total
from sweep._model.operations import CONDITIONS
from sweep._structure.identities import residue
from sweep._structure.rates import Rates, Term
from sweep._structure.signs import sign
from sweep._structure.terms import summands

Cuts = dict[Expr, frozenset[Expr]]  # for each of some sums, the parts of it that are imports
_SUMS = ("add", "sub")
_MOST_TRIALS = 24


class Blame(NamedTuple):
    inside: Cuts  # within the parts of a sum
    parts: list[Expr]  # and those of its parts that are imports as a whole


class Cutter:
    """`susceptible` is a bit set, and `spreading` has the terms that the infected drive."""

    def __init__(self, rates: Rates, susceptible: int, spreading: Sequence[Term]) -> None:
        self._rates, self._susceptible = rates, susceptible
        self._vanishes, self._infected = rates.no_infected.vanishes, rates.infected
        self._usual = {factor for term in spreading for factor in term.shape.infected}
        self._known: dict[Expr, Cuts | None] = {}

    def blame(self, rate: Expr) -> Blame | None:
        """None if the imports cannot be told from the spread of the infection."""
        try:
            return self._in_sum(rate)
        except RecursionError:
            return None

    def _in_sum(self, node: Expr) -> Blame | None:
        parts = summands(node)
        cuts: Cuts = {}
        left = [x for x in parts if not self._vanishes(x)]
        for x in [x for x in left if x.states & self._infected]:
            if x in left and (inner := self._cuts(x)) is not None:
                cuts |= inner
                left.remove(x)
            # In 1 - exp(-I - iota) it takes both parts to make the incidence.
            for y in [y for y in left if parts[x] * parts[y] < 0] if x in left else ():
                if (inner := self._by_trial(x * parts[x] + y * parts[y], x)) is not None:
                    cuts |= inner
                    left = [z for z in left if z not in (x, y)]
                    break
        return Blame(cuts, left) if self._is_import(total(x * parts[x] for x in left)) else None

    def _cuts(self, node: Expr) -> Cuts | None:
        """What to cut out of the sums in a node to make it vanish, or None if nothing would."""
        if self._vanishes(node):
            return {}
        if not node.states & self._infected or node.op in CONDITIONS:
            return None
        if node not in self._known:
            self._known[node] = self._in_operation(node)
        return self._known[node]

    def _in_operation(self, node: Expr) -> Cuts | None:
        if node.op in _SUMS:
            if (blame := self._in_sum(node)) is None or not blame.parts:
                return blame and blame.inside
            is_force = self._is_force(summands(node), blame.parts)
            return blame.inside | {node: frozenset(blame.parts)} if is_force else None
        if node.op in ("mul", "min", "where", "max"):
            a, b = map(self._cuts, node.args[-2:])
            if a is None or b is None:  # one factor is enough, but both branches must vanish
                return (a or b) if node.op in ("mul", "min") else None
            # In (I + a)*(I + b) either could be the import.
            return None if node.op == "mul" and {*a.values()} != {*b.values()} else a | b
        cuts = self._cuts(node.args[0])
        if cuts is not None and self._vanishes(replaced([node], shortened(cuts))[0]):
            return cuts
        return None if node.op == "div" else self._by_trial(node, node)

    def _is_force(self, parts: Mapping[Expr, int], imports: list[Expr]) -> bool:
        """Whether a sum is like I + iota, rather than like N - I, S + I or 1 + k*I."""
        infected = [x for x in parts if x not in imports]
        adds = [x for x in imports if (parts[x] > 0) in {parts[y] > 0 for y in infected}]
        if imports[0] not in adds or any(x.op == "state" for x in imports if x not in adds):
            return False
        if any(x.op == "state" and x.states & self._susceptible for x in imports):
            return False
        if all(parts[x] < 0 for x in infected) and any(parts[x] > 0 for x in imports):
            return False
        return imports != [ONE] or all(x.op == "state" for x in infected)

    def _by_trial(self, node: Expr, within: Expr) -> Cuts | None:
        """Tries cutting constants from the sums in `within`: all but the ones, then each alone."""
        if self._vanishes(node):
            return {}
        sums = (x for x in sums_in([within]) if x.states & self._infected)
        constants = {x: frozenset(y for y in summands(x) if not y.states) for x in sums}
        each = list(dict.fromkeys(y for x in constants for y in summands(x) if not y.states))
        for tried in [set(each) - {ONE}, *({x} for x in each[:_MOST_TRIALS])]:
            cuts = {x: found & tried for x, found in constants.items() if found & tried}
            if cuts and self._vanishes(replaced([node], shortened(cuts))[0]):
                return cuts
        return None

    def _is_import(self, inflow: Expr) -> bool:
        """Whether it holds no spread from the infected, which striking it out would lose."""
        if not inflow.states & self._infected:
            return True
        [terms] = self._rates.terms([(0, inflow)])
        steady = [x for x in terms if not self._rates.vanishes(x.shape.infected)]
        gains = {x.shape.infected for x in steady if x.sign >= 0}
        rates = {(x.rate, abs(x.size)) for x in steady}
        # The infected may count as part of the whole population, or be taken off it as in 1 - I.
        if any(x.sign > 0 and (x.rate, x.size) not in rates for x in set(terms) - set(steady)):
            return False
        # They may dilute an import, or damp it as they do their own spread.
        functions = {x.shape.infected for x in steady if x.shape.infected}
        factors = {x for function in functions for x in function} - self._usual
        return functions <= gains and all(self._falls(x, power) for x, power in factors)

    def _falls(self, function: Expr, power: int) -> bool:
        rising = {state(i): ONE for i in members(self._infected)}
        [slope] = differentiate([function], rising)
        return sign(slope) * power < 0


def sums_in(roots: Sequence[Expr]) -> list[Expr]:
    """The sums in these expressions that are no part of a longer one."""
    outer = [*roots, *(arg for x in postorder(roots) if x.op not in _SUMS for arg in x.args)]
    return [x for x in dict.fromkeys(outer) if x.op in _SUMS]


def shortened(cuts: Cuts) -> dict[int, Expr]:
    """What is left of each sum, by its fingerprint, which finds it in any order of its parts."""
    new: dict[int, Expr] = {}
    for node in filter(cuts.__contains__, postorder(cuts)):  # the inner ones first
        kept = total(x * count for x, count in summands(node).items() if x not in cuts[node])
        [new[residue(node)]] = replaced([kept], new)
    return new


def replaced(roots: Sequence[Expr], sums: Mapping[int, Expr]) -> list[Expr]:
    found = [x for x in postorder(roots if sums else ()) if x.op in _SUMS and residue(x) in sums]
    return substitute(roots, {x: sums[residue(x)] for x in found}) if found else list(roots)
