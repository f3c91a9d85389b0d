"""The negative-binomial log-likelihood of each cell, at that cell's best dispersion k.

A count has the variance μ + μ²/k. Its log-likelihood is y·log μ - (y + k)·log(1 + μ/k) - log y!,
plus log Γ(y + k) - log Γ(k) - y·log k. The last three terms hold no μ, so their sum over the counts
is tabulated once, as a polynomial on each unit interval of log k.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.elementary import exp, log, log1p
from sweep._kernel.flow import loop, span
from sweep._kernel.lanes import Lanes, clip, floor, maximum, real, where
from sweep._kernel.memory import Array, Variable
from sweep._kernel.trace import INT64, current

_LOW, _HIGH, _DEGREE = -12, 30, 12  # the range of log k, and the polynomials' degree
_LONGEST_STEP, _LAST_STEP, _MOST_STEPS = 2.0, 1e-4, 60  # of Newton's method in log k
_STIRLING = 30.0  # from this k on, the series is exact and log Γ would lose digits


class NegativeBinomial:
    def __init__(self, counts: np.ndarray, dispersion: float | None) -> None:
        self._counts, self._dispersion = counts, dispersion
        self._constant = -sum(math.lgamma(y + 1) for y in counts.tolist())
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        places = np.arange(_LOW, _HIGH) + 0.5 + 0.5 * nodes[:, None]
        series = chebyshev.chebfit(nodes, _gamma_terms(counts, np.exp(places)), _DEGREE)
        self._table = np.ascontiguousarray(series.T @ _powers_of_chebyshev())

    def __call__(self, means: np.ndarray) -> np.ndarray:
        """The log-likelihood and k, for means by count and cell."""
        width, count = lanes_per_vector("float64"), means.shape[1]
        # A vector of cells after another, so that each is read from one stretch of memory.
        padded = np.ones((len(means), -(-count // width) * width))
        padded[:, :count] = means
        vectors = np.ascontiguousarray(padded.reshape(len(means), -1, width).swapaxes(0, 1))
        arguments = [("float64", n) for n in (1, 1, 2, 3, 2)]
        kernel = compile_kernel(maximise, self._dispersion is None, "", arguments, width)
        given, results = np.array([self._dispersion or 1.0]), np.empty((2, padded.shape[1]))
        kernel(given, self._counts, self._table, vectors, results)
        results[0] += self._constant
        if self._dispersion is not None:
            results[0] += _gamma_terms(self._counts, given)
        return results[:, :count]


@cache
def _powers_of_chebyshev() -> np.ndarray:
    """Row n has the coefficients of the Chebyshev polynomial of degree n."""
    rows = [chebyshev.cheb2poly(x) for x in np.eye(_DEGREE + 1)]
    return np.array([np.pad(x, (0, _DEGREE + 1 - len(x))) for x in rows])


def _gamma_terms(counts: np.ndarray, k: np.ndarray) -> np.ndarray:
    from scipy.special import gammaln

    def remainder(x: np.ndarray) -> np.ndarray:
        return np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], x**-2) / x

    (y, repeats), k = np.unique(counts, return_counts=True), k[..., None]
    far = (y + k - 0.5) * np.log1p(y / k) - y + remainder(y + k) - remainder(k)
    return np.where(k < _STIRLING, gammaln(y + k) - gammaln(k) - y * np.log(k), far) @ repeats


def maximise(
    free: bool, model: Any, given: Array, counts: Array, table: Array, means: Array, results: Array
) -> None:
    for vector in span(0, means.shape[0]):

        def pairs(vector: Lanes = vector) -> Any:
            for i in span(0, counts.shape[0]):
                yield counts[i], maximum(0.0, means.load(vector, i, 0))

        u = _best(pairs, table) if free else None
        k = exp(u) if u is not None else given[0].spread()
        value, per_k = Variable(_tabulated(table, u)[0] if u is not None else real(0)), 1.0 / k
        for y, mean in pairs():
            value.value += where(y > 0.0, y * log(mean), 0.0) - (y + k) * log1p(mean * per_k)
        for row, result in enumerate((value.value, k)):
            results.store(row, vector * current().width, value=result)


def _tabulated(table: Array, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The sum of the terms without μ, and its first two derivatives by u = log k."""
    piece = clip(floor(where(u == u, u, 0.0)), _LOW, _HIGH - 1)
    x, row = 2.0 * (u - piece) - 1.0, (piece - _LOW).to(INT64)
    value, slope, bend = table[row, _DEGREE], real(0), real(0)
    for power in reversed(range(_DEGREE)):
        value, slope, bend = value * x + table[row, power], slope * x + value, bend * x + slope
    return value, 2.0 * slope, 8.0 * bend


def _best(pairs: Any, table: Array) -> Lanes:
    """log k, by Newton's method within a bracket. It starts from the counts' relative scatter."""
    scatter, excess, largest, count = (Variable(real(0)) for _ in range(4))
    for y, mean in pairs():
        gap = y - mean
        scatter.value += gap * gap / (mean * y + mean + y + 1.0)
        excess.value += gap * gap - y
        largest.value, count.value = maximum(largest.value, mean), count.value + 1.0
    u = Variable(clip(-log(log1p(scatter.value / count.value)), -3, 20))
    low, high, steps = Variable(real(_LOW)), Variable(real(_HIGH)), Variable(0)
    searching = Variable(u.value == u.value)
    with loop() as go_on:
        go_on(searching.value & (steps.value < _MOST_STEPS))
        k, per_k = exp(u.value), exp(-u.value)
        slope, bend = map(Variable, _tabulated(table, u.value)[1:])
        for y, mean in pairs():
            share = mean / (k + mean)
            term = (y + k) * share - k * log1p(mean * per_k)
            slope.value += term
            bend.value += term + share * (2.0 * k - (y + k) * (2.0 - share))
        rising = slope.value > 0.0
        low.update(rising, u.value)
        high.update(~rising, u.value)
        step = where(bend.value < 0.0, -slope.value / bend.value, slope.value * 1e300)
        ahead = u.value + clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        inside = (ahead >= low.value) & (ahead <= high.value)
        ahead = where(inside, ahead, 0.5 * (low.value + high.value))
        # Far above every mean, the excess over Poisson's variance decides the slope for good.
        to_poisson = rising & (excess.value <= 0.0) & (k > 100.0 * largest.value)
        moves = abs(ahead - u.value) > where(inside, real(_LAST_STEP), _LAST_STEP**2)
        u.update(searching.value, ahead)
        searching.value &= moves & ~to_poisson
        steps.value += 1
    return u.value
