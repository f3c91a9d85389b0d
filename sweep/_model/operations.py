"""The one table of the language's operators and functions.

The parser, derivatives, SymPy, generated kernels and the analysis of structure all read it. In the
rules, `f` builds a node, as in f("cos", x); x is an argument, y the result, and dx a change in x.
"""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np


class Shape(Enum):
    """How an operation behaves, which decides what a step in time must watch for."""

    ARITHMETIC = auto()
    LINEAR = auto()  # in any number of arguments
    WAVE = auto()  # smooth, periodic, and between -1 and 1
    EXPONENTIAL = auto()  # smooth and rising, but all but flat far from 0
    ROOT = auto()  # rising, with a singularity at the edge of its domain; also any power
    KINK = auto()  # continuous, with a corner where it changes branch
    STAIR = auto()  # rising, and constant between its jumps
    INPUT = auto()  # a function of time that is given by data, and reads no state
    COMPARISON = auto()
    LOGIC = auto()
    CHOICE = auto()


@dataclass(frozen=True)
class Operation:
    shape: Shape
    numpy: Callable[..., Any]  # what it means
    sympy: str | Callable[..., Any] = ""  # SymPy's name for it, or (sympy, *arguments) → its form
    derivative: Callable[..., Any] | None = None  # (f, y, *arguments, *their derivatives)
    # (f, x, dx) → f(x + dx) - f(x), written so that it keeps its digits when dx is tiny.
    difference: Callable[..., Any] | None = None
    branches: Callable[..., Any] | None = None  # of a kink: arguments → (a, b, y if a < b, else y)
    typed_as: tuple[str, ...] = ()  # the names by which a model calls it
    arguments: tuple[int, float] = (1, 1)  # the least and the most in such a call
    in_kernels: str = (
        ""  # its function in _kernel/elementary.py and series.py; none for an operator
    )
    cost: int = 1  # in instructions, roughly


