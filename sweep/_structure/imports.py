"""Takes imported infections out of a model.

An import is whatever the infected states gain while they are all 0. It is taken out where it
enters, so beta*S*(I + iota)**alpha becomes beta*S*I**alpha, and the susceptible no longer lose it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from sweep._model.expression import ONE, ZERO, Expr, bit_set, postorder, substitute, total
from sweep._model.operations import CONDITIONS
from sweep._model.system import System
from sweep._structure.identities import residue
from sweep._structure.rates import Rates, Shape, Term
from sweep._structure.terms import (
    Monomial,
    Terms,
    collected,
    expand,
    expression,
    over,
    summands,
    times,
)

_Cuts = dict[Expr, frozenset[Expr]]  # for a sum, the parts of it that are imports
_MOST_TRIES = 24


@dataclass(frozen=True)
class Isolated:
    system: System  # without the imports
    inflows: list[Term] = field(default_factory=list)  # the terms that held them
    sources: int = 0  # the bit set of the states that the imports are in proportion to
    changes_r0: bool = False  # whether more was done than to strike a term from an infected state
    inseparable: list[Term] = field(default_factory=list)  # left in, in whole or in part
    recruits: list[Term] = field(default_factory=list)  # the infected share of births or arrivals


def without_imports(system: System, rates: Rates) -> Isolated:
    if all(rates.no_infected.vanishes(system.rhs[i]) for i in system.infected):
        return Isolated(system)
    return _Isolation(system, rates).result()


class _Isolation:
    def __init__(self, system: System, rates: Rates) -> None:
        self._system, self._rates = system, rates
        self._vanishes, self._infected = rates.no_infected.vanishes, rates.infected
        self._terms = rates.terms(list(enumerate(system.rhs)))
        infected = [x for i in system.infected for x in self._terms[i]]
        self._inflows = [x for x in infected if not rates.vanishes(x.shape.infected)]
        self._spreading = [x for x in infected if rates.vanishes(x.shape.infected)]
        losses = (x for terms in self._terms for x in terms if x.sign < 0 and x.own)
        self._susceptible = bit_set(x.state for x in losses if x.shape.driven) & ~self._infected
        self._cuts: _Cuts = {}
        self._blamed: dict[Expr, _Cuts | None] = {}
        self._struck: list[Expr] = []
        self._recruits: list[Term] = []

    def result(self) -> Isolated:
        system, inflows = self._system, [x for x in self._inflows if x.sign > 0]
        rhs = {i: self._isolated(i, system.rhs[i]) for i in system.infected}
        given = {i: self._isolated(i, rate) for i, rate in system.new_infections.items()}
        stuck = {x.state for x in inflows if not self._vanishes(rhs[x.state])}
        stuck = {i for i in stuck if any(x.sign > 0 for x in self._unvanishing(i, rhs[i]))}
        spared = self._spared([x for x in self._inflows if x.state not in stuck])
        rates = [*(rhs.get(i) or spared.get(i, x) for i, x in enumerate(system.rhs))]
        rates = _replaced([*rates, *given.values()], shifted := self._shifted_denominators())
        n = len(system.rhs)
        isolated = replace(
            system, rhs=tuple(rates[:n]), new_infections=dict(zip(given, rates[n:], strict=True))
        )
        parts = [*self._struck, *(x for cut in self._cuts.values() for x in cut)]
        sources = 0
        for term in (x for terms in self._rates.terms([(0, x) for x in parts]) for x in terms):
            sources |= term.shape.drivers * (not term.shape.driven)
        if any(x.states & self._susceptible for cut in self._cuts.values() for x in cut):
            sources = 0  # in proportion to the whole population
        reads_infected = any(x.states & self._infected for x in self._struck)
        lingering = self._lingering(parts, isolated)
        return Isolated(
            isolated,
            inflows,
            sources,
            bool(spared or self._cuts or shifted or reads_infected),
            [x for x in inflows if x.state in stuck or _parameters(x) & lingering],
            self._recruits,
        )

    def _unvanishing(self, i: int, rate: Expr) -> list[Term]:
        [terms] = self._rates.terms([(i, rate)])
        return [x for x in terms if not self._rates.vanishes(x.shape.infected)]

    def _isolated(self, i: int, rate: Expr) -> Expr:
        """The rate of an infected state without its imports, as far as they can be told."""
        if self._vanishes(rate) or not any(x.sign > 0 for x in self._unvanishing(i, rate)):
            return rate
        try:
            cuts = self._in_sum(rate, whole_rate=True)
        except RecursionError:
            cuts = None
        if cuts is None:
            return rate
        struck = cuts.pop(rate, frozenset()) if rate.op in ("add", "sub") else cuts.pop(_REST, ())
        self._cuts |= cuts
        parts = summands(rate)
        self._struck += [x * parts[x] for x in parts if x in struck]
        kept = [x * count for x, count in parts.items() if x not in struck]
        return self._without_leftovers(i, total(self._cut(kept, cuts)), struck)

    def _cut(self, parts: Sequence[Expr], cuts: _Cuts) -> list[Expr]:
        """These parts of a rate, with the cuts made in those that hold an import."""
        new = _cut_sums(cuts)
        cut = _replaced(parts, new)
        return [x if self._vanishes(x) else y for x, y in zip(parts, cut, strict=True)]

    def _blame(self, node: Expr) -> _Cuts | None:
        """What to cut out of the sums in a node to make it vanish, or None if nothing would."""
        if self._vanishes(node):
            return {}
        if not node.states & self._infected or node.op in CONDITIONS:
            return None
        if node not in self._blamed:
            self._blamed[node] = self._in_operation(node)
        return self._blamed[node]

    def _in_operation(self, node: Expr) -> _Cuts | None:
        if node.op in ("add", "sub"):
            return self._in_sum(node)
        if node.op in ("mul", "min"):
            found = [x for x in map(self._blame, node.args) if x is not None]
            return {k: x for cuts in found for k, x in cuts.items()} if found else None
        if node.op in ("where", "max"):
            a, b = map(self._blame, node.args[-2:])
            return None if a is None or b is None else a | b
        cuts = self._blame(node.args[0])
        if cuts is not None and self._vanishes(_replaced([node], _cut_sums(cuts))[0]):
            return cuts
        return None if node.op == "div" else self._by_trial(node, node)

    def _in_sum(self, node: Expr, whole_rate: bool = False) -> _Cuts | None:
        parts = summands(node)
        cuts: _Cuts = {}
        left = [x for x in parts if not self._vanishes(x)]
        for x in [x for x in left if x.states & self._infected]:
            if x not in left:
                continue
            if (inner := self._blame(x)) is not None:
                cuts |= inner
                left.remove(x)
                continue
            # In 1 - exp(-I - iota) it takes both parts to make the incidence.
            for y in (y for y in left if parts[x] * parts[y] < 0):
                if (inner := self._by_trial(x * parts[x] + y * parts[y], x)) is not None:
                    cuts |= inner
                    left = [z for z in left if z not in (x, y)]
                    break
        if not left:
            return cuts
        if not self._are_imports(total(x * parts[x] for x in left)):
            return None
        if not whole_rate and not self._is_force(parts, left):
            return None
        return cuts | {node if node.op in ("add", "sub") else _REST: frozenset(left)}

    def _is_force(self, parts: Mapping[Expr, int], imports: Sequence[Expr]) -> bool:
        """Whether a sum is like I + iota, rather than like N - I, S + I or 1 + k*I."""
        infected = [x for x in parts if x not in imports]
        sides = [{parts[x] > 0 for x in group} for group in (infected, imports)]
        if not sides[0] & sides[1]:
            return False
        if any(x.op == "state" and x.states & self._susceptible for x in imports):
            return False
        return list(imports) != [ONE] or all(x.op == "state" for x in infected)

    def _by_trial(self, node: Expr, within: Expr) -> _Cuts | None:
        """Tries cutting constants from the sums in `within`: all but the ones, then each alone."""
        if self._vanishes(node):
            return {}
        sums = (x for x in _sums([within]) if x.states & self._infected)
        constants = {x: [y for y in summands(x) if not y.states] for x in sums}
        each = list(dict.fromkeys(y for found in constants.values() for y in found))
        for tried in [set(each) - {ONE}, *({x} for x in each[:_MOST_TRIES])]:
            cuts = {x: frozenset(tried & set(ys)) for x, ys in constants.items() if tried & set(ys)}
            if cuts and self._vanishes(_replaced([node], _cut_sums(cuts))[0]):
                return cuts
        return None

    def _are_imports(self, inflow: Expr) -> bool:
        """Whether it holds no spread from the infected, which striking it out would lose."""
        if not inflow.states & self._infected:
            return True
        [terms] = self._rates.terms([(0, inflow)])
        familiar = {x for term in self._spreading for x in term.shape.infected}
        steady = [x for x in terms if not self._rates.vanishes(x.shape.infected)]
        gains = {x.shape.infected for x in steady if x.sign >= 0}
        rates = {(x.rate, x.weight) for x in steady} | {(x.rate, -x.weight) for x in steady}
        for x in terms:
            if x not in steady:  # the infected as part of the whole population, or of 1 - I
                harmless = x.sign <= 0 or (x.rate, x.weight) in rates
            else:  # the infected may dilute it, or damp it as they do their own spread
                damping = all(factor[1] < 0 or factor in familiar for factor in x.shape.infected)
                harmless = not x.shape.infected or (damping and x.shape.infected in gains)
            if not harmless:
                return False
        return True

    def _without_leftovers(self, i: int, rate: Expr, struck: object) -> Expr:
        """Without the -iota*I that is left of iota*(1 - I) if that was typed multiplied out."""
        terms = self._terms[i]
        inflows = [x for x in self._inflows if x.state == i and x.sign > 0]
        if not struck or not inflows:
            return rate
        # The incidence has the same remainder, as beta*I - beta*I*I, which shows its proportions.
        by_factors = {(x.shape.factors, x.rate, x.weight): x for x in terms}
        gains = [x for x in terms if x.sign > 0 and x.shape.driven and len(x.shape.infected) == 1]
        leftovers: dict[tuple, Term] = {}
        for gain in gains[:_MOST_TRIES]:
            for loss in (x for x in terms if x.sign < 0 and x.shape.driven):
                taken = over(loss.shape.factors, gain.shape.factors)
                if not any(x.op == "state" and x.states & self._infected for x, _ in taken):
                    continue
                for inflow in inflows if all(power == 1 for _, power in taken[:1]) else ():
                    share = over(loss.rate, gain.rate)
                    key = (
                        times(inflow.shape.factors, taken),
                        times(inflow.rate, share),
                        inflow.weight * loss.weight / gain.weight,
                    )
                    if (found := by_factors.get(key)) and found is not loss:
                        leftovers[found.key] = found
        [kept] = self._rates.terms([(i, rate)])
        if not any(x.key in leftovers for x in kept):
            return rate
        self._struck += [x.value for x in leftovers.values()]
        return self._rates.sum([x for x in kept if not leftovers.pop(x.key, None)])

    def _spared(self, inflows: Sequence[Term]) -> dict[int, Expr]:
        """The new rates of the uninfected states that lost their members to the imports."""
        owed: defaultdict[tuple[Shape, Monomial], Fraction] = defaultdict(Fraction)
        for x in inflows:
            owed[x.shape, x.rate] += x.weight
        spared = {}
        for j, rate in enumerate(self._system.rhs):
            if self._infected >> j & 1:
                continue
            parts = [x * count for x, count in summands(rate).items()]
            cut = dict(zip(parts, self._cut(parts, self._cuts), strict=True))
            changed = [x for x in parts if cut[x] is not x]
            untouched = [x for x in self._terms[j] if x.typed not in changed]
            paid = {(x.shape, x.rate) for x in self._terms[j] if x.typed in changed}
            back = dict(self._paid(untouched, {k: x for k, x in owed.items() if k not in paid}))
            if changed or back:
                rest = (replace(x, weight=x.weight + back[x]).value for x in back)
                kept = self._rates.sum(x for x in untouched if x not in back)
                spared[j] = kept + total(rest) + total(cut[x] for x in changed)
        return spared

    def _paid(
        self, terms: Sequence[Term], owed: dict[tuple[Shape, Monomial], Fraction]
    ) -> Iterator[tuple[Term, Fraction]]:
        """The terms of an uninfected state that feed the imports, and how much of their weight."""
        exact = sorted(terms, key=lambda x: x.weight != -owed.get((x.shape, x.rate), 0))
        for x in exact:
            if not (due := owed.get((x.shape, x.rate), 0)) or due * x.weight > 0:
                continue
            rate = set(x.rate)
            gains = (y for y in terms if y.shape is x.shape and y.sign > 0 > x.sign)
            if any(set(y.rate) < rate and (y.rate or y.weight == due != 1) for y in gains):
                self._recruits.append(x)
            elif x.own or x.rate or due == -x.weight:
                # A number such as 0.021 may be the deaths and the imports together.
                paid = -x.weight * min(Fraction(1), due / -x.weight)
                owed[x.shape, x.rate] -= paid
                yield x, paid

    def _shifted_denominators(self) -> dict[int, Expr]:
        """By fingerprint, those that hold an import too, as 1 + k*I + k*iota and N + iota do."""
        forces = [
            collected((times(x.rate, x.shape.factors), x.weight) for x in self._terms[i])
            for i in self._system.infected
        ]
        forces += expand(list(self._cuts))
        atoms = {x for term in self._inflows for x, _ in term.rate + term.shape.factors if x.args}
        sums = [x for x in _sums(list(atoms)) if x not in self._cuts]
        new = {}
        for node, terms in zip(sums, expand(sums), strict=True):
            constants = [x for x in terms if not any(atom.states for atom, _ in x)]
            imports = [x for x in constants if self._is_shift(x, terms, forces)]
            if imports and len(imports) < len(terms):
                kept = expression({x: terms[x] for x in terms if x not in imports})
                if not self._vanishes(kept):
                    new[residue(node)] = kept
        return new

    def _is_shift(self, constant: Monomial, terms: Terms, forces: Sequence[Terms]) -> bool:
        """Whether this constant is to an infected state in its sum as an import is to its force."""
        pairs = []
        for monomial, weight in terms.items():
            held = [x for x in monomial if x[0].states]
            if len(held) == 1 and held[0][0].states & self._infected and not held[0][0].args:
                shift = over(constant, over(monomial, (held[0],)))
                pairs.append(([held[0]], shift, terms[constant] / weight))
        if not pairs and constant:  # visitors, who add to N as well
            infected = [(x, 1) for x in self._system.variables if x.states & self._infected]
            pairs.append((infected, constant, terms[constant]))
        return any(
            force.get(times(over(monomial, (x,)), shift)) == weight * size
            for states, shift, size in pairs
            for force in forces
            for monomial, weight in force.items()
            for x in monomial
            if x in states and weight > 0
        )

    def _lingering(self, imports: Sequence[Expr], isolated: System) -> int:
        """The parameters of imports that are still added to something in the infected's rates."""
        rates = [isolated.rhs[i] for i in isolated.infected]
        in_use = 0
        for rate in isolated.rhs:
            in_use |= rate.parameters
        lingering = 0
        for terms in expand([x for x in imports if not x.states & self._infected]):
            for monomial in terms:
                named = [(x, k) for x, k in monomial if x.op == "parameter" and k > 0]
                if all(x.parameters & in_use for x, _ in named):
                    # A square, as in (I + iota)**2 multiplied out, leaves 2*iota*I behind.
                    lingering |= sum(x.parameters for x, k in named if k > 1)
        lone = {x for cut in self._cuts.values() for x in cut if x.op == "parameter"}
        for rate in rates:
            lingering |= sum(x.parameters & rate.parameters for x in lone)
        return lingering


_REST = ZERO  # stands in the cuts for a rate that is not a sum


def _parameters(term: Term) -> int:
    return term.value.parameters


def _sums(roots: Sequence[Expr]) -> list[Expr]:
    """The sums in these expressions that are no part of a longer one."""
    nodes = postorder(roots)
    outer = [*roots, *(arg for x in nodes if x.op not in ("add", "sub") for arg in x.args)]
    return [x for x in dict.fromkeys(outer) if x.op in ("add", "sub")]


def _cut_sums(cuts: _Cuts) -> dict[int, Expr]:
    """What is left of each sum, by its fingerprint, which finds it in any order of its parts."""
    new: dict[int, Expr] = {}
    for node in filter(cuts.__contains__, postorder(cuts)):  # the inner ones first
        kept = total(x * count for x, count in summands(node).items() if x not in cuts[node])
        [new[residue(node)]] = _replaced([kept], new)
    return new


def _replaced(roots: Sequence[Expr], sums: Mapping[int, Expr]) -> list[Expr]:
    if not sums:
        return list(roots)
    found = (x for x in postorder(roots) if x.op in ("add", "sub") and residue(x) in sums)
    return substitute(roots, {x: sums[residue(x)] for x in found})
