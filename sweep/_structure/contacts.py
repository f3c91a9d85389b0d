"""Which long sums are forces of infection, and so need not be multiplied out.

In S*(c1*I1 + ... + cn*In) every term has the same meaning: the susceptible catch the infection. The
sum then says all that its terms would, and the analysis takes time in proportion to the groups and
not to their pairs. Any other sum, such as one of migration, is written out.
"""

from collections.abc import Sequence
from functools import lru_cache

from sweep._model.expression import LONG_SUM, ZERO, Expr, bit_set, postorder, substitute
from sweep._model.sums import long_sums, written_out
from sweep._model.system import System
from sweep._structure.asymptotics import Approach
from sweep._structure.rates import without_choices
from sweep._structure.signs import sign
from sweep._structure.terms import Monomial, expand


@lru_cache(maxsize=64)
def with_contact_sums(system: System) -> System:
    """The form in which a model is run. Forces of infection that were typed out are gathered."""
    rates = [*system.rhs, *system.new_infections.values()]
    typed = long_sums(rates) if system.infected else {}
    if len(typed) >= LONG_SUM:
        others = _other_sums(substitute(rates, typed), system.infected)
        typed = {chain: x for chain, x in typed.items() if x.op == "sum" and x not in others}
        if len(typed) >= LONG_SUM:
            system = system.rewritten(lambda roots: substitute(roots, typed))
            rates = substitute(rates, typed)
    others = _other_sums(rates, system.infected)

    def keep(node: Expr) -> bool:
        return node.constant or (bool(node.states) and node not in others)

    return system.rewritten(lambda roots: written_out(roots, keep))


@lru_cache(maxsize=64)
def without_sums(system: System) -> System:
    """The form for algebra on equilibria and cycles."""
    return system.rewritten(written_out)


def _other_sums(rates: Sequence[Expr], infected: Sequence[int]) -> set[Expr]:
    """Those with states that are no forces of infection, nor only a part of one."""
    if not (sums := _sums_in(rates)):
        return set()
    no_infected = Approach(dict.fromkeys(infected, ZERO))
    columns = {x for node in sums for x in node.args}
    sound = {x for x in columns if no_infected.vanishes(x) and sign(x) > 0}
    others = {x for x in sums if min(x.value) < 0 or not sound.issuperset(x.args)}
    functions, carriers = set(), bit_set(infected)
    for monomial in (x for terms in expand(without_choices(rates)) for x in terms):
        functions |= {x for x, _ in monomial if x.op != "sum"}
        if not _is_contact(monomial, carriers):
            others |= {x for x, _ in monomial if x in sums}
    others |= _sums_in(list(functions))
    return {x for x in postorder(others) if x.op == "sum" and x.states}


def _sums_in(roots: Sequence[Expr]) -> set[Expr]:
    return {x for x in postorder(roots, lambda x: x.op != "sum") if x.op == "sum" and x.states}


def _is_contact(monomial: Monomial, infected: int) -> bool:
    """Whether it is one sum times uninfected states, and times what else is no single state."""
    powers = [power for x, power in monomial if x.op == "sum" and x.states]
    states = [x.states for x, power in monomial if x.op == "state" and power > 0]
    return powers == [1] and bool(states) and not any(x & infected for x in states)
