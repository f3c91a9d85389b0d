"""The real roots of many polynomials.

Between two roots of its derivative a polynomial is monotone, so they bracket its own (Rolle).
Bisection then cannot fail, whatever the scale of the roots and even if leading coefficients are 0.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import pack
from sweep._kernel.flow import span, when
from sweep._kernel.lanes import Lanes, finite, real, where
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.trace import FLOAT64, current
from sweep._numerics.tolerances import equilibria as tol

MAX_DEGREE = 16
_FAR = 1e100  # beyond any root that is looked for


def real_roots(coefficients: Sequence[Any], count: int) -> np.ndarray:
    """A row for each degree, padded with NaN. The constant coefficient comes first."""
    if len(coefficients) == 2:
        with np.errstate(all="ignore"):
            return np.broadcast_to(0.0 - np.divide(*coefficients), (1, count))
    table = pack(coefficients, count, _width())
    roots = np.empty((len(table) - 1, table.shape[1]))
    root_kernel()(table, roots)
    return roots[:, :count]


def _width() -> int:
    return 4 * lanes_per_vector("float64")


@cache
def root_kernel() -> Callable[..., None]:
    return compile_kernel(isolate, MAX_DEGREE, "", [("float64", 2)] * 2, _width())


def isolate(most: int, model: Any, table: Array, roots: Array) -> None:
    degree = table.shape[0] - 1
    derivative, ends = Block(most + 1), Block(most + 1)
    for first in span(0, table.shape[1], current().width):
        for order in span(1, degree + 1):
            binomial, skipped = Variable(1.0), degree - order
            for j in span(0, order + 1):
                derivative[j] = table.load(j + skipped, first) * binomial.value
                binomial.value = binomial.value * (j + 1 + skipped).to(FLOAT64) / (j + 1)

            def value(x: Lanes, order: Lanes = order, sign: Callable = lambda x: x) -> Lanes:
                result = Variable(sign(derivative[order]))
                for j in span(order - 1, -1, -1):
                    result.value = result.value * x + sign(derivative[j])
                return result.value

            ends[order - 1] = _FAR
            left = Variable(real(-_FAR))
            for k in span(0, order):
                right = ends[k]
                at_right = value(right)
                crosses = (value(left.value) > 0.0) ^ (at_right > 0.0)
                root = Variable(right)
                with when(crosses):
                    root.update(crosses, _bisect(value, left.value, right, at_right > 0.0))
                touches = abs(at_right) <= tol.DOUBLE_ROOT * value(abs(right), sign=abs)
                found = (crosses | touches & finite(at_right)) & (abs(root.value) < _FAR)
                # Underflow moves a root at 0 to just beside it.
                exact = where(abs(root.value) < 1 / _FAR, 0.0, root.value)
                roots.store(k, first, value=where(found, exact, math.nan))
                # Without a root, any point of the bracket keeps the next ones in order.
                ends[k], left.value = root.value, right


def _bisect(value: Callable[[Lanes], Lanes], left: Lanes, right: Lanes, rising: Lanes) -> Lanes:
    """Halve the number of floats in the bracket, rather than its length: 64 steps always do."""

    def ordered(bits: Lanes) -> Lanes:
        return where(bits < 0, -(2**63) - bits, bits)

    low, high = (Variable(ordered(x.reinterpret())) for x in (left, right))
    for _ in span(0, 64):
        middle = low.value + ((high.value - low.value) >> 1)
        before = (value(ordered(middle).reinterpret()) > 0.0) ^ rising
        low.update(before, middle)
        high.update(~before, middle)
    return ordered(high.value).reinterpret()
