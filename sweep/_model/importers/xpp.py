"""An XPPAUT model, as our states, definitions, parameters and events."""

import math
import re
from collections.abc import Mapping
from typing import Any

from sweep._errors import InputError, suggest
from sweep._model.importers.draft import Draft
from sweep._model.importers.formulas import (
    ONE,
    TIME,
    ZERO,
    Formula,
    call,
    infix,
    literal,
    unsupported,
)
from sweep._model.importers.xpp_formulas import Reader, value_of
from sweep._model.importers.xpp_lines import NAME, NUMBER, Lines, Statement

_VALUES = ("state", "parameter", "fixed", "derived")
_DEFAULT_TOTAL = 20.0
_ONLY_STEER = ("out_put", "no_interp")  # which an event may set, to no effect on the states


def read_xpp(text: str) -> tuple[Draft, dict[str, Any]]:
    """The draft, and the model's other keys."""
    model = _Model(Lines(text))
    return model.draft, {"t_end": abs(model.option("total", _DEFAULT_TOTAL)) or None}


class _Model:
    """XPPAUT ignores case, so names are keys in lower case. Ours are as they were first spelled."""

    def __init__(self, lines: Lines) -> None:
        self._statements = statements = lines.statements
        self._options = {x.name[:4]: x.text for x in statements if x.kind == "option"}
        if self._options.get("meth", "").lower().startswith("d"):
            raise unsupported("a difference equation (meth=discrete)")
        if self.option("dt", 1.0) < 0:
            raise unsupported("time that runs backward (dt < 0)")
        self._declared = self._declarations(*_VALUES)
        self._functions = self._declarations("function", "table")
        self._spelled = self._spellings()
        states = [self._spelled[name] for name, x in self._declared.items() if x.kind == "state"]
        if not states:
            raise InputError("It has no differential equation, such as x'=-x. Check the file.")
        self.draft = Draft([self._spelled[name] for name in self._declared], states)
        self.draft.warnings += lines.warnings
        self.kept_short, self._now = self.draft.kept_short, statements[0]
        if start := self.option("t0", 0.0):
            self.draft.warnings.append(
                f"XPPAUT starts it at t0 = {start:g}. Our t counts from then."
            )
        self._time = infix(TIME, "+", literal(start)) if start else TIME
        self._starts: dict[str, Formula] = {}
        self._jumping: set[str] = set()
        for kinds in (("start", "global"), (*_VALUES, "aux")):
            for self._now in (x for x in statements if x.kind in kinds):
                try:
                    self._add(self._now)
                except InputError as error:
                    raise InputError(f"Line {self._now.line}: {error}") from None

    def option(self, name: str, default: float) -> float:
        match = re.match(rf"[-+]?{NUMBER}", self._options.get(name[:4], ""))
        return float(match[0]) if match else default

    def _declarations(self, *kinds: str) -> dict[str, Statement]:
        found: dict[str, Statement] = {}
        for x in (x for x in self._statements if x.kind in kinds):
            name = x.name.partition("(")[0].strip().lower()
            if found.setdefault(name, x) is not x or name in ("t", "pi"):
                raise InputError(
                    f"Line {x.line}: the name {name} is taken, and XPPAUT ignores case. Rename it."
                )
        return found

    def _spellings(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for x in (x for x in self._statements if x.kind != "option"):
            arguments = re.findall(NAME, x.name.lower()) if x.kind == "function" else []
            words = re.findall(rf"{NUMBER}|({NAME})", f"{x.name} {x.text}")
            for word in (word for word in words if word.lower() not in arguments):
                found.setdefault(word.lower(), word)
        return found

    def _ours(self, name: str) -> str:
        if name not in self._declared:
            raise InputError(f"'{name[:40]}' is not declared. {suggest(name, self._declared)}")
        return self.draft.names[self._spelled[name]]

    def _read(self, text: str, seen: Mapping[str, Formula] = {}) -> Formula:
        return Reader(text, self, seen=seen).formula()

    def _add(self, statement: Statement) -> None:
        draft, name = self.draft, statement.name.lower()
        if statement.kind == "global":
            self._add_event(statement)
            return
        value = self._read(statement.text)
        match statement.kind:
            case "start":
                if self._ours(name) and self._declared[name].kind != "state":
                    raise InputError(
                        f"{statement.name} has no equation, so it takes no initial value."
                    )
                self._starts[name] = value
            case "state":
                draft.state(self._ours(name), value, self._starts.get(name, ZERO))
            case "parameter" if name in self._jumping:
                draft.state(self._ours(name), ZERO, value)
            case "parameter":
                draft.constant(self._ours(name), value)
            case "fixed" | "derived":
                draft.define(self._ours(name), value)
            case "aux" if name not in self._declared or value.text != self._ours(name):
                draft.define(draft.new_name(self._spelled.get(name, statement.name)), value)

    def _add_event(self, statement: Statement) -> None:
        """XPPAUT sets states one after another, and parameters at the end."""
        parts = re.fullmatch(r"\{?([^{}]+)\}?\s*\{([^{}]*)\}\s*(#.*)?", statement.text)
        if not parts or statement.name not in ("1", "+1", "-1", "0"):
            raise InputError("write an event as global 1 x-1 {x=0; y=y+1}.")
        condition, seen, values = self._read(parts[1]), dict[str, Formula](), {}
        for change in filter(str.strip, parts[2].split(";")):
            name, _, text = (x.strip().lower() for x in change.partition("="))
            if name == "arret":
                raise unsupported("an event that stops the run (arret)")
            if name in _ONLY_STEER:
                continue
            values[self._ours(name)] = value = self._read(text, seen)
            if self._declared[name].kind == "state":
                seen[name] = value
            elif self._declared[name].kind != "parameter":
                raise InputError(f"an event sets {name}, which has a formula. Make it a parameter.")
            self._jumping.add(name)
        timing: dict[str, Any] = {
            "when": infix(condition, "<=" if statement.name == "-1" else ">=", ZERO).text
        }
        if statement.name == "0":
            timing, exact = {"at": 0}, infix(condition, "==", ZERO)
            if condition != TIME:
                self.warn(
                    "'global 0' fires only where its condition is exactly 0, so we test it at the"
                    " start alone."
                )
                values = {x: call("where", exact, y, Formula(x)) for x, y in values.items()}
        if values:
            self.draft.events.append(timing | {"set": {x: y.text for x, y in values.items()}})

    # What a formula's names mean

    def warn(self, message: str) -> None:
        self.draft.warnings.append(f"Line {self._now.line}: {message}")

    def name(self, name: str) -> Formula:
        if name in ("t", "pi"):
            return self._time if name == "t" else Formula("pi")
        ours, source = self._ours(name), self._declared[name]
        if self._now.kind == source.kind == "fixed" and source.line > self._now.line:
            self.warn(
                f"{ours} is used before its own line, so XPPAUT takes its value of the last"
                " evaluation. We take its present one."
            )
        return Formula(ours)

    def shifted(self, name: str, places: int) -> str:
        self._ours(name)
        kind = self._declared[name].kind
        alike = [x for x, statement in self._declared.items() if statement.kind == kind]
        if not 0 <= alike.index(name) + places < len(alike):
            raise InputError(f"shift({name}, {places}) is past the names of its kind.")
        return alike[alike.index(name) + places]

    def call(
        self, name: str, arguments: list[Formula], seen: Mapping[str, Formula]
    ) -> Formula | None:
        if not (function := self._functions.get(name)):
            return None
        names = (
            re.findall(NAME, function.name.lower())[1:] if function.kind == "function" else ["t"]
        )
        if len(names) != len(arguments):
            raise InputError(f"{name} takes {len(names)} arguments, not {len(arguments)}.")
        if function.kind == "table":
            return self._interpolated(function.text, arguments[0])
        return Reader(function.text, self, dict(zip(names, arguments, strict=True)), seen).formula()

    def _interpolated(self, table: str, x: Formula) -> Formula:
        """A formula's values at even points, joined by lines that go on past the ends."""
        signed = rf"([-+]?{NUMBER})"
        if not (parts := re.fullmatch(rf"%\s+(\d{{1,9}})\s+{signed}\s+{signed}\s+(.*)", table)):
            raise unsupported("a table from a file (put its numbers in [tables] of a model file)")
        count, low, high = int(parts[1]), float(parts[2]), float(parts[3])
        if count < 2 or not low < high:
            raise InputError("a table needs two points or more, and its lower end first.")
        start, step = literal(low), literal((high - low) / (count - 1))
        place = infix(infix(x, "-", start) if low else x, "/", step)
        row = call("min", call("max", call("floor", place), ZERO), literal(count - 2))
        if (known := value_of(place)) is not None:
            place, row = literal(known), literal(min(max(math.floor(known), 0), count - 2))
        before, after = (
            Reader(parts[4], self, {"t": infix(start, "+", infix(k, "*", step))}).formula()
            for k in (row, infix(row, "+", ONE))
        )
        return infix(before, "+", infix(infix(after, "-", before), "*", infix(place, "-", row)))
