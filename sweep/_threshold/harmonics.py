"""R0 under sinusoidal forcing, by a matrix continued fraction.

At s = 1/R0 the infected have a periodic solution of x' = (sF(t) - V(t))x. With one harmonic in F
and V, each Fourier coefficient of x meets only its neighbours. Eliminating them from the highest
down leaves the time-averaged problem with a corrected V (Bacaër, 2007), which is solved for s by
the secant method. No step is taken in time, so fast rates cost nothing.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import pack, unpack
from sweep._kernel.flow import copy, loop, rows, span, when
from sweep._kernel.lanes import Lanes, clip, finite, lanes, maximum, real, where
from sweep._kernel.linear import factor_shifted
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.trace import FLOAT64, current
from sweep._numerics.tolerances import threshold as tol
from sweep._threshold.next_generation import offspring_radius

_DEPTHS = (12, 40)  # harmonics that are kept, at the first try and the second
_ITERATIONS = 30


def sinusoidal_r0(m: int, r: int, frequency: Any, *parts: Sequence[Any]) -> np.ndarray:
    """NaN where it does not converge.

    The three parts are the mean, and the real and the imaginary part of the coefficient of
    exp(iωt). Each lists r rows of F and then the m rows of -V.
    """
    columns = [frequency, *(x for part in parts for x in part)]
    r0 = _run(m, r, columns, _DEPTHS[0])
    if len(again := np.flatnonzero(np.isnan(r0))):
        r0[again] = _run(m, r, [np.broadcast_to(x, len(r0))[again] for x in columns], _DEPTHS[1])
    if _has_parallel_routes(m, r, parts[0]):
        # Harmonics cannot show a deep trough, in which a slow reservoir may be what matters.
        r0[_largest_swing(m, r, r0, *parts) > tol.DEEPEST_SWING * frequency] = np.nan
    return r0


def _has_parallel_routes(m: int, r: int, mean: Sequence[Any]) -> bool:
    """Whether some infected state gains from more than one."""
    gains = np.array([np.any(x) for x in mean]).reshape(r + m, m)
    feeding = gains[r:] & ~np.eye(m, dtype=bool)
    feeding[:r] |= gains[:r]
    return bool((feeding.sum(1) > 1).any())


def _largest_swing(m: int, r: int, r0: np.ndarray, *parts: Sequence[Any]) -> np.ndarray:
    """The amplitude of the infected's growth rate, by the lesser of two rough bounds."""
    plain = relative = fastest = np.zeros(len(r0))
    for k, (mean, re, im) in enumerate(zip(*parts, strict=True)):
        if np.any(amplitude := 2 * np.hypot(re, im)):
            plain = np.fmax(plain, amplitude / r0 if k < r * m else amplitude)
            relative = np.fmax(relative, amplitude / abs(mean))
        if k >= r * m and (k - r * m) % (m + 1) == 0:
            fastest = np.fmax(fastest, abs(mean))
    return np.minimum(plain, relative * fastest)


def averaged_r0(m: int, r: int, mean: Sequence[Any]) -> np.ndarray:
    return _run(m, r, [1.0, *mean, *[0.0] * (2 * len(mean))], 1)


def _run(m: int, r: int, columns: list[Any], depth: int) -> np.ndarray:
    count = max(map(np.size, columns))
    kernel, width = fraction_kernel(m, r)
    inputs = pack(columns, count, width)
    results = np.empty((1, inputs.shape[1]))
    kernel(np.array([depth]), inputs, results)
    return results[0, :count]


@cache
def fraction_kernel(m: int, r: int) -> tuple[Any, int]:
    width = lanes_per_vector("float64") * (2 if m <= 3 else 1)
    arguments = [("int64", 1), ("float64", 2), ("float64", 2)]
    return compile_kernel(continued_fraction, (m, r), "", arguments, width), width


class _Complex(NamedTuple):
    """A square matrix."""

    re: Block
    im: Block

    def at(self, i: Any) -> tuple[Lanes, Lanes]:
        return self.re[i], self.im[i]

    def put(self, i: Any, value: tuple[Any, Any]) -> None:
        self.re[i], self.im[i] = value

    def add_product(self, i: Any, a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes]) -> None:
        self.re[i] = self.re[i] + a[0] * b[0] - a[1] * b[1]
        self.im[i] = self.im[i] + a[0] * b[1] + a[1] * b[0]


