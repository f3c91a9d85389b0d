"""The keys of a model, as an importer fills them in."""

import re
from collections.abc import Collection
from typing import Any

from sweep._model import limits
from sweep._model.importers.formulas import Formula

_RESERVED = {"t", "time", "status", "method", "rmse"}  # time itself, and names in results
_DEEPEST, _LONGEST = limits.MAX_NESTING // 2, 20_000


class Draft:
    """`names` has our name for each of the file's. `states` are those of them that may be one."""

    def __init__(self, own: Collection[str], states: Collection[str]) -> None:
        limits.check_size("names", len(own), limits.MAX_NAMES)
        self.tables: dict[str, dict[str, Any]] = {
            table: {} for table in ("equations", "definitions", "parameters", "initial")
        }
        self.events: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self._taken, self._work = _RESERVED | {f"{x}_init" for x in states}, 0
        self.names = {x: x for x in own if x not in self._taken and _as_name(x) == x}
        self._taken |= self.names.keys()
        self.names |= {x: self.new_name(x) for x in own if x not in self.names}

    def new_name(self, wanted: str) -> str:
        name, stem, count = _as_name(wanted), _as_name(wanted)[: limits.MAX_NAME_LENGTH - 6], 1
        while name in self._taken:
            name, count = f"{stem}_{count if count > 1 else ''}", count + 1
        self._taken.add(name)
        return name

    def state(self, name: str, rate: Formula, start: Formula) -> None:
        self.tables["equations"][name], self.tables["initial"][name] = rate.text, _value(start)

    def constant(self, name: str, value: Formula) -> None:
        """A number is a parameter, which can be swept."""
        number = _value(value)
        self.tables["parameters" if isinstance(number, float) else "definitions"][name] = number

    def define(self, name: str, value: Formula) -> Formula:
        self.tables["definitions"][name] = value.text
        return Formula(name)

    def kept_short(self, formula: Formula) -> Formula:
        """Functions that are written out can nest or multiply without end. So name large parts."""
        self._work += 1
        limits.check_size("operations", self._work, 2 * limits.MAX_OPERATIONS)
        if formula.depth < _DEEPEST and len(formula.text) < _LONGEST:
            return formula
        written = sum(map(len, self.tables["definitions"].values()))
        limits.check_size("characters", written, limits.MAX_CHARACTERS)
        return self.define(self.new_name("part"), formula)

    def keywords(self) -> dict[str, Any]:
        if not self.tables["equations"]:  # all that changes is a function of time
            self.state(self.new_name("elapsed"), Formula("1"), Formula("0"))
        return {**self.tables, "events": self.events}


def _as_name(text: str) -> str:
    return re.sub(r"\W|^(?=\d)", "_", text, flags=re.ASCII)[: limits.MAX_NAME_LENGTH]


def _value(formula: Formula) -> float | str:
    return formula.text if formula.number is None else formula.number
