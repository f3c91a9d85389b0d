"""Lets a Taylor step go beyond its limit of stability, by shrinking its last terms.

A mode that decays at the rate λ and has long died out still limits a step h to λh < 5.8, since the
series stands for exp(-λh) no further. Here the polynomial is instead made to meet exp(-x) at a few
nodes beyond that. Each node costs one order, and stretches the limit.
"""

import math
from functools import cache

import numpy as np

from sweep._integration.steppers import Scale
from sweep._integration.taylor import ORDER, Taylor, with_error
from sweep._kernel.elementary import power, rough_reciprocal, rough_root
from sweep._kernel.flow import rows
from sweep._kernel.lanes import Lanes, minimum, pick, real, total, where
from sweep._kernel.memory import Variable
from sweep._kernel.trace import INT64

# Spaced so that the polynomial stays within 0.2 of exp(-x) up to the last. Four such
# polynomials are one shuffle with AVX2; a fifth cost more than it saved.
NODES = (
    (8.19, 9.18),
    (9.0, 10.8, 11.65),
    (9.51, 12.06, 13.74, 14.58),
    (9.73, 13.02, 15.53, 17.26, 18.14),
)
_TERMS = range(ORDER - len(NODES[-1]), ORDER + 1)  # those that any polynomial's estimate reads
_SAFETY = 0.85


@cache
def polynomial(nodes: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """For each term of the series, its weight in the step, and in the estimate of the error.

    The estimate is the last term of Newton's form: what one order less would change.
    """
    x, order = -np.array(nodes), ORDER - len(nodes)
    factorials = np.array([math.factorial(k) for k in range(ORDER + 1)], "float64")
    rest = np.exp(x) - np.polyval(1 / factorials[order::-1], x)
    tail = np.linalg.solve(np.vander(x, increasing=True), rest / x ** (order + 1))
    weights = np.concatenate([np.ones(order + 1), tail * factorials[order + 1 :]])
    estimate = np.concatenate([np.zeros(order), tail[-1] * np.poly(x)[::-1]]) * factorials
    return weights, estimate


class Stabiliser:
    """For the group in hand, the polynomial of highest order that is stable at λh = `stiffness`."""

    def __init__(self, stepper: Taylor, stiffness: Lanes) -> None:
        self._stepper = stepper
        level = total((stiffness > nodes[-1]).to(INT64) for nodes in NODES[:-1])
        weights, estimates = (np.array(x).T for x in zip(*map(polynomial, NODES), strict=True))
        self._estimate = [pick(estimates[k], level) for k in _TERMS]
        self._weights = [pick(weights[k], level) for k in _TERMS[1:]]

    def error(self, scale: Scale, last: Lanes, stiffness: Lanes) -> Lanes:
        """Of the whole trial step, over what is allowed. `last` is that of the last term."""
        error = Variable(real(0))
        for i in rows(n := self._stepper.y.rows):
            terms = self._stepper.series_of(i)
            estimate = total(terms[k] * x for k, x in zip(_TERMS, self._estimate, strict=True))
            error.value = with_error(error.value, abs(estimate) * rough_reciprocal(scale(i)), n)
        # That is 0 at the nodes, so count the ripple that the fast mode leaves between them too.
        mode = last * math.factorial(ORDER) * rough_reciprocal(power(stiffness, ORDER))
        return error.value + 0.5 * mode

    def apply(self, mask: Lanes) -> None:
        weights = [where(mask, weight, 1.0) for weight in self._weights]
        for i in rows(self._stepper.y.rows):
            terms = self._stepper.series_of(i)
            for k, weight in zip(_TERMS[1:], weights, strict=True):
                terms[k] *= weight

    def growth(self, error: Lanes, stiffness: Lanes, caution: Lanes) -> Lanes:
        """The next trial step over this one. It goes at most `caution` of the way to the limit."""
        accurate = minimum(2.0, _SAFETY * rough_root(minimum(1e38, error), -ORDER))
        return minimum(accurate, caution * NODES[-1][-1] * rough_reciprocal(stiffness))
