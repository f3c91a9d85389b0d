"""Checks of the arguments that several public functions take."""

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from sweep._errors import InputError, suggest


def real_number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} is {repr(value)[:40]}. Give one finite number.")
    return number


def positive_number(name: str, value: Any) -> float:
    if (number := real_number(name, value)) <= 0:
        raise InputError(f"{name} is {number:g}. Give a positive number.")
    return number


def whole_number(name: str, value: Any, most: int, least: int = 1) -> int | None:
    """None stays None."""
    if value is None:
        return None
    if (number := real_number(name, value)) % 1 or not least <= number <= most:
        raise InputError(f"{name} is {number:g}. Give a whole number from {least} up to {most:,}.")
    return int(number)


def names_from(option: str, given: Any, kind: str, known: Collection[str]) -> tuple[str, ...]:
    """One name or several, each of them known, without repeats."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in [] if given is None else names:
        if not isinstance(name, str) or name not in known:
            raise InputError(f"{option}: there is no {kind} {name!r}. {suggest(name, known)}")
    return () if given is None else tuple(dict.fromkeys(names))


def float_type(dtype: Any) -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = ""
    if name not in ("float64", "float32"):
        raise InputError(f"dtype is {dtype!r}. Give 'float64' or 'float32'.")
    return name
