"""Linear conservation laws, and the system that is left without them.

A conserved total, or a counter that feeds back on nothing, gives the Jacobian a zero eigenvalue
that is no bifurcation. Equilibria and their stability are those of the reduced system:

    reduction = reduce_system(system, fixed)            # the parameters that are not swept
    extended = reduction.parameters(parameters, initial)    # the model's, then the totals
    reduction.system.rhs                                # of the states `reduction.kept`
    states = reduction.lift(extended, reduced_states)   # all states again; counters are NaN

A law may hold at some values only (mu = 0, or births = deaths), which is why `fixed` is asked for.
The weights of a law are numbers: one whose weights change with a swept parameter is not found.
"""

import itertools
import math
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any

from sweep._model.expression import (
    ZERO,
    Evaluator,
    Expr,
    members,
    number,
    parameter,
    postorder,
    state,
    substitute,
    total,
)
from sweep._model.system import System
from sweep._structure.cancellation import with_exact_bases
from sweep._structure.identities import PRIME, null_space, rational, sample

Laws = Mapping[int, tuple[float, ...]]  # the weights of each, by the state that it determines


@dataclass(frozen=True, eq=False)
class ReducedSystem:
    """Equal reductions are one object, so whatever is built from one can be cached by it."""

    full: System
    kept: tuple[int, ...]  # the full system's position of each reduced state
    laws: Laws
    counters: tuple[int, ...]  # states that feed back on nothing

    @cached_property
    def totals(self) -> list[Expr]:
        """What each law conserves, in terms of the full system's states."""
        return [total(w * state(i) for i, w in enumerate(law) if w) for law in self.laws.values()]

    @cached_property
    def states(self) -> list[Expr]:
        """Each full state in terms of the reduced system, or NaN if that does not determine it."""
        unknown = number(math.nan)
        states = [unknown] * len(self.full.states)
        for k, i in enumerate(self.kept):
            states[i] = state(k)
        for k, (i, law) in enumerate(self.laws.items()):
            others = [(w, states[j]) for j, w in enumerate(law) if w and j != i]
            if all(x is not unknown for _, x in others):
                conserved = parameter(len(self.full.parameters) + k)
                states[i] = conserved - total(w * x for w, x in others)
        return states

    @cached_property
    def system(self) -> System:
        """The reduced system, whose last parameters are the totals. It has no initial state."""
        full = self.full.augment(
            parameters={f"total {self.full.states[i]}": 0.0 for i in self.laws}
        )
        own = {state(k): state(i) for k, i in enumerate(self.kept)}
        values = dict(
            zip(self.laws, substitute([self.states[i] for i in self.laws], own), strict=True)
        )
        reduced = full.restrict(self.kept, values | dict.fromkeys(self.counters, ZERO))
        return reduced.with_rates(with_exact_bases(reduced.rhs))

    def parameters(self, parameters: Sequence[Any], initial: Sequence[Any]) -> list[Any]:
        """The reduced system's parameter values, from the full system's and its initial state."""
        return [*parameters, *Evaluator(self.totals)(parameters, initial)]

    def lift(self, parameters: Sequence[Any], reduced: Any) -> list[Any]:
        """The full states, from the reduced system's parameter values and states."""
        return Evaluator(self.states)(parameters, reduced)


def reduce_system(
    system: System, fixed: Mapping[str, float], given: Collection[str] | None = None
) -> ReducedSystem:
    """The reduction that holds wherever the parameters in `fixed` have those values.

    If `given` lists every `X_init` that a scan sets, the model's other initial values are used too.
    """
    known = positions(system, fixed)
    rhs = without_zeros(system.rhs, known)
    counters = _counters(rhs)
    # Infected states stay if they can, as a difference of totals could not hold a tiny number.
    order = sorted(range(len(rhs)), key=lambda i: (i not in counters, i in system.infected))
    laws = find_laws(rhs, known, order)
    # With births mu*N*x + mu*N*y, N is conserved because x + y is, and starts at 1.
    while given is not None and (level := _on_level(system, rhs, laws, given)) != rhs:
        if len(more := find_laws(level, known, order)) == len(laws):
            break
        laws = more
    kept = tuple(i for i in range(len(rhs)) if i not in laws and i not in counters)
    return _shared(system, kept, tuple(laws.items()), counters)


