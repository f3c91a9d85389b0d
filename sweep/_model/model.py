"""The Model class: the keys of a model file, checked."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from sweep._errors import InputError, suggest
from sweep._model import limits
from sweep._model.arrays import array_over, is_array
from sweep._model.building import Entries, build_system
from sweep._model.events import checked_event, event_list
from sweep._model.indices import (
    Index,
    Key,
    Shape,
    read_index,
    shape_of,
    size_of,
)
from sweep._model.naming import setting_called
from sweep._model.scope import Names
from sweep._model.system import System
from sweep._model.tables import checked_tables
from sweep._model.values import (
    checked_constant,
    checked_expression,
    checked_interval,
    checked_name,
    checked_text,
)
from sweep._model.writing import toml_text

_TEXT_KEYS = ("name", "description", "reference", "time_unit")
_DECLARING = ("equations", "definitions", "parameters")
_TABLES = (*_DECLARING, "initial", "new_infections", "disease_free", "bounds")
KEYS = (*_TEXT_KEYS, "infected", "t_end", "period", "indices", *_TABLES, "events", "tables")
_CHECKS = {"parameters": checked_constant, "bounds": checked_interval}
_MOST_SHOWN = 60  # lines in a notebook

_Table = Mapping[str, Any]  # of numbers, expressions and, under indexed keys, arrays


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
    indices: for each index, such as age, a count or a list of labels. A key such as "S[age]" then
        gives all elements, as one expression, or as a list, an array, a DataFrame or a file.
    events: a list. Each has `set`, with new values of states, and either `at` (a time or a list of
        times, and `every` to repeat) or `when` (a condition that turns true).
    tables: for each name, a function of time: {"t": ..., "values": ...}, a pandas Series, or
        {"file": ..., "column": ...}. Its "interpolation" is "linear" or "step".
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
    parameters: _Table
    initial: _Table
    new_infections: _Table
    disease_free: _Table
    bounds: Mapping[str, tuple[str | float, str | float]]
    indices: Mapping[str, int | tuple[Any, ...]]
    events: tuple[Mapping[str, Any], ...]
    tables: Mapping[str, Mapping[str, Any]]
    _indices: Mapping[str, Index]
    _shapes: Mapping[str, Shape]  # of the indexed names
    _entries: Mapping[str, Mapping[str, Entries]]  # by table and name
    _infected: Sequence[Key]
    _settings: tuple[str, ...]  # see `_for_grid`
    _system: System  # in which each element has a name of its own, such as I[2]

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
        indices: Mapping[str, int | Sequence[Any]] | None = None,
        events: Sequence[Mapping[str, Any]] | None = None,
        tables: Mapping[str, Any] | None = None,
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
            fields[key] = checked_text(key, text)
        entries = equations, definitions, parameters, initial, new_infections, disease_free, bounds
        given = {name: _mapping(name, x) for name, x in zip(_TABLES, entries, strict=True)}
        self._read_indices(_mapping("indices", indices))
        named = {checked_name("tables", x): y for x, y in _mapping("tables", tables).items()}
        fields["tables"] = _frozen(checked_tables(named, time_unit))
        keys = {table: self._keys(table, given[table]) for table in _DECLARING}
        self._declare(keys)
        states = Names([key.name for key in keys["equations"].values()])
        self._read_infected(infected, states)
        fields["_entries"] = {}
        for table, values in given.items():
            own = keys[table] if table in keys else self._keys(table, values, states)
            fields[table] = self._read_values(table, own, values.values())
        numbered = enumerate(event_list(events), 1)
        fields["events"] = tuple(self._read_event(f"event {k}", x, states) for k, x in numbered)
        fields["t_end"] = None if t_end is None else checked_constant("t_end", t_end)
        fields["period"] = None if period is None else checked_expression("period", period)
        self._check_agreement()
        fields["_settings"], fields["_system"] = (), build_system(self, {})

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of the equations, and without their indices."""
        return tuple(self._entries["equations"])

    def to_toml(self) -> str:
        """The text of a model file that gives this model. It holds the numbers of any files."""
        return self._toml

    @cached_property
    def _toml(self) -> str:
        return toml_text(self._keywords(), KEYS)

    def _keywords(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in KEYS}
        values["events"] = list(map(_thawed, self.events))
        return _thawed({key: value for key, value in values.items() if value})

    def _read_indices(self, given: Mapping[str, Any]) -> None:
        named = {checked_name("indices", name): value for name, value in given.items()}
        indices = {name: read_index(name, value) for name, value in named.items()}
        shown = {name: len(x) if x.counted else x.labels for name, x in indices.items()}
        vars(self).update(_indices=indices, indices=MappingProxyType(shown))

    def _key(self, table: str, text: Any, states: Names | None) -> tuple[str, Key]:
        """The key, and its text with the name as declared. `states` are those it may name."""
        name, subscripts = text, ""
        if isinstance(text, str) and (parts := re.fullmatch(r"(\w+) ?(\[.{0,400})", text)):
            name, subscripts = parts.groups()
        place = table if table == "infected" else f"[{table}]"
        name = _state(place, name, states) if states else checked_name(table, name)
        key = Key.read(f"{place} {name}{subscripts}", name + subscripts, self._indices)
        return name + subscripts, key

    def _keys(self, table: str, texts: Iterable, states: Names | None = None) -> dict[str, Key]:
        keys: dict[str, Key] = {}
        for text, key in (self._key(table, x, states) for x in texts):
            if keys.setdefault(text, key) is not key:
                raise InputError(f"[{table}] has {text} twice. Remove one.")
        return keys

    def _declare(self, keys: Mapping[str, Mapping[str, Key]]) -> None:
        states = dict.fromkeys(key.name for key in keys["equations"].values())
        if not states:
            raise InputError('The model has no [equations]. Add one, such as I = "beta*I".')
        seen = {"t": "time", **{f"{x}_init": f"the initial value of {x}" for x in states}}
        named: dict[str, list[Key]] = {}
        for table in ("indices", "equations", "parameters", "definitions", "tables"):
            plain = (Key("", x) for x in getattr(self, table, ()))
            for key in keys[table].values() if table in keys else plain:
                if seen.setdefault(key.name, f"in [{table}]") != f"in [{table}]":
                    raise InputError(
                        f"[{table}] {key.name} is already {seen[key.name]}. Rename it."
                    )
                named.setdefault(key.name, []).append(key)
        for key in (x for alike in named.values() for x in alike):
            for variable in {x.variable for x in key.slots} & seen.keys() - self.indices.keys():
                raise InputError(f"{key.place}: {variable} is taken. Choose another letter.")
        shapes = {name: x for name, own in named.items() if (x := shape_of(own, self._indices))}
        sizes = {name: size_of(shapes.get(name, ())) for name in named}
        limits.check_size("states", sum(sizes[x] for x in states), limits.MAX_STATES)
        limits.check_size("elements", sum(sizes.values()), limits.MAX_ELEMENTS)
        defined = sum(sizes[x] for x in {key.name for key in keys["definitions"].values()})
        limits.check_size("operations", defined, limits.MAX_OPERATIONS)
        vars(self)["_shapes"] = shapes

    def _read_infected(self, infected: object, states: Names) -> None:
        infected = [infected] if isinstance(infected, str) else () if infected is None else infected
        if not isinstance(infected, Sequence):
            raise InputError('infected must be a list of states, such as ["E", "I"].')
        keys = dict(self._key("infected", text, states) for text in infected)
        vars(self).update(infected=tuple(keys), _infected=list(keys.values()))

    def _read_event(self, table: str, given: Any, states: Names) -> _Table:
        event = checked_event(f"[{table}]", given, self._entries["parameters"])
        keys = self._keys(table, event["set"], states)
        return _frozen(event | {"set": self._read_values(table, keys, event["set"].values())})

    def _read_values(self, table: str, keys: Mapping[str, Key], values: Iterable[Any]) -> _Table:
        checked: dict[str, Any] = {}
        entries: dict[str, list[tuple[Key, Any]]] = {}
        for (text, key), value in zip(keys.items(), values, strict=True):
            key.choices(shape := self._shapes.get(key.name, ()))
            if table != "bounds" and key.free(shape) and is_array(value):
                value = array_over(key.place, value, key.free(shape))
                checked[text] = _as_tuples(value)
            else:
                checked[text] = value = _CHECKS.get(table, checked_expression)(key.place, value)
            ends = dict(zip(("low", "high"), value, strict=True)) if table == "bounds" else None
            entries.setdefault(key.name, []).append((key, ends or value))
        vars(self)["_entries"][table] = entries
        return MappingProxyType(checked)

    def _check_agreement(self) -> None:
        if missing := [x for x in self.states if x not in self._entries["initial"]]:
            raise InputError(f"[initial] has no value for {', '.join(missing[:20])}. Add one.")
        for key, horizon in (("t_end", self.t_end), ("period", self.period)):
            if isinstance(horizon, float | int) and horizon <= 0:
                raise InputError(f"{key} is {horizon}. Give a positive number.")
        texts = [getattr(self, key) for key in (*_TEXT_KEYS, "period")]
        texts += [x for table in _TABLES for pair in getattr(self, table).items() for x in pair]
        texts += [x for ends in self.bounds.values() for x in ends]
        texts += [x for event in self.events for x in (*event.values(), *event["set"].values())]
        size = sum(len(x) for x in texts if isinstance(x, str))
        limits.check_size("characters", size, limits.MAX_CHARACTERS)

    def _with_table(self, table: str, entries: Any) -> Model:
        keywords: dict[str, Any] = self._keywords() | {table: entries}
        return interned(Model(**keywords))

    def _for_grid(self, names: Iterable[object]) -> Model:
        """The same, with a parameter for each of these names that sets elements: N['old'], or N."""
        settings = tuple(sorted(str(x) for x in names if self._shapes and setting_called(self, x)))
        native = not self._settings and set(settings) <= self._system.parameters.keys()
        return self if native or settings == self._settings else _with_settings(self, settings)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model is read-only. Set values in the grid, or make a new Model.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_toml() == other.to_toml()

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._keywords(), self._settings)

    def _repr_latex_(self) -> str:
        """What a notebook shows."""
        from sweep._model.latex import aligned, model_rows

        return f"$${aligned(model_rows(self, _MOST_SHOWN))}$$"

    def __repr__(self) -> str:
        parameters = self._entries["parameters"]
        names = f"states {', '.join(self.states)}; parameters {', '.join(parameters) or '-'}"
        return f"<sweep.Model {self.name!r}: {names}>"


