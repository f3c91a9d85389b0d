"""A model in words: what `sweep show MODEL` prints."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sweep._model.expression import bit_set, tree_size
from sweep._model.model import Model
from sweep._model.printing import format_number, in_users_words
from sweep._model.system import System
from sweep._threshold.formulas import Formulas
from sweep._threshold.reproduction import Threshold

_MOST_SEARCHES = 16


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
    if model.infected:
        sections += _threshold_sections(model, Threshold(model._system, one_cell=True))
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
    r0, _, by_shares, causes = threshold.solve(parameters, initial)
    formulas = Formulas(system, threshold)
    if by_shares[0]:
        rest = {}
        yield [
            "Disease-free state",
            "  At the defaults the population grows or shrinks without end. R0 is that of the",
            "  shares which its states tend to, and does not depend on its size.",
        ]
    else:
        values = _disease_free(system, threshold)
        rest = formulas.disease_free([values.get(i, np.nan) for i in range(len(model.states))])
        shown = {
            model.states[i]: _with_formula(formulas.text(rest.get(i), x), x, "no rest point")
            for i, x in values.items()
        }
        when = ", at t = 0" * threshold.periodic
        yield _table(f"Disease-free state (numbers are at the defaults{when})", shown)

    formula = formulas.text(formulas.reproduction_number(rest), r0[0])
    lines = [f"R0 = {_with_formula(formula, r0[0], 'undefined')}", threshold.note]
    yield lines + [text for text, mask in causes.items() if mask.any() and text not in lines[1]]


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
