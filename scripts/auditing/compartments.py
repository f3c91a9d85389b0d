"""A generated model as its author knows it: compartments, and the flows between them.

Values are in days and in fractions of the hosts. A spelling converts them to other units.
Expressions are texts that are valid both in a model file and in Python.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

Cell = dict[str, float]


@dataclass(frozen=True)
class Flow:
    """A rate that is never negative. A source or target of None is outside the model."""

    source: str | None
    target: str | None
    rate: str
    infects: bool = False


@dataclass(frozen=True)
class Parameter:
    """A value that is log-uniform from `low` to `high`, and then multiplied by `times`."""

    low: float
    high: float
    unit: str = "1"  # in terms of `day`, `size` and other parameters
    times: str = "1"  # in terms of earlier parameters
    special: tuple[float, ...] = ()  # each is drawn exactly, in a tenth of the cells

    def draw(self, rng: np.random.Generator, earlier: Cell) -> float:
        value = math.exp(rng.uniform(math.log(self.low), math.log(self.high)))
        if (tenth := rng.integers(10)) < len(self.special):
            value = self.special[tenth]
        return value * evaluate(self.times, earlier)


@dataclass
class Population:
    """States that sum to a meaningful whole. The first is the susceptible one."""

    name: str  # of the sum
    states: list[str]
    initial: str  # the sum at the start
    changes: list[str] = field(default_factory=list)  # signed terms of the sum's rate
    constant: bool = True
    host: bool = True


@dataclass
class Compartments:
    initial: dict[str, str] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)  # each uses only earlier ones
    # The reference's own wording of a definition, where the usual one loses digits. A switch in
    # time reads `t_piece`, a time well inside the current stretch between two switches.
    accurate: dict[str, str] = field(default_factory=dict)
    populations: list[Population] = field(default_factory=list)
    infected: list[str] = field(default_factory=list)
    imports: list[str] = field(default_factory=list)  # parameters that R0 takes as 0
    unscaled: list[str] = field(default_factory=list)  # states that are shares in any units
    switched_on: list[str] = field(default_factory=list)  # states whose inflow can jump from 0
    invaders: list[list[str]] = field(default_factory=list)  # states that can be absent together
    counters: list[str] = field(default_factory=list)
    switches: list[str] = field(default_factory=list)  # times, repeated with `period` if set
    period: str | None = None
    frequency_dependent: bool = False
    t_end: float = 0.0
    terms: list[str] = field(default_factory=list)  # a description, for reports

    @property
    def states(self) -> list[str]:
        return list(self.initial)

    @property
    def has_regimes(self) -> bool:
        return self.period is not None or not self.switches

    def without_counters(self) -> "Compartments":
        return replace(
            self,
            initial={x: text for x, text in self.initial.items() if x not in self.counters},
            flows=[flow for flow in self.flows if flow.target not in self.counters],
            counters=[],
        )

    def draw_cells(self, rng: np.random.Generator, count: int) -> list[Cell]:
        """Random cells. Some parameters are the same in all, so that a spelling can type them."""
        fixed = {name for name in self.parameters if rng.random() < 0.25}
        cells: list[Cell] = []
        for _ in range(count):
            cell: Cell = {}
            for name, parameter in self.parameters.items():
                keep = cells and name in fixed and parameter.times == "1"
                cell[name] = cells[0][name] if keep else parameter.draw(rng, cell)
            cells.append(cell)
        return cells


def evaluate(text: str, values: Cell) -> float:
    """The value of one of the generator's own expressions."""
    return float(eval(text, {"expm1": math.expm1, "log1p": math.log1p}, values))
