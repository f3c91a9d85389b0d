"""exp, log, powers, sin, cos, atan and tanh in lanes, to a few units in the last place.

A call to the C library would go lane by lane. Each function here reduces its argument to a
short interval (Cody and Waite, 1980), and uses a Chebyshev-economised Taylor series on it.
"""

import math
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from sweep._kernel.lanes import (
    Lanes,
    clip,
    floor,
    intrinsic,
    lanes,
    polynomial,
    rounded,
    sqrt,
    where,
)
from sweep._kernel.trace import FLOAT32, limits

_LN2 = Fraction("0.6931471805599453094172321214581765680755001343602552541206800")
_PI = Fraction("3.1415926535897932384626433832795028841971693993751058209749446")
_TAYLOR_TERMS = 20
# For each series: its k-th coefficient, its interval, and the terms kept in float32 and float64.
_SERIES = {
    "expm1(x)/x": (lambda k: Fraction(1, math.factorial(k + 1)), ("-0.35", "0.35"), 6, 12),
    "exp(x)": (lambda k: Fraction(1, math.factorial(k)), ("-0.35", "0.35"), 7, 12),
    "atanh(√x)/√x": (lambda k: Fraction(1, 2 * k + 1), ("0", "0.03"), 4, 8),
    "atan(√x)/√x": (lambda k: Fraction((-1) ** k, 2 * k + 1), ("0", "0.172"), 6, 12),
    "sin(√x)/√x": (lambda k: Fraction((-1) ** k, math.factorial(2 * k + 1)), ("0", "2.5"), 5, 9),
}


@cache
def _coefficients(series: str, single: bool) -> list[float]:
    taylor, interval, *kept = _SERIES[series]
    low, high = map(Fraction, interval)
    coefficients = np.array([taylor(k) for k in range(_TAYLOR_TERMS)])
    unit = np.array([-(high + low) / (high - low), 2 / (high - low)])
    chebyshev = [np.array([Fraction(1)]), unit]
    while len(chebyshev) < _TAYLOR_TERMS:
        chebyshev.append(2 * np.convolve(unit, chebyshev[-1]) - np.append(chebyshev[-2], [0, 0]))
    for last in reversed(chebyshev[kept[not single] :]):
        coefficients = (coefficients - last * (coefficients[-1] / last[-1]))[:-1]
    return [1.0, *map(float, coefficients[1:])]


def _series(series: str, x: Lanes, scale: float = 1.0) -> Lanes:
    return polynomial(x, [scale * c for c in _coefficients(series, x.element == FLOAT32)])


def _nearest(x: Lanes) -> tuple[Lanes, Lanes]:
    """x rounded to a whole number, and an integer whose low bits are that number."""
    shift = 1.5 * 2.0 ** limits(x.element).nmant
    shifted = x + shift
    return shifted - shift, shifted.reinterpret()