@lru_cache(maxsize=64)
def interned(model: Model) -> Model:
    """An equal model from before, whose analysis is still at hand."""
    return model


def _rebuild(keywords: dict[str, Any], settings: tuple[str, ...] = ()) -> Model:
    return Model(**keywords)._for_grid(settings)


@lru_cache(maxsize=16)
def _with_settings(model: Model, settings: tuple[str, ...]) -> Model:
    keys = {text: key for text in settings if (key := setting_called(model, text))}
    changed = vars(model) | {"_settings": settings, "_system": build_system(model, keys)}
    vars(new := object.__new__(Model)).update(changed)
    return new


def _mapping(table: str, entries: object) -> Mapping[str, Any]:
    if not isinstance(entries, Mapping | None):
        raise InputError(f"[{table}] must be a table of name = value.")
    limits.check_size(f"entries in [{table}]", len(entries or {}), limits.MAX_NAMES)
    return entries or {}


def _state(place: str, key: object, states: Names) -> str:
    if name := states.find(str(key)):
        return name
    if key in KEYS:
        raise InputError(f"{key} stands under {place}. Move it above the first table.")
    hint = suggest(key, states.declared)
    raise InputError(f"{place} names {str(key)[:70]!r}, which has no equation. {hint}")


def _frozen(table: _Table) -> _Table:
    return MappingProxyType({k: _frozen(x) if isinstance(x, dict) else x for k, x in table.items()})


def _thawed(table: _Table) -> dict[str, Any]:
    return {key: _thawed(x) if isinstance(x, Mapping) else x for key, x in table.items()}


def _as_tuples(array: np.ndarray) -> tuple:
    return tuple(map(_as_tuples, array) if array.ndim > 1 else array.tolist())
