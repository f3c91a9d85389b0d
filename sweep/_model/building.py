"""From a model's tables to its System, with a state or a definition for each element."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._errors import InputError
from sweep._model import limits
from sweep._model.events import OPTIONS
from sweep._model.expression import (
    ZERO,
    Expr,
    bit_set,
    members,
    number,
    parameter,
    postorder,
    state,
)
from sweep._model.indices import Key, Position, element_name, element_names, every_position, rules
from sweep._model.parser import Parser
from sweep._model.pulses import with_pulses
from sweep._model.scope import Bound, Indexed, Pending, Scope
from sweep._model.system import Event, System
from sweep._model.tables import as_function

if TYPE_CHECKING:
    from sweep._model.model import Model

Entries = Sequence[tuple[Key, Any]]  # of one name in one table


def build_system(model: Model, settings: Mapping[str, Key]) -> System:
    """Parse and check every expression. Each of `settings` is a parameter that sets elements."""
    return _Builder(model, settings).system()


class _Quantity:
    """What one table says of one name."""

    def __init__(self, name: str, entries: Entries, model: Model, scope: Scope) -> None:
        self.name, self.shape, self._scope = name, model._shapes.get(name, ()), scope
        self._keys = [key for key, _ in entries]
        self._values = [self._prepared(key, value) for key, value in entries]
        self.rule = rules(self._keys, self.shape) if self.shape else np.array(0)

    def _prepared(self, key: Key, value: Any) -> Any:
        if isinstance(value, str):
            return Parser(key.place, value, self._scope)
        if isinstance(value, Mapping):  # bounds
            return {end: self._prepared(key, x) for end, x in value.items()}
        sizes = list(map(len, key.choices(self.shape)))
        return np.broadcast_to(np.reshape(value, sizes if np.ndim(value) else ()), sizes)

    def require_all(self, table: str) -> _Quantity:
        for at in np.argwhere(self.rule < 0)[:1]:
            element = element_name(self.name, tuple(at + 1))
            raise InputError(f"[{table}] has nothing for {element}. Add it, or a rule for all.")
        return self

    @property
    def positions(self) -> Iterator[Position]:
        """Those that are given."""
        pairs = zip(every_position(self.shape), self.rule.flat, strict=True)
        return (position for position, rule in pairs if rule >= 0)

    def mentions(self) -> list[str]:
        return [name for x in self._values if isinstance(x, Parser) for name in x.mentions()]

    def numbers(self) -> np.ndarray:
        """Of a parameter."""
        numbers = np.empty(self.rule.shape)
        for k, (key, value) in enumerate(zip(self._keys, self._values, strict=True)):
            box: Any = (..., *(slice(x[0] - 1, x[-1]) for x in key.choices(self.shape)))
            numbers[box] = np.where(self.rule[box] == k, value, numbers[box])
        return numbers

    def at(self, position: Position, end: str = "") -> Expr:
        k = self.rule[tuple(x - 1 for x in position)]
        key, value = self._keys[k], self._values[k][end] if end else self._values[k]
        if not isinstance(value, Parser):
            within = (min(x, size) - 1 for x, size in zip(position, value.shape, strict=True))
            return number(value[tuple(within)])
        bound: Bound = {}
        for variable, index, x in zip(key.variables(self.shape), self.shape, position, strict=True):
            bound[variable] = None if variable in bound else (index, x)
        return value.parse(bound, element_name(self.name, position) if position else "")


class _Builder:
    def __init__(self, model: Model, settings: Mapping[str, Key]) -> None:
        self._model, self._settings, tables = model, settings, model._entries
        declared = [
            x for table in ("equations", "parameters", "definitions") for x in tables[table]
        ]
        self._scope = Scope([*declared, *model.tables], model._indices)
        self._scope.tables = {name: as_function(name, x) for name, x in model.tables.items()}
        self._parameters: dict[str, float] = {}
        self._states: dict[str, int] = {}

    def _quantities(self, table: str) -> list[_Quantity]:
        model = self._model
        return [_Quantity(*x, model, self._scope) for x in model._entries[table].items()]

    def _declare(self, name: str, position: Position, meaning: Expr) -> None:
        scope = self._scope
        if not position:
            scope.plain[name] = meaning
        else:
            if name not in scope.indexed:
                scope.indexed[name] = Indexed(self._model._shapes[name])
            scope.indexed[name].elements[position] = meaning

    def _parameter(self, name: str, default: float) -> Expr:
        self._parameters[name] = float(default)
        return parameter(len(self._parameters) - 1)

    def _set_by_grid(self, name: str, of: _Quantity, defaults: Any = 0.0) -> dict[Position, Expr]:
        """The elements that `settings` of this name cover, each with the parameter that does."""
        texts = [text for text, key in self._settings.items() if key.name == name]
        found: dict[Position, Expr] = {}
        if texts:
            rule = rules(map(self._settings.__getitem__, texts), of.shape)
            for k, text in enumerate(texts):
                default = np.broadcast_to(defaults, rule.shape)[rule == k][:1].sum()
                leaf = self._parameter(text, default)
                found |= {tuple((at + 1).tolist()): leaf for at in np.argwhere(rule == k)}
        return found

    def _declare_parameters(self) -> None:
        """A matrix is taken as its numbers, and as parameters only where a grid sets it."""
        for quantity in self._quantities("parameters"):
            name, numbers = quantity.name, quantity.require_all("parameters").numbers()
            given = self._set_by_grid(name, quantity, numbers)
            if numbers.ndim > 1:
                self._scope.indexed[name] = Indexed(quantity.shape, numbers)
                self._scope.indexed[name].elements |= given
                continue
            for position, value in zip(quantity.positions, numbers.flat, strict=True):
                leaf = given.get(position) or self._parameter(element_name(name, position), value)
                self._declare(name, position, leaf)

    def _definitions(self) -> dict[str, Expr]:
        quantities = {x.name: x.require_all("definitions") for x in self._quantities("definitions")}
        self._scope.indexed |= {name: Indexed(x.shape) for name, x in quantities.items() if x.shape}
        uses = {
            name: [y for y in x.mentions() if y != name or not x.shape]
            for name, x in quantities.items()
        }
        found: dict[str, dict[str, Expr]] = {name: {} for name in quantities}
        for name in _in_order("definitions", uses):
            quantity = quantities[name]
            if not quantity.shape:
                self._declare(name, (), quantity.at(()))
                found[name][name] = self._scope.plain[name]
                continue
            indexed = self._scope.indexed[name]
            for position in quantity.positions:
                self._define(quantity, indexed, position)
                found[name][element_name(name, position)] = indexed[position]
        return {name: value for table in found.values() for name, value in table.items()}

    def _define(self, quantity: _Quantity, indexed: Indexed, position: Position) -> None:
        """An element may use others of its own name, as a running total does."""
        waiting = dict.fromkeys([position] * (position not in indexed.elements))
        while waiting:
            try:
                last = next(reversed(waiting))
                indexed.elements[last] = quantity.at(last)
                del waiting[last]
            except Pending as needed:
                if needed.args[0] in waiting:
                    circle = [element_name(quantity.name, x) for x in (*waiting, *needed.args)]
                    raise _circular("definitions", circle) from None
                waiting[needed.args[0]] = None

    def _elements(self, table: str) -> Iterator[tuple[int, _Quantity, Position]]:
        """Of a table about states."""
        for quantity in self._quantities(table):
            if table == "initial":
                quantity.require_all(table)
            for position in quantity.positions:
                yield self._states[element_name(quantity.name, position)], quantity, position

    def _table(self, table: str) -> dict[int, Expr]:
        return {i: quantity.at(position) for i, quantity, position in self._elements(table)}

    def _initial(self) -> dict[int, Expr]:
        values = self._table("initial")
        for quantity in self._quantities("initial") if self._settings else ():
            for position, leaf in self._set_by_grid(f"{quantity.name}_init", quantity).items():
                values[self._states[element_name(quantity.name, position)]] = leaf
        return values

    def _sorted(self, table: str, values: Mapping[int, Expr]) -> dict[int, Expr]:
        names = list(self._states)
        uses = {names[i]: [names[j] for j in members(x.states)] for i, x in values.items()}
        return {i: values[i] for i in map(self._states.__getitem__, _in_order(table, uses))}

    def _infected(self) -> Iterator[int]:
        for key in self._model._infected:
            shape = self._model._shapes.get(key.name, ())
            pairs = zip(element_names(key.name, shape), rules([key], shape).flat, strict=True)
            yield from (self._states[name] for name, rule in pairs if rule == 0)

    def _constant(self, place: str, value: str | float) -> Expr:
        if isinstance(value, str):
            return _constant(place, Parser(place, value, self._scope).parse())
        return number(value)

    def _period(self, rhs: Sequence[Expr], events: Sequence[Event]) -> Expr | None:
        """Where pulses are the only forcing, it is their interval."""
        if self._model.period is not None:
            return self._constant("period", self._model.period)
        intervals = {x.every for x in events if x.every}
        rest = [*rhs, *(value for x in events if x.every for value in x.values.values())]
        return intervals.pop() if len(intervals) == 1 and not any(x.timed for x in rest) else None

    def _events(self, rhs: Sequence[Expr]) -> Iterator[Event]:
        moving = bit_set(i for i, rate in enumerate(rhs) if rate is not ZERO)
        for k, given in enumerate(self._model.events, 1):
            place, values = f"[event {k}]", self._table(f"event {k}")
            if "when" in given:
                when = Parser(f"{place} when", given["when"], self._scope).condition()
                if any(x.op in ("eq", "ne") and x.states & moving for x in postorder([when])):
                    raise InputError(
                        f"{place} when: a state that changes is equal to a value for no time at"
                        " all. Compare it with >= or <=."
                    )
                yield Event(values, when=when, **{x: given.get(x, y) for x, y in OPTIONS.items()})
                continue
            times = given["at"] if isinstance(given["at"], tuple) else [given["at"]]
            every = self._constant(f"{place} every", given["every"]) if "every" in given else None
            if every and every.op == "number" and every.value <= 0:
                raise InputError(f"{place} every is {every.value}. Give a positive number.")
            yield Event(values, tuple(self._constant(f"{place} at", x) for x in times), every)

    def system(self) -> System:
        equations = [x.require_all("equations") for x in self._quantities("equations")]
        for name, position in ((x.name, at) for x in equations for at in x.positions):
            self._declare(name, position, state(len(self._states)))
            self._states[element_name(name, position)] = len(self._states)
        self._declare_parameters()
        definitions = self._definitions()
        rhs = tuple(x.at(position) for x in equations for position in x.positions)
        events = tuple(self._events(rhs))
        tables = [*rhs, *definitions.values(), *(x for y in events for x in y.values.values())]
        initial, listed = self._sorted("initial", self._initial()), self._table("new_infections")
        operations = sum(bool(node.args) for node in postorder([*tables, *listed.values()]))
        limits.check_size("operations", operations, limits.MAX_OPERATIONS)
        system = System(
            states=tuple(self._states),
            parameters=self._parameters,
            infected=tuple(dict.fromkeys(self._infected())),
            rhs=tuple(with_pulses(rhs, events)),
            definitions=definitions,
            initial=initial,
            new_infections=listed,
            disease_free=self._sorted("disease_free", self._table("disease_free")),
            bounds={
                i: (
                    _constant(f"[bounds] {x.name}", x.at(position, "low")),
                    _constant(f"[bounds] {x.name}", x.at(position, "high")),
                )
                for i, x, position in self._elements("bounds")
            },
            period=self._period(rhs, events),
            events=events,
        )
        _check_infected(system)
        return system


def _check_infected(system: System) -> None:
    names, infected = system.states, set(system.infected)
    for i in (i for i in system.new_infections if i not in infected):
        raise InputError(f"[new_infections] {names[i]} is not in `infected`. Add it there.")
    for i in (i for i, x in system.disease_free.items() if i in infected and x is not number(0)):
        raise InputError(f"[disease_free] {names[i]} is infected, so it is 0. Remove it.")


def _constant(place: str, value: Expr) -> Expr:
    if not value.constant:
        raise InputError(f"{place} uses a state or t. It may use parameters only.")
    return value


def _in_order(table: str, uses: Mapping[str, Collection[str]]) -> Iterable[str]:
    """A table's entries, each after those that it uses."""
    try:
        return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
    except graphlib.CycleError as error:
        raise _circular(table, error.args[1][::-1]) from None


def _circular(table: str, circle: Sequence[str]) -> InputError:
    shown = " → ".join(circle if len(circle) < 10 else [*circle[:8], "...", circle[-1]])
    return InputError(f"[{table}] is circular: {shown}. Write one of these without the others.")