class Table(NamedTuple):
    """Values at rising times. It holds its end values outside their range."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    linear: bool = False  # or else each value holds from its time until the next
    name: str = "table"

    def at(self, t: Any) -> Any:
        if self.linear:
            return np.interp(t, self.times, self.values)
        rows = np.maximum(np.searchsorted(self.times, t, "right") - 1, 0)
        return np.where(np.isnan(t), np.nan, np.take(self.values, rows))

    def by_piece(self, before: float, values: Any) -> "Table":
        """Steps at the same times, with a value of their own before the first."""
        return Table((-math.inf, *self.times), (before, *map(float, values)))

    @property
    def slopes(self) -> "Table":
        return self.by_piece(0.0, [*np.diff(self.values) / np.diff(self.times), 0.0])


def _power(base: Any, exponent: Any) -> Any:
    # NumPy takes shortcuts for a lone exponent, which would make a cell depend on its chunk.
    return np.power(*(np.array(x, "float64") for x in np.broadcast_arrays(base, exponent)))


def _weighted_sum(weights: tuple[float, ...], *terms: Any) -> Any:
    # In a fixed order, which a matrix product would not keep from one chunk to another.
    return sum(map(operator.mul, weights, terms))


def _power_rule(f: Any, y: Any, a: Any, b: Any, da: Any, db: Any) -> Any:
    # The conditions give the limits of 0·∞, at exponent 0 and at base 0.
    by_base = f("where", f("eq", b, 0), 0, b * a ** (b - 1))
    return by_base * da + f("where", f("eq", a, 0), 0, y * f("log", a)) * db


def _atan_difference(f: Any, x: Any, dx: Any) -> Any:
    below = 1 + x * (x + dx)
    return f("where", f("lt", 0, below), f("atan", dx / below), f("atan", x + dx) - f("atan", x))


def _operator(numpy: Any, python: Any, derivative: Any, shape: Shape = Shape.ARITHMETIC) -> Any:
    return Operation(shape, numpy, lambda sympy, *x: python(*x), derivative)


def _function(name: str, shape: Shape, derivative: Any, difference: Any, **more: Any) -> Any:
    """A smooth function of one argument, which NumPy, SymPy and the kernels know by one name."""
    usual: dict[str, Any] = {"sympy": name, "typed_as": (name,), "in_kernels": name, "cost": 20}
    rules: dict[str, Any] = {"derivative": derivative, "difference": difference}
    return Operation(shape, getattr(np, name), **rules, **usual | more)


OPERATIONS: Mapping[str, Operation] = {
    "add": _operator(np.add, operator.add, lambda f, y, a, b, da, db: da + db),
    "sub": _operator(np.subtract, operator.sub, lambda f, y, a, b, da, db: da - db),
    "mul": _operator(np.multiply, operator.mul, lambda f, y, a, b, da, db: da * b + a * db),
    "div": _operator(np.divide, operator.truediv, lambda f, y, a, b, da, db: (da - y * db) / b),
    "neg": _operator(np.negative, operator.neg, lambda f, y, x, dx: -dx),
    # Its weights are the node's value. Algebra takes it written out: see sums.py.
    "sum": Operation(Shape.LINEAR, _weighted_sum),
    "pow": Operation(Shape.ROOT, _power, "Pow", _power_rule, in_kernels="power", cost=45),
    "exp": _function(
        "exp",
        Shape.EXPONENTIAL,
        lambda f, y, x, dx: y * dx,
        lambda f, x, dx: f("exp", x) * f("expm1", dx),
    ),
    "expm1": _function(
        "expm1",
        Shape.EXPONENTIAL,
        lambda f, y, x, dx: f("exp", x) * dx,
        lambda f, x, dx: f("exp", x) * f("expm1", dx),
        sympy=lambda sympy, x: sympy.exp(x) - 1,
    ),
    "log": _function(
        "log",
        Shape.ROOT,
        lambda f, y, x, dx: dx / x,
        lambda f, x, dx: f("log1p", dx / x),
        typed_as=("log", "ln"),
    ),
    "log1p": _function(
        "log1p",
        Shape.ROOT,
        lambda f, y, x, dx: dx / (1 + x),
        lambda f, x, dx: f("log1p", dx / (1 + x)),
        sympy=lambda sympy, x: sympy.log(1 + x),
    ),
    "sqrt": _function(
        "sqrt",
        Shape.ROOT,
        lambda f, y, x, dx: dx / (2 * y),
        lambda f, x, dx: dx / (f("sqrt", x + dx) + f("sqrt", x)),
        cost=1,
    ),
    "sin": _function(
        "sin",
        Shape.WAVE,
        lambda f, y, x, dx: f("cos", x) * dx,
        lambda f, x, dx: 2 * f("cos", x + dx / 2) * f("sin", dx / 2),
    ),
    "cos": _function(
        "cos",
        Shape.WAVE,
        lambda f, y, x, dx: -f("sin", x) * dx,
        lambda f, x, dx: -2 * f("sin", x + dx / 2) * f("sin", dx / 2),
    ),
    "tanh": _function(
        "tanh",
        Shape.EXPONENTIAL,
        lambda f, y, x, dx: (1 - y * y) * dx,
        lambda f, x, dx: f("tanh", dx) * (1 - f("tanh", x) * f("tanh", x + dx)),
    ),
    "atan": Operation(
        Shape.EXPONENTIAL,
        np.arctan,
        "atan",
        lambda f, y, x, dx: dx / (1 + x * x),
        _atan_difference,
        typed_as=("atan",),
        in_kernels="atan",
        cost=25,
    ),
    "floor": Operation(
        Shape.STAIR,
        np.floor,
        "floor",
        lambda f, y, x, dx: 0 * dx,
        typed_as=("floor",),
        in_kernels="floor",
    ),
    # Its Table is the node's value.
    "table": Operation(Shape.INPUT, Table.at, lambda sympy, x: sympy.Dummy(), cost=50),
    # Of t, its first time, its interval and its turn among those that coincide: see pulses.py.
    "pulse": Operation(
        Shape.INPUT, lambda t, *_: 0.0 * t, lambda sympy, *_: sympy.Dummy(), lambda f, y, *_: 0 * y
    ),
    # The same for an event with a condition: of that, its three options and its turn.
    "trigger": Operation(
        Shape.INPUT, lambda x, *_: 0.0 * x, lambda sympy, *_: sympy.Dummy(), lambda f, y, *_: 0 * y
    ),
    # For the times of switches only, so it needs no derivative and no form in kernels.
    "asin": Operation(Shape.ROOT, np.arcsin, "asin"),
    "abs": Operation(
        Shape.KINK,
        np.abs,
        "Abs",
        lambda f, y, x, dx: f("where", f("lt", x, 0), -dx, dx),
        branches=lambda x: (-x, x, x, -x),
        typed_as=("abs",),
    ),
    "min": Operation(
        Shape.KINK,
        np.minimum,
        "Min",
        lambda f, y, a, b, da, db: f("where", f("le", a, b), da, db),
        branches=lambda a, b: (a, b, a, b),
        typed_as=("min",),
        arguments=(2, math.inf),
        in_kernels="least",
    ),
    "max": Operation(
        Shape.KINK,
        np.maximum,
        "Max",
        lambda f, y, a, b, da, db: f("where", f("le", b, a), da, db),
        branches=lambda a, b: (a, b, b, a),
        typed_as=("max",),
        arguments=(2, math.inf),
        in_kernels="greatest",
    ),
    "lt": Operation(Shape.COMPARISON, np.less, "Lt"),
    "le": Operation(Shape.COMPARISON, np.less_equal, "Le"),
    "eq": Operation(Shape.COMPARISON, np.equal, "Eq"),
    "ne": Operation(Shape.COMPARISON, np.not_equal, "Ne"),
    "and": Operation(Shape.LOGIC, np.logical_and, "And"),
    "or": Operation(Shape.LOGIC, np.logical_or, "Or"),
    "where": Operation(
        Shape.CHOICE,
        np.where,
        lambda sympy, condition, a, b: sympy.Piecewise((a, condition), (b, True)),
        lambda f, y, condition, a, b, _, da, db: f("where", condition, da, db),
        typed_as=("where",),
        arguments=(3, 3),
        in_kernels="where",
    ),
}


def shaped(*shapes: Shape) -> frozenset[str]:
    """The names of the operations that have one of these shapes."""
    return frozenset(name for name, operation in OPERATIONS.items() if operation.shape in shapes)


ARITHMETIC, WAVES = shaped(Shape.ARITHMETIC), shaped(Shape.WAVE)
EXPONENTIALS, ROOTS = shaped(Shape.EXPONENTIAL), shaped(Shape.ROOT)
KINKS, COMPARISONS = shaped(Shape.KINK), shaped(Shape.COMPARISON)
CONDITIONS = shaped(Shape.COMPARISON, Shape.LOGIC)
SWITCHES = KINKS | COMPARISONS | shaped(Shape.STAIR)
STAIRS = frozenset({"floor", "table"})  # once linear tables are written with steps
FUNCTIONS = {typed: name for name, operation in OPERATIONS.items() for typed in operation.typed_as}
