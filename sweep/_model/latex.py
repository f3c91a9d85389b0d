"""A model's equations in LaTeX, with their terms in the order in which they were typed.

It is written from the parsed text, which holds only names, numbers and labels. So nothing that a
user typed can become a command.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._greek import GREEK
from sweep._model.functions import DERIVED
from sweep._model.operations import FUNCTIONS
from sweep._model.syntax import Grammar, Syntax

if TYPE_CHECKING:
    from sweep._model.model import Model

_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_COMMANDS = {*GREEK.keys() - {"omicron"} - {x for x in GREEK if x[0].isupper()}, *_CAPITALS.split()}
_SPELT = {letter: name for name, letter in GREEK.items()}
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_WORDS = {"or": r"\text{ or }", "and": r"\text{ and }"}
# How tightly each kind binds.
_RANKS = {
    "or": 0,
    "and": 1,
    "not": 2,
    "comparison": 3,
    "sum": 4,
    "sign": 4,
    "product": 5,
    "power": 6,
}

Row = tuple[str, str]


def _word(text: str, upright: bool = False) -> str:
    word = _SPELT.get(text, text)
    if word in _COMMANDS:
        return f"\\{word}"
    if word in GREEK:  # it looks like a Latin letter
        return {"Eta": "H", "Rho": "P", "Chi": "X"}.get(word, word[0])
    if len(text) == 1 or text.isdecimal():
        return text
    letters = "".join(f"{_word(x)} " if x in _SPELT else x for x in text)
    return rf"\math{'rm' if upright else 'it'}{{{letters}}}"


def latex_name(name: str) -> str:
    """beta_h, β1, I[2], S_init and S_dfe as a paper prints them."""
    name = re.sub(r"\W", "_", unicodedata.normalize("NFKC", name))
    head, *below = [x for x in name.split("_") if x] or ["x"]
    primes = "'" * (len(name) - len(name.rstrip("_"))) * (not any(map(str.isdecimal, below)))
    mark = {"dfe": "^{*}", "init": "(0)"}.get(below[-1], "") if below else ""
    below = below[: -1 if mark else None]
    match = re.fullmatch(rf"({'|'.join(GREEK)}|\D)(\d+[a-z]?|[a-zA-Z])", head)
    if match and head not in GREEK:
        head, below = match[1], [match[2], *below]
    subscript = ",".join(_word(x, upright=True) for x in below)
    text = _word(head) + (f"_{{{subscript}}}" if below else "")
    return f"{{{text}}}{primes}{mark}" if primes else text + mark


def _number(text: str) -> str:
    mantissa, _, exponent = re.sub("[−–]", "-", text.lower()).partition("e")
    factor = "" if mantissa == "1" else rf"{mantissa} \times "
    return rf"{factor}10^{{{int(exponent)}}}" if exponent else mantissa


def _text(text: str) -> str:
    return r"\text{" + re.sub(r"[^\w .,+-]|_", " ", text).strip() + "}"


def _inside(piece: Syntax, least: int) -> str:
    is_sum_sign = bool(piece.loops) and least > _RANKS["product"]
    loose = _RANKS.get(piece.kind, 7) < least or is_sum_sign
    return rf"\left({_write(piece)}\right)" if loose else _write(piece)


def _factors(factors: list[Syntax]) -> str:
    text = ""
    for k, factor in enumerate(factors):
        own = _inside(factor, _RANKS["product"] + (k < len(factors) - 1 and bool(factor.loops)))
        text += own if not k else rf" \cdot {own}" if own[0].isdigit() else rf"\,{own}"
    return text


def _product(piece: Syntax) -> str:
    divides = [False, *(x.text == "/" for x in piece.operators)]
    sides = [[x for x, y in zip(piece.parts, divides, strict=True) if y == side] for side in (0, 1)]
    sign = ""
    if sides[0][0].kind == "sign":
        sign, sides[0][0] = sides[0][0].token.text, sides[0][0].parts[0]
    if not sides[1]:
        return sign + _factors(sides[0])
    above, below = (_write(x[0]) if len(x) == 1 else _factors(x) for x in sides)
    return rf"{sign}\frac{{{above}}}{{{below}}}"


def _call(piece: Syntax) -> str:
    name, parts = piece.token.text, [_write(x) for x in piece.parts]
    if piece.loops:
        under = ", ".join(rf"{latex_name(a.text)} \in {_text(b.text)}" for a, b in piece.loops)
        condition = f",\\, {parts[1]}" if parts[1:] else ""
        return rf"\sum_{{{under}{condition}}} {_inside(piece.parts[0], _RANKS['product'])}"
    if name == "where" and len(parts) == 3:
        cases = rf"{parts[1]} & \text{{if }} {parts[0]} \\ {parts[2]} & \text{{otherwise}}"
        return rf"\begin{{cases}} {cases} \end{{cases}}"
    if piece.kind == "square" and name not in (*FUNCTIONS, *DERIVED, "sum"):
        return rf"{{{latex_name(name)}}}_{{{','.join(parts)}}}"
    shapes = {"sqrt": r"\sqrt{%s}", "abs": r"\left|%s\right|", "floor": r"\lfloor %s \rfloor"}
    called = r"\operatorname{" + name.replace("_", r"\_") + r"}\left(%s\right)"
    return shapes.get(name, called) % ", ".join(parts)


def _write(piece: Syntax) -> str:
    kind, token, parts = piece.kind, piece.token, piece.parts
    if kind in ("number", "name", "label"):
        return {"number": _number, "name": latex_name, "label": _text}[kind](token.text)
    if kind in ("round", "square"):
        return _call(piece)
    if kind == "product":
        return _product(piece)
    if kind == "power":
        base = _inside(parts[0], 7)
        base = rf"\left({base}\right)" if parts[0].kind == "number" and "^" in base else base
        return f"{{{base}}}^{{{_write(parts[1])}}}"
    if kind in ("sign", "not"):
        return (token.text if kind == "sign" else r"\text{not }") + _inside(
            parts[0], _RANKS[kind] + 1
        )
    text = _inside(parts[0], _RANKS[kind])
    for operator, part in zip(piece.operators, parts[1:], strict=True):
        sign = _WORDS.get(kind) or _SIGNS.get(operator.text, operator.text)
        own = _inside(part, _RANKS[kind] + 1)
        text += (
            rf" {sign} \left({own}\right)" if own[0] in "+-" and kind == "sum" else f" {sign} {own}"
        )
    return text


def latex_of(value: Any) -> str:
    """Of an entry of a model: an expression, a number, or an array."""
    if isinstance(value, tuple):
        return _text(f"an array of {np.size(value)} values")
    return _write(Grammar("", value if isinstance(value, str) else f"{value:.10g}").expression())


def model_rows(model: Model, most: int | None = None) -> list[Row]:
    """The equations, the definitions and the events."""
    rows = [
        (rf"\frac{{d{latex_of(x)}}}{{dt}}", "= " + latex_of(y)) for x, y in model.equations.items()
    ]
    rows += [(latex_of(x), "= " + latex_of(y)) for x, y in model.definitions.items()]
    rows += [row for event in model.events for row in _event_rows(event)]
    left = len(rows) - (most or len(rows))
    return [*rows[:most], *[("", _text(f"and {left} more lines"))] * (left > 0)]


def _event_rows(event: Mapping[str, Any]) -> Iterable[Row]:
    at = event.get("at")
    times = ", ".join(map(latex_of, at if isinstance(at, tuple) else [at])) if "at" in event else ""
    timing = rf"\text{{at }} t = {times}" if times else rf"\text{{when }} {latex_of(event['when'])}"
    timing += rf"\text{{, every }} {latex_of(event['every'])}" if "every" in event else ""
    for name, value in event["set"].items():
        yield latex_of(name), rf"\to {latex_of(value)} \quad {timing}"


def aligned(rows: Iterable[Row]) -> str:
    lines = " \\\\\n".join(f"{left} &{right}" for left, right in rows)
    return f"\\begin{{aligned}}\n{lines}\n\\end{{aligned}}"