def _on_level(system: System, rhs: list[Expr], laws: Laws, given: Collection[str]) -> list[Expr]:
    """The rates where each conserved total has the value that it starts with."""
    start: dict[Expr, Expr] = {}
    for i, value in system.initial.items():
        unknown = parameter(len(system.parameters) + i)
        is_given = f"{system.states[i]}_init" in given
        start[state(i)] = unknown if is_given else substitute([value], start)[0]
    determined = {
        state(i): start[state(i)]
        + total(w * (start[state(j)] - state(j)) for j, w in enumerate(law) if w and j != i)
        for i, law in laws.items()
    }
    return substitute(rhs, determined)


@lru_cache(maxsize=64)
def _shared(system: System, kept: tuple, laws: tuple, counters: tuple) -> ReducedSystem:
    return ReducedSystem(system, kept, dict(laws), counters)


def positions(system: System, fixed: Mapping[str, float]) -> dict[int, float]:
    """The values in `fixed`, by the position of their parameters."""
    return {i: float(fixed[name]) for i, name in enumerate(system.parameters) if name in fixed}


def without_zeros(roots: Sequence[Expr], known: Mapping[int, float]) -> list[Expr]:
    """The expressions without the terms that a parameter of 0 switches off."""
    return substitute(roots, {parameter(i): ZERO for i, value in known.items() if value == 0})


def find_laws(rhs: Sequence[Expr], known: Mapping[int, float], order: Sequence[int]) -> Laws:
    """The weighted sums of the rates that are 0. They determine the earliest states in `order`."""
    # If a sum is 0 so are its derivatives, which give many conditions from one evaluation.
    conditions: list[list[int]] = []
    for point in itertools.count():
        conditions += [sample(rhs, known, point), *_derivatives(rhs, known, point)]
        found, check = null_space(conditions, order), sample(rhs, known, point + 1)
        if not any(sum(map(operator.mul, law, check)) % PRIME for law in found.values()):
            break
    laws = {i: tuple(map(rational, law)) for i, law in found.items()}
    return {i: law for i, law in laws.items() if not any(map(math.isnan, law))}


def _derivatives(rhs: Sequence[Expr], known: Mapping[int, float], point: int) -> list[list[int]]:
    """For each state, and each parameter that is not known, the rates' derivatives at a sample."""
    nodes = postorder(rhs)
    values = dict(zip(nodes, sample(nodes, known, point), strict=True))
    found: dict[Expr, dict[Expr, int]] = {}
    for node in nodes:
        if not node.args:
            fixed = node.op == "number" or (node.op == "parameter" and node.value in known)
            found[node] = {} if fixed else {node: 1}
            continue
        parts = zip(node.args, _partials(node, values), strict=True)
        # A long sum passes on its first part's derivatives untouched.
        found[node] = own = dict(found[next(parts)[0]]) if node.op in ("add", "sub") else {}
        for arg, partial in parts:
            for leaf, x in found[arg].items():
                own[leaf] = (own.get(leaf, 0) + partial * x) % PRIME
    return [[found[rate].get(leaf, 0) for rate in rhs] for leaf in nodes if leaf in found[leaf]]


def _partials(node: Expr, values: Mapping[Expr, int]) -> list[int]:
    """The derivatives of an operation by its arguments, as `sample` understands the operation."""
    y, args = values[node], [values[x] for x in node.args]
    a, b = args[0], args[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return {"add": [1, 1], "sub": [1, -1], "neg": [-1]}[node.op]
        case "mul":
            return [b, a]
        case "div" if b:
            return [inverse := pow(b, -1, PRIME), -y * inverse]
        case "pow" if a and node.args[1].op == "number" and node.args[1].value % 1 == 0:
            return [b * y * pow(a, -1, PRIME), 0]
        case "where":
            return [args[1] - b, a, 1 - a]
    # Any other function is an unknown one, so its derivatives need only follow from its value.
    return [pow(y + k + 1, 5, PRIME) for k in range(len(args))]


def _counters(rhs: Sequence[Expr]) -> tuple[int, ...]:
    """The states that no rate uses, or only those of other counters. One state always stays."""
    active = every = (1 << len(rhs)) - 1
    while True:
        used = reduce(operator.or_, (rhs[j].states for j in members(active)), 0) & active
        if used == active or not used:
            return tuple(members(every & ~active))
        active = used
