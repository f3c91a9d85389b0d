"""Sorts the lines of an XPPAUT file, as XPPAUT does. Where that misreads one, it warns."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sweep._errors import InputError
from sweep._model import limits
from sweep._model.importers.formulas import unsupported
from sweep._model.values import checked_constant

NAME = r"[A-Za-z_][\w.]*"
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")
_FORMS = {
    "map": rf"({NAME})\s*\(\s*t\s*\+\s*1\s*\)\s*=(.*)",
    "state": rf"(?:d({NAME})\s*/\s*dt|({NAME})\s*')\s*=(.*)",
    "start": rf"({NAME})\s*\(\s*0\s*\)\s*=(.*)",
    "function": rf"({NAME}\s*\([\w\s,]*\))\s*=(.*)",
    "derived": rf"!\s*({NAME})\s*=(.*)",
    "fixed": rf"({NAME})\s*=(.*)",
}
# XPPAUT goes by the first letters of a keyword.
_REFUSED = {
    "w": "noise (wiener)",
    "m": "a Markov variable",
    "v": "a Volterra integral equation",
    "so": "an algebraic equation (solv)",
    "sp": "a special network",
    "e": "compiled code (export)",
    "op": "a file of options",
}
_IGNORED = ("b", "se", "on")  # boundary conditions, sets of values, and what is saved


class Statement(NamedTuple):
    """Its kind is one of _FORMS, or parameter, aux, global, table or option."""

    kind: str
    name: str
    text: str
    line: int


class Lines:
    def __init__(self, text: str) -> None:
        self.warnings: list[str] = []
        self.statements: list[Statement] = []
        lines = list(self._joined(text))
        for self._line, line, in_array in _expanded(lines):
            try:
                found = self._read(line, in_array)
            except InputError as error:
                raise InputError(f"Line {self._line}: {error}") from None
            if found is None:
                if not re.match(r"d(one)?\b", line, re.I) and lines[-1][0] > self._line:
                    self._warn(f"XPPAUT takes '{line[:20]}' for 'done', and reads no further.")
                break
            self.statements += [Statement(*x, self._line) for x in found]
            limits.check_size("lines", len(self.statements), 4 * limits.MAX_NAMES)

    def _warn(self, message: str) -> None:
        self.warnings.append(f"Line {self._line}: {message}")

    def _joined(self, text: str) -> Iterator[tuple[int, str]]:
        """Without comments, and with continued lines as one."""
        parts: list[str] = []
        for self._line, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            parts.append(line.rstrip().removesuffix("\\"))
            if line.rstrip().endswith("\\"):
                continue
            whole = "".join(parts).strip(" \t\x1a\ufeff")
            if re.match(r"#include\b", whole):
                raise InputError(f"Line {self._line}: #include is not followed. Paste the file in.")
            if whole and whole[0] not in '#"':
                yield self._line - len(parts) + 1, whole
            elif len(parts) > 1 and parts[-1].strip()[:1] not in ("", "#"):
                self._warn("XPPAUT takes this line for a comment, as the one above ends in \\.")
            parts = []

    def _read(self, line: str, in_array: bool) -> list[tuple[str, str, str]] | None:
        if line.startswith("@"):
            return self._options(line)
        if re.match(r"0\s*=", line):
            raise unsupported("an algebraic equation (0=)")
        if re.search(r"\bint\s*[\[{]", line.partition("#")[0], re.I):
            raise unsupported(_REFUSED["v"])
        for kind, form in _FORMS.items():
            if match := re.fullmatch(form, line, re.I):
                name, text = (x for x in match.groups() if x is not None)
                if kind == "map":
                    raise unsupported("a difference equation (a map)")
                text = text.partition("#")[0].strip()
                return [
                    (kind, name, text if kind != "start" or in_array else self._number(name, text))
                ]
        word, rest = [*line.split(None, 1), ""][:2]
        return self._by_keyword(word.lower(), rest)

    def _by_keyword(self, word: str, rest: str) -> list[tuple[str, str, str]] | None:
        for feature in (x for start, x in _REFUSED.items() if word.startswith(start) and rest):
            raise unsupported(feature)
        if word.startswith("d") and "=" not in word:
            return None
        if word.startswith(_IGNORED) and "=" not in word:
            return []
        kind = {
            "p": "parameter",
            "n": "parameter",
            "i": "start",
            "a": "aux",
            "g": "global",
            "t": "table",
        }.get(word[0])
        if not kind or not word.isalpha():
            raise InputError(f"'{word[:40]}' begins no line that XPPAUT knows. Correct it.")
        if kind in ("parameter", "start"):
            return [(kind, *x) for x in self._values(rest)]
        if kind == "aux":
            name, equals, text = rest.partition("#")[0].partition("=")
            if not equals:
                self._warn(f"aux {name.strip()[:40]} has no formula, and is left out.")
            return [(kind, name.strip(), text)] if equals else []
        name, text = [*rest.split(None, 1), "", ""][:2]
        return [(kind, name, text)]

    def _values(self, text: str) -> Iterator[tuple[str, str]]:
        """Of `a=1, b=2 c`."""
        own, _, comment = re.sub(r"\s+=\s*", "=", text).partition("#")  # which XPPAUT would reject
        in_comment = re.findall(rf"{NAME}=[^\s,]*", comment)
        if in_comment:
            self._warn(f"XPPAUT reads {in_comment[0][:40]} though it follows a #, and so do we.")
        for entry in [*re.split(r"[\s,]+", own), *in_comment]:
            name, equals, value = entry.partition("=")
            if re.fullmatch(NAME, name):
                yield name, self._number(name, value.rstrip(";")) if equals else "0"
            elif equals:
                raise InputError(f"'{name[:40]}' is not a name. Correct it.")

    def _number(self, name: str, text: str) -> str:
        """XPPAUT takes the digits at the start, and ignores the rest."""
        match = re.match(rf"[-+]?{NUMBER}", text)
        number = match[0] if match else "0"
        if number != text:
            self._warn(
                f"XPPAUT reads {name}={text[:40]} as {name}={number}, and so do we. If that is not"
                " meant, write a plain number directly after the =."
            )
        return number

    def _options(self, line: str) -> list[tuple[str, str, str]]:
        found = re.findall(r"(?<=[\s,])(\w+)=([^\s,]+)", line)
        read = {name.lower() for name, _ in found}
        for name in set(re.findall(r"\b(total|t0|meth\w*)\s*=", line.lower())) - read:
            self._warn(f"XPPAUT ignores {name} here, and so do we. Write it as in '@ {name}=1'.")
        return [("option", name.lower(), value) for name, value in found]


def _expanded(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, bool]]:
    """Each line of an array once for each j, and whether it is of one."""
    pending = iter(lines)
    for number, line in pending:
        span, block = _RANGE.search(line), [(number, line)]
        if line.startswith("%"):
            block = []
            while span and not (entry := next(pending, (0, "%")))[1].startswith("%"):
                block.append(entry)
        if not span:
            yield from ((*x, False) for x in block)
            continue
        limits.check_size("elements in an array", int(span[2]) - int(span[1]), limits.MAX_NAMES)
        for j in range(int(span[1]), int(span[2]) + 1):
            yield from ((at, _with_index(at, _RANGE.sub("[j]", x), j), True) for at, x in block)


def _with_index(line: int, text: str, j: int) -> str:
    def value(match: re.Match[str]) -> str:
        sum_of = re.sub(r"\bj\b", str(j), match[2].lower())
        index = int(
            sum_of if sum_of.isdecimal() else checked_constant(f"Line {line}: [{match[2]}]", sum_of)
        )
        return f"{match[1]}{index}" if match[1] or index >= 0 else f"({index})"

    return re.sub(r"(\w?)\[([^][]{1,200})\]", value, text)