def _reduce(x: Lanes, count: Lanes, unit: Fraction, pieces: int) -> Lanes:
    """x - count·unit, with the unit cut into short pieces whose products are exact."""
    scale = 2 ** (limits(x.element).nmant // 2)
    for k in range(1, pieces):
        piece = Fraction(round(unit * scale**k), scale**k)
        x, unit = x - count * float(piece), unit - piece
    return x - count * float(unit)


def _exponential_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """(s, r) with exp(x) = 2·s·exp(r). s is 0 or infinite where exp(x) is out of range."""
    info = limits(x.element)
    x = clip(x, info.minexp * math.log(2), (info.maxexp + 1) * math.log(2))
    count, bits = _nearest(x * (1 / math.log(2)))
    half_scale = ((bits - info.minexp) << info.nmant).reinterpret()
    return half_scale, _reduce(x, count, _LN2, 2)


def exp(x: Lanes) -> Lanes:
    half_scale, r = _exponential_parts(x)
    return _series("exp(x)", r, 2.0) * half_scale


def expm1(x: Lanes) -> Lanes:
    half_scale, r = _exponential_parts(x)
    result = 2.0 * (half_scale * (r * _series("expm1(x)/x", r)) + (half_scale - 0.5))
    return where(half_scale == math.inf, math.inf, result)


def tanh(x: Lanes) -> Lanes:
    grown = expm1(2.0 * clip(x, -20.0, 20.0))
    return grown / (grown + 2.0)


def log(x: Lanes) -> Lanes:
    info = limits(x.element)
    integer = np.dtype(f"int{info.bits}")

    def bits_of(value: float) -> int:
        return int(np.array(value, info.dtype).view(integer))

    # x = 2^exponent · mantissa, with the mantissa between √½ and √2.
    bits = x.reinterpret() + (bits_of(1.0) - bits_of(math.sqrt(0.5)))
    mantissa = ((bits & ((1 << info.nmant) - 1)) + bits_of(math.sqrt(0.5))).reinterpret()
    shift = 2.0**info.nmant
    exponent = ((bits >> info.nmant) | bits_of(shift)).reinterpret() - (shift + info.maxexp - 1)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    result = exponent * math.log(2) + s * _series("atanh(√x)/√x", s * s, 2.0)
    result = where(x < math.inf, result, x)
    return where(
        x < float(info.tiny), where(x < 0.0, lanes(math.nan, x.element), -math.inf), result
    )


def log1p(x: Lanes) -> Lanes:
    x = rounded(x)  # so that both uses below see one value
    u = 1.0 + x
    return log(u) + where((u > 0.0) & (u < math.inf), (x - (u - 1.0)) / u, 0.0)


def _sine(x: Lanes, half_turns: float) -> Lanes:
    """sin(x + π·half_turns)."""
    x = rounded(x)
    count, bits = _nearest(x * (1 / math.pi) + half_turns)
    r = _reduce(x, count - half_turns if half_turns else count, _PI, 3)
    info = limits(x.element)
    value = (r * _series("sin(√x)/√x", r * r)).reinterpret() ^ (bits << (info.bits - 1))
    return where(abs(x) < 2.0**info.nmant, value.reinterpret(), math.nan)


def sin(x: Lanes) -> Lanes:
    return _sine(x, 0.0)


def cos(x: Lanes) -> Lanes:
    return _sine(x, 0.5)


def atan(x: Lanes) -> Lanes:
    # Measured from the nearest of 0, π/4 and π/2.
    size = abs(rounded(x))
    far, middle = size > math.sqrt(2) + 1, size > math.sqrt(2) - 1
    r = where(far, -1.0, where(middle, size - 1.0, size)) / where(
        far, size, where(middle, size + 1.0, 1.0)
    )
    start = where(far, math.pi / 2, where(middle, lanes(math.pi / 4, x.element), 0.0))
    angle = start + r * _series("atan(√x)/√x", r * r)
    return where(x < 0.0, -angle, angle)


def power(base: Any, exponent: Any) -> Lanes:
    base = lanes(base if isinstance(base, Lanes) else float(base))
    if isinstance(exponent, Lanes):
        size = where(exponent == 0.0, 1.0, exp(exponent * log(abs(base))))
        half = exponent * 0.5
        signed = where(floor(half) == half, size, -size)
        return where(base < 0.0, where(floor(exponent) == exponent, signed, math.nan), size)
    if abs(exponent) > 64 or 2 * exponent != int(2 * exponent):
        if exponent == int(exponent):
            return power(base, lanes(exponent, base.element))
        return exp(exponent * log(base))
    if exponent < 0:
        return 1.0 / power(base, -exponent)
    if exponent <= 1:
        return sqrt(base) if exponent == 0.5 else base if exponent else lanes(1, base.element)
    if exponent % 2:
        return power(base, exponent - (exponent % 1 or 1)) * power(base, exponent % 1 or 1)
    root = power(base, exponent // 2)
    return root * root


def least(a: Any, b: Any) -> Lanes:
    """The `min` of a model: NaN if either is."""
    return where((a < b) | (a != a), a, b)


def greatest(a: Any, b: Any) -> Lanes:
    """The `max` of a model: NaN if either is."""
    return where((a > b) | (a != a), a, b)


def rough_log2(x: Lanes) -> Lanes:
    """log2 to within 0.09, read off the bits. It is about ±128 for 0, infinity and NaN."""
    bits = abs(x.to(FLOAT32)).reinterpret()
    return bits.to(FLOAT32) * 2.0**-23 - 127.0


def rough_exp2(x: Lanes) -> Lanes:
    """The inverse of rough_log2."""
    scaled = intrinsic("fmuladd", x, 2.0**23, 127 * 2.0**23)
    return scaled.to(x.reinterpret().element).reinterpret()


def rough_reciprocal(x: Lanes) -> Lanes:
    """1/x to within 7%, read off the bits, for a positive x well inside the range."""
    info = limits(x.element)
    return (round((2 * (info.maxexp - 1) - 0.1) * 2**info.nmant) - x.reinterpret()).reinterpret()


def rough_root(x: Lanes, n: int) -> Lanes:
    """x**(1/n) to within 7%, read off the bits, for a float64 x that is not negative."""
    part, one = (x.reinterpret() >> 32) * (2**32 // abs(n)), 1023 << 52
    return (one - one // n + part if n > 0 else one + one // -n - part).reinterpret()
