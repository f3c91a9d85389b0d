"""The Model class: the keys of a model file, checked."""

import math
import numbers
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import tomli_w

from sweep._errors import InputError, suggest
from sweep._model import limits
from sweep._model.parser import Names, Parser
from sweep._model.system import System, build_system
from sweep._model.tokens import is_name

_TEXT_KEYS = ("name", "description", "reference", "time_unit")
_TABLES = (
    "equations",
    "definitions",
    "parameters",
    "initial",
    "new_infections",
    "disease_free",
    "bounds",
)
KEYS = (*_TEXT_KEYS, "infected", "t_end", "period", *_TABLES)

_Table = Mapping[str, str | float]


class Model:
    """A system of ordinary differential equations, as text. It is checked here and read-only.

    The keywords are the keys of a model file, and each can be read back as an attribute:

    equations: for each state X, the right-hand side of dX/dt.
    initial: for each state, a number, or an expression of parameters and other initial values.
    parameters: default values.
    definitions: named expressions, in any order.
    infected: the infected states. Without them there is no R0 and no check of signs.
    t_end: the default horizon.
    period: the period of the forcing, where the equations use t.
    new_infections: the F of the next-generation matrix; inferred when absent.
    disease_free: expressions that replace the disease-free state found by the engine.
    bounds: for a state, the [low, high] in which equilibria are looked for.
    name, description, reference, time_unit: text for people.
    """

    name: str
    description: str
    reference: str
    time_unit: str
    infected: tuple[str, ...]
    t_end: float | None
    period: str | float | None
    equations: _Table
    definitions: _Table
    parameters: Mapping[str, float]
    initial: _Table
    new_infections: _Table
    disease_free: _Table
    bounds: Mapping[str, tuple[str | float, str | float]]
    _system: System

    def __init__(
        self,
        /,
        *,
        equations: _Table | None = None,
        initial: _Table | None = None,
        parameters: _Table | None = None,
        definitions: _Table | None = None,
        infected: Sequence[str] | None = None,
        t_end: float | None = None,
        period: str | float | None = None,
        new_infections: _Table | None = None,
        disease_free: _Table | None = None,
        bounds: Mapping[str, Sequence[str | float]] | None = None,
        name: str = "model",
        description: str = "",
        reference: str = "",
        time_unit: str = "",
        **unknown: object,
    ) -> None:
        for key in unknown:
            raise InputError(f"A model has no key '{key}'. {suggest(key, KEYS)}")
        fields = vars(self)
        for key, text in zip(_TEXT_KEYS, (name, description, reference, time_unit), strict=True):
            fields[key] = _text(key, text)
        fields["equations"] = _table("equations", equations, _expression)
        fields["definitions"] = _table("definitions", definitions, _expression)
        fields["parameters"] = _table("parameters", parameters, _constant)
        self._check_declarations()
        fields["infected"] = _infected(infected, self.states)
        fields["initial"] = _table("initial", initial, _expression, self.states)
        fields["disease_free"] = _table("disease_free", disease_free, _expression, self.states)
        fields["new_infections"] = _table(
            "new_infections", new_infections, _expression, self.states
        )
        fields["bounds"] = _table("bounds", bounds, _interval, self.states)
        fields["t_end"] = None if t_end is None else _constant("t_end", t_end)
        fields["period"] = None if period is None else _expression("period", period)
        self._check_agreement()
        limits.check_size("characters", len(self.to_toml()), limits.MAX_CHARACTERS)
        fields["_system"] = build_system(self)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of the equations."""
        return tuple(self.equations)

    def to_toml(self) -> str:
        """The text of a model file that gives this model."""
        return self._toml

    @cached_property
    def _toml(self) -> str:
        return tomli_w.dumps(self._keywords())

    def _keywords(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in KEYS}
        return {k: dict(v) if k in _TABLES else v for k, v in values.items() if v}

    def _check_declarations(self) -> None:
        if not self.equations:
            raise InputError('The model has no [equations]. Add one, such as I = "beta*I".')
        limits.check_size("states", len(self.equations), limits.MAX_STATES)
        seen = {"t": "time", **{f"{x}_init": f"the initial value of {x}" for x in self.equations}}
        for table in ("equations", "parameters", "definitions"):
            for name in getattr(self, table):
                if name in seen:
                    raise InputError(f"[{table}] {name} is already {seen[name]}. Rename it.")
                seen[name] = f"in [{table}]"

    def _check_agreement(self) -> None:
        if missing := [x for x in self.states if x not in self.initial]:
            raise InputError(f"[initial] has no value for {', '.join(missing[:20])}. Add one.")
        for name in self.new_infections:
            if name not in self.infected:
                raise InputError(f"[new_infections] {name} is not in `infected`. Add it there.")
        for name, value in self.disease_free.items():
            if name in self.infected and value not in (0, "0"):
                raise InputError(f"[disease_free] {name} is infected, so it is 0. Remove it.")
        for key, horizon in (("t_end", self.t_end), ("period", self.period)):
            if isinstance(horizon, float | int) and horizon <= 0:
                raise InputError(f"{key} is {horizon}. Give a positive number.")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model is read-only. Set values in the grid, or make a new Model.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_toml() == other.to_toml()

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._keywords(),)

    def __repr__(self) -> str:
        names = f"states {', '.join(self.states)}; parameters {', '.join(self.parameters) or '-'}"
        return f"<sweep.Model {self.name!r}: {names}>"


def _rebuild(keywords: dict[str, Any]) -> Model:
    return Model(**keywords)


def _text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text. Put it in quotes.")
    return value


def _expression(place: str, value: object) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        remedy = " To sweep it, put it in the grid." if isinstance(value, Collection) else ""
        raise InputError(f"{place} must be a number, or an expression in quotes.{remedy}")
    if abs(value) > 10**308 if isinstance(value, int) else not math.isfinite(value):
        raise InputError(f"{place} is not finite. Give a finite number.")
    return float(value)


def _constant(place: str, value: object) -> float:
    value = _expression(place, value)
    if not isinstance(value, str):
        return value
    try:
        constant = Parser(place, value[: limits.MAX_CHARACTERS], Names(())).parse({})
    except InputError as error:
        if "unknown name" not in str(error):
            raise
        constant = None
    if constant is None or constant.op != "number":
        raise InputError(f"{place} must be a number. An expression of names goes in [definitions].")
    return constant.value


def _interval(place: str, value: Any) -> tuple[str | float, str | float]:
    if isinstance(value, str | Mapping) or not isinstance(value, Collection) or len(value) != 2:
        raise InputError(f"{place} must be [low, high].")
    low, high = (x if x in (-math.inf, math.inf) else _expression(place, x) for x in value)
    if not isinstance(low, str) and not isinstance(high, str) and low >= high:
        raise InputError(f"{place} is [{low}, {high}]. Give the lower bound first.")
    return low, high


def _table(table: str, entries: object, check: Any, states: Sequence[str] = ()) -> Mapping:
    """A read-only table. If `states` is given, the keys are among them."""
    if entries is None:
        entries = {}
    if not isinstance(entries, Mapping):
        raise InputError(f"[{table}] must be a table of name = value.")
    limits.check_size(f"entries in [{table}]", len(entries), limits.MAX_NAMES)
    checked = {}
    known = Names(states)
    for key, value in entries.items():
        name = _state(f"[{table}]", key, known) if states else _name(table, key)
        if name in checked:
            raise InputError(f"[{table}] has {name} twice. Remove one.")
        checked[name] = check(f"[{table}] {name}", value)
    return MappingProxyType(checked)


def _name(table: str, key: object) -> str:
    if not isinstance(key, str) or len(key) > limits.MAX_NAME_LENGTH or not is_name(key):
        remedy = 'Write S = "..." for dS/dt. ' if table == "equations" else ""
        raise InputError(
            f"[{table}] {str(key)[:70]!r} is not a name. {remedy}A name is a letter, then letters,"
            f" digits or _, up to {limits.MAX_NAME_LENGTH} in all."
        )
    return unicodedata.normalize("NFC", key)


def _state(place: str, key: object, states: Names) -> str:
    if name := states.find(str(key)):
        return name
    if key in KEYS:
        raise InputError(f"{key} stands under {place}. Move it above the first table.")
    hint = suggest(key, states.declared)
    raise InputError(f"{place} names {str(key)[:70]!r}, which has no equation. {hint}")


def _infected(infected: object, states: Sequence[str]) -> tuple[str, ...]:
    if infected is None:
        return ()
    if isinstance(infected, str):
        infected = [infected]
    if not isinstance(infected, Sequence):
        raise InputError('infected must be a list of states, such as ["E", "I"].')
    known = Names(states)
    return tuple(dict.fromkeys(_state("infected", name, known) for name in infected))
