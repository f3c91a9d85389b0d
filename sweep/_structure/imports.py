"""Takes imported infections out of a model.

An import is whatever the infected states gain while they are all 0. It is taken out where it
enters, so beta*S*(I + iota)**alpha becomes beta*S*I**alpha, and the susceptible no longer lose it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from sweep._model.expression import ZERO, Evaluator, Expr, bit_set, members, state, total, tree_size
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._structure.balance import BALANCE
from sweep._structure.cuts import Cuts, Cutter, replaced, shortened, sums_in
from sweep._structure.identities import residue
from sweep._structure.rates import Rates, Shape, Term, rounded
from sweep._structure.terms import Monomial, over, summands, times
from sweep._structure.totals import totals

_Owed = dict[tuple[Shape, Monomial], float]  # the imports, by shape and rate
_LONGEST_SUM = 5000  # in operations, of those that are searched for a second copy of an import
_MOST_GAINS = 24  # that are looked at to learn what the susceptible are the remainder of


@dataclass(frozen=True)
class Isolated:
    system: System  # without the imports
    inflows: list[Term] = field(default_factory=list)  # the terms that held them
    sources: int = 0  # the bit set of the states that the imports are in proportion to
    changes_r0: bool = False  # whether more was done than to strike out a plain inflow
    inseparable: list[Term] = field(default_factory=list)  # left in, in whole or in part
    recruits: list[Term] = field(default_factory=list)  # the infected share of births or arrivals


def without_imports(system: System, rates: Rates) -> Isolated:
    if all(rates.no_infected.vanishes(system.rhs[i]) for i in system.infected):
        return Isolated(system)
    return _Isolation(system, rates).result()


class _Isolation:
    def __init__(self, system: System, rates: Rates) -> None:
        self._system, self._rates, self._infected = system, rates, rates.infected
        self._terms = rates.terms(list(enumerate(system.rhs)), joined=False)
        self._of_infected = [x for i in system.infected for x in self._terms[i]]
        self._inflows = self._steady(self._of_infected)
        # The same with 1 - exp(-I) as one term, whose parts are no inflows.
        rows = rates.terms([(i, system.rhs[i]) for i in system.infected])
        self._joined = dict(zip(system.infected, rows, strict=True))
        # They lose beta*S*I or, typed multiplied out, beta*S - beta*S*exp(-I).
        own = [x for terms in self._terms for x in terms if x.own and x.shape.infected]
        losses = [x for x in own if x.sign < 0 and x.shape.driven]
        losses += [x for x in self._steady(own) if x.sign > 0]
        self._susceptible = bit_set(x.state for x in losses) & ~self._infected
        spreading = [x for x in self._of_infected if rates.vanishes(x.shape.infected)]
        self._cutter = Cutter(rates, self._susceptible, spreading)
        self._totals = totals(self._terms, self._infected)
        self._cuts: Cuts = {}
        self._struck: list[Expr] = []
        self._recruits: list[Term] = []

    def result(self) -> Isolated:
        system = self._system
        rhs = {i: self._isolated(i, system.rhs[i]) for i in system.infected}
        given = {i: self._isolated(i, rate) for i, rate in system.new_infections.items()}
        stuck = {i for i, rate in rhs.items() if self._has_inflow(i, rate)}
        spared, shifted = self._spared(rhs), self._shifted()
        rates = [(rhs | spared).get(i, rate) for i, rate in enumerate(system.rhs)]
        rates = [self._with_shifts(i, rate, shifted) for i, rate in enumerate(rates)]
        listed = {i: self._with_shifts(i, rate, shifted) for i, rate in given.items()}
        isolated = replace(system, rhs=tuple(rates), new_infections=listed)
        inflows = [x for terms in self._joined.values() for x in self._steady(terms) if x.sign > 0]
        lingering = self._lingering(isolated)
        diluted = any(x.states & self._infected for x in self._struck)
        return Isolated(
            isolated,
            inflows,
            self._sources(),
            bool(spared or self._cuts or shifted or diluted),
            [x for x in inflows if x.state in stuck or x.value.parameters & lingering]
            or self._unbalanced(isolated)
            or self._hidden_in_totals(spared),
            self._recruits,
        )

    def _steady(self, terms: Iterable[Term]) -> list[Term]:
        """Those that are left when there are no infected."""
        return [x for x in terms if not self._rates.vanishes(x.shape.infected)]

    def _has_inflow(self, i: int, rate: Expr) -> bool:
        if self._rates.no_infected.vanishes(rate):
            return False
        return any(x.sign > 0 for x in self._steady(*self._rates.terms([(i, rate)])))

    def _isolated(self, i: int, rate: Expr) -> Expr:
        """The rate of an infected state without its imports, if they can be told."""
        if not self._has_inflow(i, rate):
            return rate
        [terms] = self._rates.terms([(i, rate)], joined=False)
        if not all(x.typed for x in terms):  # it was typed over a common denominator
            rate = self._rates.sum(terms)
        if not (blame := self._cutter.blame(rate)):
            return rate
        parts = summands(rate)
        self._cuts |= blame.inside
        self._struck += [x * parts[x] for x in blame.parts]
        kept = [x * count for x, count in parts.items() if x not in blame.parts]
        rate = total(self._cut(kept, shortened(blame.inside)))
        if not blame.parts:
            return rate
        [terms] = self._rates.terms([(i, rate)])
        by_key = {(x.shape.factors, x.rate, x.size): x for x in terms}
        if leftovers := dict.fromkeys(by_key[x] for x in self._leftovers(i) if x in by_key):
            self._struck += [x.value for x in leftovers]
            return self._rates.sum(x for x in terms if x not in leftovers)
        return rate

    def _cut(self, parts: Sequence[Expr], sums: dict[int, Expr]) -> list[Expr]:
        """These parts of a rate, with the shortened sums in those that hold an import."""
        pairs = zip(parts, replaced(parts, sums), strict=True)
        return [old if self._rates.no_infected.vanishes(old) else new for old, new in pairs]

    def _leftovers(self, i: int) -> Iterator[tuple[Monomial, Monomial, float]]:
        """The terms with an infected state that an import may have, if typed multiplied out."""
        terms = [x for x in self._joined[i] if x.shape.driven]
        inflows = self._steady(self._joined[i])
        # iota*(S + I + R) has the infected in place of the susceptible.
        for x in inflows:
            for _, rest in x.without_a_state(self._susceptible):
                for k in self._system.infected:
                    yield times(rest, ((state(k), 1),)), x.rate, x.size
        # iota*(1 - I) has the same proportions as the incidence, beta*I - beta*I*I.
        for gain in [x for x in terms if x.sign > 0][:_MOST_GAINS]:
            for loss in (x for x in terms if x.sign < 0):
                taken = over(loss.shape.factors, gain.shape.factors)
                share = over(loss.rate, gain.rate)
                others = [
                    (x, k) for x, k in taken if x.op != "state" or x.value not in self._totals
                ]
                if len(others) == 1 and others[0][0].states & self._infected and others[0][1] == 1:
                    for x in inflows:
                        size = rounded(x.weight * loss.weight / gain.weight)
                        yield times(x.shape.factors, taken), times(x.rate, share), size

    def _spared(self, rhs: dict[int, Expr]) -> dict[int, Expr]:
        """The new rates of the uninfected states that lost their members to the imports."""
        after = self._rates.terms(list(rhs.items()), joined=False)
        staying = self._steady(x for terms in after for x in terms)  # as both parts of 1 - exp(-I)
        owed: _Owed = defaultdict(float)
        for side, terms in ((1, self._inflows), (-1, staying)):
            for x in terms:
                owed[x.shape, x.rate] += side * float(x.weight)
        spared, sums, shapes = {}, shortened(self._cuts), {x.shape for x in staying}
        for j in set(range(len(self._terms))) - rhs.keys():
            parts = [x * count for x, count in summands(self._system.rhs[j]).items()]
            cut = self._cut_alike(j, parts, sums, shapes, owed)
            # Multiplied out by themselves, since a term of theirs may cancel one of a cut part.
            uncut = total(x for x in parts if x not in cut)
            [others] = self._rates.terms([(j, uncut)], joined=False) if cut else [self._terms[j]]
            settled = {(x.shape, x.rate) for x in self._terms[j] if x.typed in cut}
            keys = {(x.shape, x.rate) for x in others} - settled
            left = dict(self._repaid(others, {key: owed[key] for key in keys if key in owed}))
            if cut or left:
                kept = self._rates.sum(x for x in others if x not in left)
                spared[j] = kept + total(left.values()) + total(cut.values())
        return spared

    def _cut_alike(
        self, j: int, parts: list[Expr], sums: dict[int, Expr], staying: set[Shape], owed: _Owed
    ) -> dict[Expr, Expr]:
        """The parts of a state's rate that the same cuts rid of their imports."""

        def may_stay(x: Term) -> bool:
            # Deaths may share a bracket with the incidence, as in S*(-force - mu).
            bystander = x.typed and not (x.shape.infected or owed.get((x.shape, x.rate)))
            return x.shape in staying or bool(bystander)

        cut = {x: y for x, y in zip(parts, self._cut(parts, sums), strict=True) if y is not x}
        terms = self._rates.terms([(j, x) for x in cut.values()], joined=False)
        pairs = zip(cut, terms, strict=True)
        return {x: cut[x] for x, own in pairs if all(map(may_stay, self._steady(own)))}

    def _repaid(self, terms: Sequence[Term], owed: _Owed) -> Iterator[tuple[Term, Expr]]:
        """The terms of an uninfected state that feed the imports, and what is left of each."""
        for x in sorted(terms, key=lambda x: x.size != -rounded(owed.get((x.shape, x.rate), 0))):
            due = rounded(owed.get((x.shape, x.rate), 0))
            if x.state in self._totals and due == x.size:  # N gains the arrivals too
                owed[x.shape, x.rate] = 0
                yield x, ZERO
            if due * x.size >= 0 or x.state in self._totals:  # infection takes nobody from N
                continue
            gains = (y for y in terms if y.shape is x.shape and y.sign > 0 > x.sign)
            if any(set(y.rate) < set(x.rate) and (y.rate or y.size == due != 1) for y in gains):
                self._recruits.append(x)
            elif x.own or x.rate or due == -x.size:
                # A number such as 0.021 may be the deaths and the imports together.
                paid = min(1.0, due / -x.size)
                owed[x.shape, x.rate] = due + paid * x.size
                yield x, (1 - paid) * x.value

    def _shifted(self) -> dict[int, Expr]:
        """The other sums that hold an import, as 1 + k*I + k*iota and N + iota do, without it."""
        atoms = list(dict.fromkeys(x for y in self._inflows for x, _ in y.rate + y.shape.factors))
        shifted = {}
        for node in [x for x in sums_in(atoms) if tree_size([x]) <= _LONGEST_SUM]:
            [terms] = self._rates.terms([(0, node)], joined=False)
            imports = {x for x in terms if not x.shape.states and self._is_shift(x, terms)}
            # The K of K + I is no import, though (I + K)/(K + I) would be an odd incidence.
            rest = [x for x in terms if x not in imports]
            if imports and rest and (node not in atoms or self._steady(rest)):
                shifted[residue(node)] = self._rates.sum(rest)
        return shifted

    def _with_shifts(self, i: int, rate: Expr, shifted: dict[int, Expr]) -> Expr:
        """A rate with the shortened sums in those of its terms that the infected drive."""
        if replaced([rate], shifted) == [rate]:
            return rate
        [terms] = self._rates.terms([(i, rate)])
        driven, others = (
            self._rates.sum(x for x in terms if x.shape.driven is y) for y in (True, False)
        )
        return replaced([driven], shifted)[0] + others

    def _is_shift(self, constant: Term, terms: Sequence[Term]) -> bool:
        """Whether it stands to an infected state in its sum as an import does in the incidence."""
        alone = [x for x in terms if len(x.shape.factors) == 1 and x.shape.infected]
        shifts = [
            (x.shape.factors[0], over(constant.rate, x.rate), constant.weight / x.weight)
            for x in alone
        ]
        if constant.rate and not alone:  # visitors, who add to N as well
            infected = self._system.infected
            shifts = [((state(i), 1), constant.rate, constant.weight) for i in infected]
        forces, driven = self._forces
        return any(
            (over(x.shape.factors, (factor,)), times(x.rate, rate), rounded(x.weight * size))
            in forces
            for factor, rate, size in shifts
            for x in driven.get(factor, ())
        )

    @cached_property
    def _forces(self) -> tuple[set[tuple], dict[tuple[Expr, int], list[Term]]]:
        """The inflows, also those within functions; and the gains beside them, by their factors."""
        inner = self._rates.terms([(0, x) for x in self._cuts], joined=False)
        terms = [*(x for x in self._of_infected if x.sign > 0), *(x for y in inner for x in y)]
        driven = defaultdict(list)
        for x in terms:
            for factor in x.shape.infected:
                driven[factor].append(x)
        return {(x.shape.factors, x.rate, x.size) for x in self._steady(terms)}, driven

    def _imports(self) -> list[Term]:
        parts = [*self._struck, *(x for cut in self._cuts.values() for x in cut)]
        return [x for terms in self._rates.terms([(0, x) for x in parts]) for x in terms]

    def _sources(self) -> int:
        """The states that the imports are in proportion to, other than as a whole population."""
        imports = self._imports()
        whole = {(x.rate, x.size) for x in imports if self._rates.vanishes(x.shape.infected)}
        own = (x for x in imports if (x.rate, x.size) not in whole and not x.shape.driven)
        return bit_set(j for x in own for j in members(x.shape.drivers) if j not in self._totals)

    def _unbalanced(self, isolated: System) -> list[Term]:
        """The imports from a susceptible state that it was not spared, as its loss was typed as
        another function. Rounded numbers rule out an exact test, so one point is looked at.
        """
        system = self._system
        # An inflow iota*N, with N = S + I + R, takes nobody from S.
        direct = {
            (x.rate, x.size) for x in self._imports() if x.shape.factors == x.shape.infected != ()
        }
        inflows = [x for x in self._inflows if (x.rate, x.size) not in direct]
        parameters = [value or 0.5 for value in system.parameters.values()]
        point = [0.0 if i in system.infected else 0.5 for i in range(len(system.rhs))]
        for j in set(members(self._susceptible)) - {x.state for x in self._recruits}:
            own = [x for x in inflows if dict(x.shape.factors).get(state(j), 0) > 0]
            taken = total(x.value for x in own if x.state not in system.passive)
            roots = [taken, system.rhs[j], isolated.rhs[j], *gross([taken + system.rhs[j]])]
            values = Evaluator(roots)(parameters, point) if own else [0] * 4
            gained, before, after, size = map(float, values)
            if min(gained, abs(after - before - gained)) > BALANCE * size:
                return [x for x in own if x.sign > 0]
        return []

    def _hidden_in_totals(self, spared: dict[int, Expr]) -> list[Term]:
        """The inflows that are bare numbers, and may have been added into a number in N's rate."""
        numbers = [x for x in self._inflows if not x.monomial and x.sign > 0]
        gains = (x for j in self._totals.keys() - spared.keys() for x in self._terms[j])
        return numbers if any(not x.monomial and x.sign > 0 for x in gains) else []

    def _lingering(self, isolated: System) -> int:
        """The bit set of the imports' parameters that still show in the rates."""
        in_use = bit_set(j for rate in isolated.rhs for j in members(rate.parameters))
        # With (I + iota)/(N + 2*iota) it is not plain what becomes of the second.
        lingering = {x for cut in self._cuts.values() for x in cut if x.op == "parameter"}
        for term in self._imports():
            # (I + iota)**2, multiplied out, leaves 2*iota*I behind.
            lingering |= {x for x, power in term.rate if x.op == "parameter" and power > 1}
        return bit_set(x.value for x in lingering) & in_use
