"""Checks of the single keys and values of a model."""

import math
import numbers
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from sweep._errors import InputError
from sweep._model import limits
from sweep._model.parser import Parser
from sweep._model.scope import Scope
from sweep._model.tokens import is_name


def checked_text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text. Put it in quotes.")
    return value


def checked_name(table: str, key: object) -> str:
    if not isinstance(key, str) or len(key) > limits.MAX_NAME_LENGTH or not is_name(key):
        remedy = 'Write S = "..." for dS/dt. ' if table == "equations" else ""
        raise InputError(
            f"[{table}] {str(key)[:70]!r} is not a name. {remedy}A name is a letter, then letters,"
            f" digits or _, up to {limits.MAX_NAME_LENGTH} in all."
        )
    return unicodedata.normalize("NFC", key)


def checked_expression(place: str, value: object) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        remedy = " To sweep it, put it in the grid; for a value in each group, give it an index."
        remedy *= isinstance(value, Collection)
        raise InputError(f"{place} must be a number, or an expression in quotes.{remedy}")
    if abs(value) > 10**308 if isinstance(value, int) else not math.isfinite(value):
        raise InputError(f"{place} is not finite. Give a finite number.")
    return float(value)


def checked_constant(place: str, value: object) -> float:
    value = checked_expression(place, value)
    if not isinstance(value, str):
        return value
    try:
        constant = Parser(place, value[: limits.MAX_CHARACTERS], Scope()).parse()
    except InputError as error:
        if "unknown name" not in str(error):
            raise
        constant = None
    if constant is None or constant.op != "number":
        raise InputError(f"{place} must be a number. An expression of names goes in [definitions].")
    return constant.value


def checked_interval(place: str, value: Any) -> tuple[str | float, str | float]:
    if isinstance(value, str | Mapping) or not isinstance(value, Collection) or len(value) != 2:
        raise InputError(f"{place} must be [low, high].")
    low, high = (x if x in (-math.inf, math.inf) else checked_expression(place, x) for x in value)
    if not isinstance(low, str) and not isinstance(high, str) and low >= high:
        raise InputError(f"{place} is [{low}, {high}]. Give the lower bound first.")
    return low, high
