"""Splits an expression into tokens, and reads the characters of a pasted PDF as meant."""

import re
import unicodedata
from typing import NamedTuple

from sweep._errors import InputError

_SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("·⋅∙•×∗", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "≠": "!=",
    "[": "(",
    "]": ")",
}
_MINUS = "-−–"
_NUMBER = re.compile(rf"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+{re.escape(_MINUS)}]?[0-9]+)?")
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_OPERATOR = re.compile(r"\*\*|[<>=!]=|&&?|\|\|?|[-+*/^(),<>]")
_LABEL = re.compile("['‘’]([^'‘’]*)['‘’]|[\"“”]([^\"“”]*)[\"“”]")
_REMEDIES = {
    "=": "Write only the right-hand side, and compare with ==.",
    "%": "Write a remainder as mod(a, b), and a percentage as a fraction.",
    "!": "Write `not` before a condition.",
    ".": "Write a product with *.",
}


class Token(NamedTuple):
    kind: str  # number, name, label, operator or end
    text: str
    column: int


def syntax_error(place: str, text: str, column: int, problem: str) -> InputError:
    """An error that points at a column of an expression."""
    start = max(0, column - 50)
    excerpt = "".join(c if c.isprintable() else " " for c in text[start : column + 25])
    pointer = " " * (column - start) + "^"
    return InputError(f"{place}, column {column + 1}: {problem}\n    {excerpt}\n    {pointer}")


def fold(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and mu, or β₁ and β1."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: str) -> bool:
    return bool(text) and _name_end(text, 0) == len(text)


def _name_end(text: str, start: int) -> int:
    end = start
    while end < len(text) and text[end] not in _SPELLINGS and not _SUPERSCRIPT.match(text, end):
        if not (("_" if end > start else "") + fold(text[end])).isidentifier():
            break
        end += 1
    return end


def _awaits_operand(tokens: list[Token]) -> bool:
    """Anywhere else a quotation mark is a prime, as in S'."""
    return bool(tokens) and tokens[-1].kind == "operator" and tokens[-1].text != ")"


def tokenize(place: str, text: str) -> list[Token]:
    tokens = []
    at = 0
    while at < len(text):
        character, end = text[at], at + 1
        plain = _SPELLINGS.get(character) or fold(character)
        if character.isspace() or unicodedata.category(character) == "Cf":
            pass
        elif match := _NUMBER.match(text, at):
            end = match.end()
            tokens.append(Token("number", re.sub(f"[{_MINUS}]", "-", match[0]), at))
        elif _awaits_operand(tokens) and (match := _LABEL.match(text, at)):
            end = match.end()
            tokens.append(Token("label", match[0], at))
        elif match := _SUPERSCRIPT.match(text, at):
            end = match.end()
            exponent = fold(match[0]).replace("−", "-")
            tokens += [Token("operator", "**", at), Token("number", exponent, at)]
        elif match := _OPERATOR.match(text, at):
            end = match.end()
            tokens.append(Token("operator", match[0], at))
        elif _OPERATOR.fullmatch(plain):
            tokens.append(Token("operator", plain, at))
        elif (end := _name_end(text, at)) > at:
            tokens.append(Token("name", unicodedata.normalize("NFC", text[at:end]), at))
        else:
            remedy = _REMEDIES.get(character, "Remove it, or use one of + - * / ** ( ).")
            raise syntax_error(place, text, at, f"{character!r} has no meaning here. {remedy}")
        at = end
    return [*tokens, Token("end", "", len(text))]
