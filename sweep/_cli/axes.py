"""The axis syntax: `low:high:count`, `low:high:count:log`, `a,b,c`, or one number."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from sweep._errors import InputError

MAX_COUNT = 10**8
_FORMS = "low:high:count, low:high:count:log, a,b,c or one number"


def parse_pairs(words: Iterable[str], example: str) -> dict[str, str]:
    """Words of the form name=value."""
    pairs: dict[str, str] = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise InputError(f"'{word}' is not name=value. Write it without spaces, as {example}.")
        if name in pairs:
            raise InputError(f"'{name}' is given twice. Keep one.")
        pairs[name] = value
    return pairs


def parse_grid(words: Iterable[str]) -> dict[str, float | np.ndarray]:
    """The grid that words such as beta=0.1:1:10 describe."""
    pairs = parse_pairs(words, "beta=0.1:1:10")
    return {name: parse_axis(name, text) for name, text in pairs.items()}


def parse_ranges(words: Iterable[str]) -> dict[str, float | tuple[float, ...]]:
    """What words such as beta=0.1:2 and gamma=0.25 describe."""
    ranges: dict[str, float | tuple[float, ...]] = {}
    for name, text in parse_pairs(words, "beta=0.1:2").items():
        try:
            ends = tuple(map(_number, text.split(":")))
        except InputError:
            ends = ()
        if len(ends) not in (1, 2):
            raise InputError(f"In {name}={text[:60]}: a range is low:high, or one number.")
        ranges[name] = ends if ends[1:] else ends[0]
    return ranges


def parse_axis(name: str, text: str) -> float | np.ndarray:
    """A number or an axis, with each value the double nearest to the decimal that was meant."""
    try:
        if ":" in text:
            return _range(text.split(":"))
        if "," in text:
            return np.array([_number(part) for part in text.removesuffix(",").split(",")])
        return _number(text)
    except InputError as error:
        shown = text if len(text) <= 60 else text[:57] + "..."
        raise InputError(f"In {name}={shown}: {error}") from None


def _number(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"'{text[:30]}' is not a number. An axis is {_FORMS}.") from None
    if not math.isfinite(value):
        raise InputError(f"'{text[:30]}' is not a finite number.")
    return value


def _range(parts: list[str]) -> np.ndarray:
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"an axis is {_FORMS}.")
    low, high, count = map(_number, parts[:3])
    if count < 1 or count % 1:
        raise InputError("the third part is the number of points (1, 2, 3, ...), not a step.")
    if count > MAX_COUNT:
        raise InputError(f"an axis can have at most {MAX_COUNT:,} points.")
    if count == 1 and low != high:
        raise InputError("one point can't be both ends. Give two or more, or a single number.")
    if count > 1 and low == high:
        raise InputError("both ends are the same. To fix a value, give a single number.")
    if parts[3:] and min(low, high) <= 0:
        raise InputError("both ends of a log axis must be positive.")
    if count == 1:
        return np.array([low])
    return (_geometric if parts[3:] else _linear)(low, high, int(count))


def _linear(low: float, high: float, count: int) -> np.ndarray:
    """Point i is (first + i * step) / scale in whole numbers, so it is rounded only once."""
    start, stop = Fraction(repr(low)), Fraction(repr(high))
    spacing = (stop - start) / (count - 1)
    scale = math.lcm(start.denominator, spacing.denominator)
    first, step = int(start * scale), int(spacing * scale)
    if max(scale, abs(first) + abs(step) * count) > 2**53:  # beyond exact doubles
        return np.fromiter(((first + i * step) / scale for i in range(count)), float, count)
    values = np.arange(count, dtype=float)
    values *= step
    values += first
    values /= scale
    return values


def _geometric(low: float, high: float, count: int) -> np.ndarray:
    """Points that are short decimals but for rounding, such as decades, become those decimals."""
    values = np.geomspace(low, high, count)
    digits = 10 ** (np.log10(values) % 1 + 5)
    for i in np.flatnonzero(np.abs(digits - digits.round()) < 1e-12 * digits):
        values[i] = float(f"{values[i]:.6g}")
    values[[0, -1]] = low, high
    return values
