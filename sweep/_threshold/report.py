"""A model in words: what `sweep show MODEL` prints."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from sweep._model.expression import bit_set
from sweep._model.model import Model
from sweep._model.printing import format_number, in_users_words
from sweep._model.symbolic import tree_size
from sweep._threshold.formulas import Formulas
from sweep._threshold.reproduction import Threshold, threshold_of


def describe(model: Model) -> str:
    head = [f"{model.name}: {model.description}" if model.description else model.name]
    head += [model.reference] * bool(model.reference)
    horizon = {"t_end": model.t_end, "period": model.period, "time_unit": model.time_unit}
    sections = [
        head,
        _table("Equations", {f"d{x}/dt": rate for x, rate in model.equations.items()}),
        _table("Definitions", model.definitions),
        _table("Parameters", model.parameters),
        _table("Initial state", model.initial),
        _table("Bounds", {x: f"{_text(a)} to {_text(b)}" for x, (a, b) in model.bounds.items()}),
        _table("Time", {key: value for key, value in horizon.items() if value}),
    ]
    if threshold := threshold_of(model._system):
        sections += _threshold_sections(model, threshold)
    else:
        sections.append(["There is no R0, since the model lists no `infected` states."])
    return "\n\n".join("\n".join(section) for section in sections if section)


def _text(value: object) -> str:
    return format_number(value) if isinstance(value, float) else " ".join(str(value).split())


def _table(title: str, entries: Mapping[str, object]) -> list[str]:
    width = max(map(len, entries), default=0)
    rows = [f"  {name:<{width}} = {_text(value)}" for name, value in entries.items()]
    return [title, *rows] if rows else []


def _threshold_sections(model: Model, threshold: Threshold) -> Iterator[list[str]]:
    system = model._system
    inferred = {
        model.states[i]: in_users_words(rate, system) if tree_size([rate]) < 1e5 else "(too long)"
        for i, rate in threshold.new_infections.rates.items()
    }
    origin = "from [new_infections]" if model.new_infections else "inferred"
    title = f"New infections, {origin} (infected: {', '.join(model.infected)})"
    yield _table(title, model.new_infections or inferred) or [title, "  none"]

    parameters, initial = system.parameter_values({}), system.initial_values({})
    new = threshold.new_infections

    def search(wanted: Iterable[int]) -> list[float]:
        found = type(threshold.disease_free)(new.isolated, new.origins, bit_set(wanted))
        return [float(np.ravel(x)[0]) for x in found(parameters, initial)]

    values = search(range(len(model.states)))
    if np.isnan(values).any():  # a counter that never rests must not spoil the others
        values = [search([i])[i] if np.isnan(x) else x for i, x in enumerate(values)]
    formulas = Formulas(system, threshold)
    rest = formulas.disease_free(values)
    shown = {
        name: _with_formula(formulas.text(rest.get(i), value), value, "no rest point")
        for i, (name, value) in enumerate(zip(model.states, values, strict=True))
    }
    when = ", at t = 0" * threshold.periodic
    yield _table(f"Disease-free state (numbers are at the defaults{when})", shown)

    r0, causes = threshold(parameters, initial)
    formula = formulas.text(formulas.reproduction_number(rest), r0[0])
    lines = [f"R0 = {_with_formula(formula, r0[0], 'undefined')}", threshold.note]
    yield lines + [text for text, mask in causes.items() if mask.any() and text not in lines[1]]


def _with_formula(formula: str | None, value: float, if_nan: str) -> str:
    number = if_nan if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:.10g}"
    return f"{formula} = {number}" if formula else number
