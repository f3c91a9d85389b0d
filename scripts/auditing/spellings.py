"""Writes a generated model as a user might, in one of many equivalent ways."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .compartments import Cell, Compartments, Population, evaluate
from .expressions import factored, joined, names_in, rename, substitute, terms_of

# Names that say nothing, or the wrong thing, about what they stand for.
ALIASES = [*"SIRENVxyzuβγμδQHTDB", "beta", "gamma", "mu", "lambda", "n0", "X1", "X2", "X3"]


@dataclass
class Spelling:
    """The keys of a model, and the way from its states and units to the generator's."""

    source: Compartments
    keys: dict[str, Any]
    cells: list[Cell]
    day: float  # in the spelling's unit of time
    size: float  # the hosts, in its unit of number
    names: dict[str, str]  # its name for each of the generator's
    sums: dict[str, list[str]]  # for each of its states, the generator's states that it adds up
    eliminated: dict[str, Population]
    style: list[str]

    def weights(self, model: Compartments) -> np.ndarray:
        """The matrix that takes the states of `model` to those of the spelling."""
        scales = [1.0 if x in model.unscaled else self.size for x in model.states]
        return np.array([[x in part for x in model.states] for part in self.sums.values()]) * scales

    def original(self, values: dict[str, float], cell: Cell) -> dict[str, float]:
        """The generator's states, given those of the spelling."""
        point = {
            x: values[name] / (1.0 if x in self.source.unscaled else self.size)
            for x, name in self.names.items()
            if name in values
        }
        for state, population in self.eliminated.items():
            whole = point.pop(population.name, evaluate(population.initial, cell))
            point[state] = whole - sum(point[x] for x in population.states if x != state)
        return point


def spell(
    model: Compartments, cells: list[Cell], rng: np.random.Generator, plain: bool
) -> Spelling:
    """A random spelling. A `plain` one changes no more than the units and the layout."""
    writer = _Writer(model, cells, rng)
    for population in model.populations:
        is_share = population.states[0] in model.unscaled
        if rng.random() < (0.9 if is_share else 0 if plain else 0.5):
            writer.eliminate(population)
    if not plain and rng.random() < 0.5:
        writer.type_numbers()
    writer.arrange(str(rng.choice(["defined", "inline", "factored"] + ["expanded"] * (not plain))))
    writer.drop_unused()
    if not plain:
        writer.shuffle()
        if rng.random() < 0.5:
            writer.rename()
    return writer.finish()


class _Writer:
    def __init__(self, model: Compartments, cells: list[Cell], rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.day = float(rng.choice([1, 1, 1, 1 / 7, 1 / 365, 1 / 365, 86400]))
        self.size = float(rng.choice([1, 1, 1, 1, 100, 1e3, 5e4, 1e6, 6e7, 8e9]))
        self.style = [f"a day is {self.day:.4g}", f"{self.size:g} hosts"]
        self.cells = [self.converted(cell) for cell in cells]
        self.definitions = dict(model.definitions)
        self.initial = dict(model.initial)
        self.equations = {x: self.balance(x) for x in model.states}
        self.period = model.period
        self.sums = {x: [x] for x in model.states}
        self.eliminated: dict[str, Population] = {}
        self.names: dict[str, str] = {}

    def converted(self, cell: Cell) -> Cell:
        known = cell | {"day": self.day, "size": self.size}
        return {x: cell[x] * evaluate(p.unit, known) for x, p in self.model.parameters.items()}

    def balance(self, state: str) -> str:
        gains = [f"+ {flow.rate}" for flow in self.model.flows if flow.target == state]
        losses = [f"- {flow.rate}" for flow in self.model.flows if flow.source == state]
        return " ".join(gains + losses)

    def eliminate(self, population: Population) -> None:
        """Write a state as what the others leave of the whole, which is a state if it varies."""
        state, whole = population.states[0], population.name
        if "R" in population.states and "SIRS" in self.model.terms and self.rng.random() < 0.3:
            state = "R"
        self.definitions.pop(whole, None)
        if population.constant:
            self.rewrite({whole: population.initial})
            whole = population.initial
        else:
            self.equations[whole] = " ".join(population.changes)
            self.initial[whole] = population.initial
            self.sums[whole] = population.states
        del self.equations[state], self.initial[state], self.sums[state]
        rest = " - ".join([whole, *(x for x in population.states if x != state)])
        self.definitions = {state: rest} | self.definitions
        self.eliminated[state] = population
        self.style.append(f"{state} eliminated")

    def rewrite(self, texts: dict[str, str]) -> None:
        for table in (self.equations, self.definitions, self.initial):
            table.update({name: substitute(text, texts) for name, text in table.items()})
        self.period = self.period and substitute(self.period, texts)

    def type_numbers(self) -> None:
        first = self.cells[0]
        fixed = [x for x in first if all(cell[x] == first[x] for cell in self.cells)]
        self.rewrite({x: repr(first[x]).removesuffix(".0") for x in fixed})
        self.style.append("literals")

    def arrange(self, layout: str) -> None:
        if layout != "defined":
            for name in list(self.definitions):
                self.rewrite({name: self.definitions.pop(name)})
        for state, text in self.equations.items():
            terms = terms_of(text, expand=layout == "expanded")
            self.equations[state] = joined(
                factored(terms, state) if layout == "factored" else terms
            )
        self.style.append(layout)

    def drop_unused(self) -> None:
        texts = [*self.equations.values(), *self.initial.values(), self.period or ""]
        used = names_in(" ".join(texts))
        for name in reversed(list(self.definitions)):
            if name in used:
                used |= names_in(self.definitions[name])
            else:
                del self.definitions[name]
        self.cells = [{x: cell[x] for x in cell if x in used} for cell in self.cells]

    def shuffle(self) -> None:
        order = [str(x) for x in self.rng.permutation(list(self.equations))]
        terms = {x: terms_of(self.equations[x]) for x in order}
        self.equations = {
            x: joined([terms[x][k] for k in self.rng.permutation(len(terms[x]))]) for x in order
        }
        self.style.append("reordered")

    def rename(self) -> None:
        old = [*self.equations, *self.definitions, *self.cells[0]]
        pool = [*ALIASES, *(f"k{k}" for k in range(len(old)))][: max(len(ALIASES), len(old))]
        self.names = dict(zip(old, map(str, self.rng.permutation(pool)), strict=False))
        self.style.append("renamed")

    def finish(self) -> Spelling:
        def renamed(table: dict[str, Any]) -> dict[str, Any]:
            return {
                self.names.get(name, name): rename(x, self.names) if isinstance(x, str) else x
                for name, x in table.items()
            }

        names = {x: self.names.get(x, x) for x in self.equations}
        keys = {
            "equations": renamed(self.equations),
            "definitions": renamed(self.definitions),
            "parameters": renamed(self.cells[0]),
            "initial": renamed(self.initial),
            "infected": [names[x] for x in self.equations if x in self.model.infected],
            "t_end": self.model.t_end * self.day,
        }
        if self.period:
            keys["period"] = rename(self.period, self.names)
        cells, sums = [renamed(cell) for cell in self.cells], renamed(self.sums)
        return Spelling(
            self.model, keys, cells, self.day, self.size, names, sums, self.eliminated, self.style
        )