def continued_fraction(
    plan: tuple, model: Any, depth: Array, inputs: Array, results: Array
) -> None:
    m, r = plan
    frequency, parts = Block(1), [Block((r + m) * m) for _ in range(3)]
    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [frequency, *parts], first)
        # The passes: the averaged problem, two that start the secant, and a last, shallower one.
        s, last_s, last_excess, slope, r0 = (Variable(real(0)) for _ in range(5))
        searching, checking = Variable(real(0) == 0.0), Variable(real(0) != 0.0)
        passes = Variable(0)
        with loop() as go_on:
            go_on((searching.value | checking.value) & (passes.value < _ITERATIONS))
            kept = where(passes.value == 0, 0, depth[0])
            opening = passes.value == 0
            transitions = _corrected(m, r, frequency[0], parts, s.value, kept, checking.value)
            neutral = Variable(checking.value)
            with when(checking.value):
                neutral.value &= _is_neutral(m, r, parts[0], transitions, s.value)
            # The correction can give a negative eigenvalue the greatest modulus, but for a shift.
            shift = where(opening, 0.0, 1.0 / s.value)
            radius = offspring_radius(parts[0].part(0, r * m), transitions, [(m, r)], shift) - shift
            excess = s.value * radius - 1.0
            # A flat residual would magnify rounding.
            sound = (abs(excess) < tol.HARMONICS * abs(slope.value)) & (
                abs(slope.value) > tol.LEAST_SLOPE
            )
            r0.update(neutral.value & sound, 1.0 / s.value)
            r0.update(opening, where((radius == 0.0) | (radius == math.inf), radius, math.nan))

            secant = s.value * (excess - last_excess.value) / (s.value - last_s.value)
            slope.update(searching.value, secant)
            move = clip(-excess / slope.value, -tol.LARGEST_SECANT_STEP, tol.LARGEST_SECANT_STEP)
            move = where(passes.value == 1, tol.FIRST_SECANT_STEP, move)
            last_s.value, last_excess.value = s.value, excess
            s.update(searching.value, where(opening, 1.0 / radius, s.value * (1.0 + move)))
            checking.value = (
                searching.value & (abs(move) < 0.1 * tol.HARMONICS) & (passes.value > 1)
            )
            searching.value &= ~checking.value & finite(s.value) & (s.value > 0.0)
            passes.value += 1
        results.store(0, first, value=r0.value)


def _corrected(
    m: int, r: int, frequency: Lanes, parts: list[Block], s: Lanes, depth: Lanes, shallow: Lanes
) -> Block:
    """The mean of -V, with what the harmonics add to it."""
    mean, wave = Block(m * m), _Complex(Block(m * m), Block(m * m))
    for block, part in zip((mean, *wave), parts, strict=True):
        for i in rows(m * m):
            block[i] = part[r * m + i]
        for i in rows(r * m):
            block[i] += s * part[i]
    tail, matrix, ratio = (_Complex(Block(m * m), Block(m * m)) for _ in range(3))
    for i in rows(m * m):
        tail.put(i, (0.0, 0.0))
    for k in span(depth, 0, -1):
        # x[k] = ratio·x[k - 1], where ratio = (ikω - mean - tail)⁻¹·wave.
        keep = where(shallow & (k >= depth - 1), 0.0, 1.0)
        for i in rows(m * m):
            matrix.put(i, (-mean[i] - tail.re[i], -tail.im[i]))
            ratio.put(i, (wave.re[i] * keep, wave.im[i] * keep))
            tail.put(i, (0.0, 0.0))
        for i in rows(m):
            matrix.im[i * (m + 1)] += frequency * k.to(FLOAT64)
        _divide(matrix, ratio, m)
        for i in rows(m):
            for j in rows(m):
                conjugate = wave.re[i * m + j], -wave.im[i * m + j]
                for column in rows(m):
                    tail.add_product(i * m + column, conjugate, ratio.at(j * m + column))
    transitions = Block(m * m)
    for i in rows(m * m):
        transitions[i] = parts[0][r * m + i] + 2.0 * tail.re[i]
    return transitions


def _is_neutral(m: int, r: int, mean: Block, transitions: Block, s: Lanes) -> Lanes:
    """Whether sF - V has its leading eigenvalue at 0: its pivots change sign there."""
    size, neutral, matrix = Variable(real(0)), Variable(real(0) == 0.0), Block(m * m)
    for i in rows(m):
        size.value = maximum(size.value, abs(transitions[i * (m + 1)]))
    for side in span(-1, 2, 2):
        copy(matrix, transitions)
        for i in rows(r * m):
            matrix[i] += s * mean[i]
        least = factor_shifted(matrix, m, size.value * side.to(FLOAT64) * tol.HARMONICS)
        neutral.value &= (least > 0.0) ^ (side < 0)
    return neutral.value


def _divide(matrix: _Complex, right: _Complex, m: int) -> None:
    """Replace `right` by matrix⁻¹·right, by Gauss and Jordan. The iω keeps pivots from 0."""
    for k in rows(m):
        re, im = matrix.at(k * (m + 1))
        scale = 1.0 / (re * re + im * im)
        reciprocal = re * scale, -im * scale
        for block in (matrix, right):
            for j in rows(m):
                entry = block.at(k * m + j)
                block.put(k * m + j, (0.0, 0.0))
                block.add_product(k * m + j, reciprocal, entry)
        for i in rows(m):
            if (i == k) is True:
                continue
            re, im = (where(i == k, lanes(0.0), -x) for x in matrix.at(i * m + k))
            for block in (matrix, right):
                for j in rows(m):
                    block.add_product(i * m + j, (re, im), block.at(k * m + j))
