"""A model in words: what `sweep show MODEL` prints."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sweep._model.expression import Expr, bit_set, tree_size
from sweep._model.model import Model
from sweep._model.printing import format_number, in_users_words
from sweep._model.pulses import before_events
from sweep._model.system import System
from sweep._structure.contacts import with_contact_sums
from sweep._structure.likely_infected import likely_infected
from sweep._threshold.formulas import Formulas
from sweep._threshold.reproduction import Threshold

_MOST_SEARCHES = 16
_MOST_VALUES = 6  # of an array, that are shown


def describe(model: Model) -> str:
    head = [f"{model.name}: {model.description}" if model.description else model.name]
    head += [model.reference] * bool(model.reference)
    horizon = {"t_end": model.t_end, "period": model.period, "time_unit": model.time_unit}
    sections = [
        head,
        _table(
            "Indices",
            {x: f"1 to {n}" if isinstance(n, int) else n for x, n in model.indices.items()},
        ),
        _table("Equations", {f"d{x}/dt": rate for x, rate in model.equations.items()}),
        _table("Definitions", model.definitions),
        _table("Parameters", model.parameters),
        _table("Initial state", model.initial),
        _events(model),
        _table("Tables", {f"{x}(t)": _rows(table) for x, table in model.tables.items()}),
        _table("Bounds", {x: f"{_text(a)} to {_text(b)}" for x, (a, b) in model.bounds.items()}),
        _table("Time", {key: value for key, value in horizon.items() if value}),
    ]
    if model.infected:
        sections += _threshold_sections(model)
    else:
        likely = _by_name(
            model._system.states[i] for i in likely_infected(before_events(model._system)[0])
        )
        hint = f"They may be these: --infected {','.join(likely)}" if likely else ""
        sections.append(
            [f"There is no R0, since the model lists no `infected` states. {hint}".strip()]
        )
    return "\n\n".join("\n".join(section) for section in sections if section)


def _text(value: object) -> str:
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        sizes, values = " × ".join(map(str, np.shape(value))), np.array(value)
        return f"{sizes} numbers, from {values.min():.6g} to {values.max():.6g}"
    if isinstance(value, tuple):
        more = f", ... ({len(value)} in all)" * (len(value) > _MOST_VALUES)
        return ", ".join(map(_text, value[:_MOST_VALUES])) + more
    return format_number(value) if isinstance(value, float) else " ".join(str(value).split())


def _table(title: str, entries: Mapping[str, object]) -> list[str]:
    width = max(map(len, entries), default=0)
    rows = [f"  {name:<{width}} = {_text(value)}" for name, value in entries.items()]
    return [title, *rows] if rows else []


def _events(model: Model) -> list[str]:
    lines = []
    for event in model.events:
        timing = ", ".join(f"{x} {_text(event[x])}" for x in ("at", "every", "when") if x in event)
        lines += _table(f"{event['name']}: {timing}" if "name" in event else timing, event["set"])
    return ["Events", *(f"  {line}" for line in lines)] if lines else []


def _rows(table: Mapping[str, Any]) -> str:
    t, values = table["t"], table["values"]
    start = f", where t = 0 is {table['time_zero']}" if "time_zero" in table else ""
    return (
        f"{len(t):,} values from {min(values):.6g} to {max(values):.6g}, at t = {t[0]:.6g} to"
        f" {t[-1]:.6g}{start} ({table.get('interpolation', 'linear')})"
    )


def _by_name(elements: Iterable[str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for element in elements:
        names.setdefault(element.partition("[")[0], []).append(element)
    return names


def _new_infections(system: System, rates: Mapping[int, Expr]) -> Iterator[tuple[str, str]]:
    """Of a state with many elements, only the first few."""
    by_state = {system.states[i]: rate for i, rate in rates.items()}
    for elements in _by_name(by_state).values():
        for name in elements[: _MOST_VALUES if len(elements) <= _MOST_VALUES else 2]:
            long = tree_size([by_state[name]]) > 1e5
            yield name, "(too long)" if long else in_users_words(by_state[name], system)
        if len(elements) > _MOST_VALUES:
            yield f"... {elements[-1]}", f"({len(elements) - 2} more)"


class AtDefaults:
    """The disease-free state and R0 of a model with `infected`, as numbers and as formulas."""

    def __init__(self, model: Model) -> None:
        self.system, self.still = system, _ = before_events(with_contact_sums(model._system))
        self.threshold = Threshold(system, one_cell=True)
        found = self.threshold.solve(system.parameter_values({}), system.initial_values({}))
        self.r0, self.by_shares, self.causes = found.r0[0], found.by_shares[0], found.causes
        self.formulas = Formulas(system, self.threshold)
        self.values = {} if self.by_shares else _disease_free(system, self.threshold)
        values = [self.values.get(i, np.nan) for i in range(len(system.states))]
        self.rest = {} if self.by_shares else self.formulas.disease_free(values)
        self.formula = self.formulas.reproduction_number(self.rest, values, self.r0)


def _threshold_sections(model: Model) -> Iterator[list[str]]:
    found = AtDefaults(model)
    threshold, states = found.threshold, found.system.states
    inferred = dict(_new_infections(found.system, threshold.new_infections.rates))
    origin = "from [new_infections]" if model.new_infections else "inferred"
    title = f"New infections, {origin} (infected: {', '.join(model.infected)})"
    yield _table(title, model.new_infections or inferred) or [title, "  none"]
    if found.by_shares:
        yield [
            "Disease-free state",
            "  At the defaults the population grows or shrinks without end. R0 is that of the",
            "  shares which its states tend to, and does not depend on its size.",
        ]
    else:
        texts = {
            states[i]: _with_formula(found.formulas.text(found.rest.get(i), x), x, "no rest point")
            for i, x in found.values.items()
            if i not in found.still
        }
        shown = {x: tuple(texts[y] for y in own) for x, own in _by_name(texts).items()}
        shown = {x: own[:1] if len(set(own)) == 1 else own for x, own in shown.items()}
        when = ", at t = 0" * threshold.periodic
        yield _table(f"Disease-free state (numbers are at the defaults{when})", shown)

    formula = found.formula
    text = str(formula.top) if formula and formula.top.free_symbols else None
    lines = [f"R0 = {_with_formula(text, found.r0, 'undefined')}"]
    if formula:
        parts = {str(name): str(value) for name, value in formula.reading_order.items()}
        parts |= {f"{x}_dfe": f"{x} at the disease-free state" for x in formula.unsolved}
        lines += _table("where", parts)
    causes = [text for text, mask in found.causes.items() if mask.any()]
    yield [*lines, threshold.note, *(text for text in causes if text not in threshold.note)]


def _disease_free(system: System, threshold: Threshold) -> dict[int, float]:
    """The value of each state at the defaults. A large model may leave out some that R0 ignores."""
    parameters, initial = system.parameter_values({}), system.initial_values({})
    new, every = threshold.new_infections, range(len(system.states))

    def search(wanted: Sequence[int]) -> dict[int, float]:
        find = type(threshold.disease_free)(new.isolated, new.origins, bit_set(wanted), True)
        found = find(parameters, initial)
        return {i: float(np.ravel(found[i])[0]) for i in wanted}

    values = search(every)
    if not (restless := [i for i in every if np.isnan(values[i])]):
        return values
    # A counter that never rests must not spoil the others.
    if len(restless) <= _MOST_SEARCHES:
        return values | {i: search([i])[i] for i in restless}
    needed = search(threshold.disease_free.free)
    return {i: needed.get(i, x) for i, x in values.items() if i in needed or not np.isnan(x)}


def _with_formula(formula: str | None, value: float, if_nan: str) -> str:
    number = if_nan if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:.10g}"
    return f"{formula} = {number}" if formula else number
