"""The parts of a model that can change so abruptly that an error estimate would miss it."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import TIME, ZERO, Expr, apply, members, postorder, state
from sweep._model.operations import COMPARISONS, EXPONENTIALS, KINKS, ROOTS, Shape, shaped
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._structure.poles import denominators, saturating_states
from sweep._structure.signs import sign

_GRADUAL = shaped(
    Shape.ARITHMETIC, Shape.LINEAR, Shape.WAVE, Shape.CHOICE, Shape.LOGIC, Shape.INPUT
)
_PRODUCTS = ("mul", "div", "neg")


class Hazards(NamedTuple):
    """How many of each kind steps are checked against. See checks.py."""

    jumps: int = 0  # switches that steps do not land on, at which the rates jump
    kinks: int = 0  # and at which they only bend
    exponents: int = 0
    denominators: int = 0
    saturating: tuple[int, ...] = ()  # states whose rates may turn sharply near 0
    roots: bool = False  # whether one may reach 0 in a finite time, as under a square root
    unforeseen: bool = False  # whether a Taylor step must be compared with the rates at its end

    @property
    def barriers(self) -> bool:
        """Whether there is anything whose change of sign in a step would be suspect."""
        return bool(self.denominators or self.saturating)


class Watched(NamedTuple):
    """The expressions behind Hazards. A switch is given by what changes sign at it."""

    jumps: Sequence[Expr] = ()
    kinks: Sequence[Expr] = ()
    exponents: Sequence[Expr] = ()
    denominators: Sequence[Expr] = ()
    saturating: tuple[int, ...] = ()
    roots: bool = False
    unforeseen: bool = False

    @property
    def hazards(self) -> Hazards:
        counts = len(self.jumps), len(self.kinks), len(self.exponents), len(self.denominators)
        return Hazards(*counts, self.saturating, self.roots, self.unforeseen)

    def functions(self, n: int, express: Callable[[Sequence[Expr]], list[Expr]] = list) -> dict:
        """For a kernel with n states, in whose terms `express` puts an expression.

        Each takes the states, their changes along a tangent, and then that tangent's duration. It
        gives the values and then their changes. One named `_terms` gives their sizes before any
        cancelling, which rounding is in proportion to.
        """
        tangent = {state(i): state(n + i) for i in range(n)} | {TIME: state(2 * n)}
        kinds = {"switches": [*self.jumps, *self.kinks], "denominators": self.denominators}
        functions = {}
        for name, roots in kinds.items():
            values = express(roots)
            functions[name] = values + differentiate(values, tangent)
            functions[f"{name}_terms"] = gross(values)
        # Only an exponent that is curved in the states can peak between the ends of a step.
        values = express(self.exponents)
        curved = [x if _is_curved(x) else ZERO for x in values]
        functions["exponents"] = values + differentiate(curved, tangent | {TIME: ZERO})
        return {name: roots for name, roots in functions.items() if roots}


def find_barriers(rhs: Sequence[Expr], positive: int) -> Watched:
    """`positive` is the bit set of the states that cannot go below 0 unnoticed.

    A denominator such as k + S then needs no watching of its own.
    """
    unsure = [x for x in denominators(rhs) if x.states & ~positive or not sign(x)]
    return Watched(denominators=unsure, saturating=saturating_states(rhs))


def find_hazards(rhs: Sequence[Expr], positive: int, timed: bool, taylor: bool = False) -> Watched:
    """Switches in time count only if `timed`: otherwise steps land on them."""
    abrupt = abrupt_parts(rhs)
    moving = [x for x in abrupt if x.states or timed]
    exponents = [x.args[0] for x in abrupt if x.op in EXPONENTIALS and (taylor or x.states)]
    return find_barriers(rhs, positive)._replace(
        jumps=_differences([x for x in moving if x.op in COMPARISONS])
        + [apply("sin", math.pi * x.args[0]) for x in moving if x.op == "floor"],
        kinks=_differences([x for x in moving if x.op in KINKS]),
        exponents=exponents,
        roots=any(x.op in ROOTS and x.states for x in abrupt),
        unforeseen=taylor and len(abrupt) > len(exponents),
    )


def _differences(switches: Sequence[Expr]) -> list[Expr]:
    sides = ((*node.args, ZERO)[:2] for node in switches)
    return list({frozenset((a, b)): a - b for a, b in sides}.values())


def abrupt_parts(roots: Sequence[Expr]) -> list[Expr]:
    """The parts that can be flat up to a sudden change, so that no series foretells it.

    Rational functions and plain waves have none.
    """
    return [x for x in postorder(roots) if x.args and not x.constant and _is_abrupt(x)]


def _is_abrupt(node: Expr) -> bool:
    if node.op == "pow":
        return node.args[1].op != "number" or node.args[1].value not in (-2, -1, 2, 3)
    return node.op not in _GRADUAL and (bool(node.states) or TIME in postorder([node]))


def _is_curved(argument: Expr) -> bool:
    [gradient] = jacobian([argument], list(map(state, members(argument.states))))
    return any(x.states for x in gradient)


def may_hide(node: Expr) -> bool:
    """Whether a state can pass through a narrow peak of this function inside one step."""
    return node.op in EXPONENTIALS and _is_curved(node.args[0])


@lru_cache(maxsize=64)
def may_stick(system: System) -> bool:
    """Whether a state has a rest value besides 0 that can attract it and then repel it.

    Its rate is then a product: of a function of that state alone, and of one that changes sign.
    """
    for i, rate in enumerate(system.rhs):
        parts = postorder([rate], lambda node: node.op in _PRODUCTS)
        factors = [x for x in parts if x.op not in _PRODUCTS and not x.constant]
        own = [x for x in factors if x.states == 1 << i and not x.timed]
        # Without `infected`, states may have either sign.
        turns = [x for x in factors if not sign(x) or (x.states and not system.infected)]
        if any(x.args and not sign(x) for x in own) and not set(turns) <= set(own):
            return True
    return False


@lru_cache(maxsize=64)
@lru_cache(maxsize=64)
def with_timers(system: System, outputs: tuple[str, ...]) -> System:
    """The system with a state more for each condition on a state in these definitions.

    It counts the time for which the condition holds, so that error control finds where it changes.
    """
    nodes = postorder(system.definitions[name] for name in outputs)
    timers = [apply("where", x, 1, 0) for x in nodes if x.op in COMPARISONS and x.states]
    longer = system.augment({f"timer {k}": (rate, ZERO) for k, rate in enumerate(timers)})
    return longer if timers else system
