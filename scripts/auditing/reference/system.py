"""A generated model's rates as plain Python, written from its flows."""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..compartments import Cell, Compartments, evaluate

# So few infected that rates are linear in them, or 0 or vast if they have no linear part.
FEW = 1e-100
# Logarithms of a state. Infected below LIFTED have the rates per head that they would have there,
# and are evaluated there. Any state is kept between the other two, where floats hold it.
LIFTED, LOWEST, HIGHEST = -300.0, -600.0, 200.0
# SciPy's solvers take differences in proportion to an unknown, so a logarithm near 0 would get a
# noisy Jacobian. They are given logarithms less this.
SHIFT = 20.0


class Unsure(Exception):
    """The reference cannot answer for this cell."""


def _where(condition: bool, a: Any, b: Any) -> Any:
    return a if condition else b


class _Ordered(complex):
    """A state with an imaginary step, which takes the side of a switch that its real part does."""

    def __gt__(self, other: Any) -> bool:
        return self.real > other.real

    def __le__(self, other: Any) -> bool:
        return self.real <= other.real


_REAL = vars(math) | {"where": _where}
_OVER_TIMES = _REAL | {"where": np.where, "sin": np.sin, "cos": np.cos}
_COMPLEX = _REAL | {
    "exp": cmath.exp,
    "tanh": cmath.tanh,
    "expm1": lambda z: complex(math.expm1(z.real), z.imag * math.exp(z.real)),
    "log1p": lambda z: complex(math.log1p(z.real), z.imag / (1 + z.real)),
    "min": lambda *values: min(values, key=lambda z: z.real),
}


class System:
    """A model in one cell."""

    def __init__(self, model: Compartments, cell: Cell) -> None:
        self.model, self.cell, self.states = model, cell, model.states
        self.start = np.array([evaluate(text, cell) for text in model.initial.values()])
        self.infected = self.mask(model.infected)
        self.hosts = self.mask([x for p in model.populations if p.host for x in p.states])
        self.gains = np.array([[f.target == x for f in model.flows] for x in self.states], float)
        self.losses = np.array([[f.source == x for f in model.flows] for x in self.states], float)
        self.period = evaluate(model.period, cell) if model.period else None
        rates = ", ".join(flow.rate for flow in model.flows)
        self._flows_source = [f"{self._unpacked} = _x", *self._definitions, f"return [{rates}]"]
        self.flows = self._flows(_REAL)

    def mask(self, names: Sequence[str]) -> np.ndarray:
        return np.array([x in names for x in self.states])

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """By complex steps, which take no difference and so lose no digits."""
        flows, columns = self._flows(_COMPLEX), []
        for k in range(len(point)):
            stepped = [_Ordered(x, FEW * (j == k)) for j, x in enumerate(point.tolist())]
            columns.append([rate.imag / FEW for rate in flows(stepped)])
        return (self.gains - self.losses) @ np.transpose(columns)

    def next_generation(self, point: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, ...]:
        """F and V at each of the times, at a point without infection. Imports must be 0."""
        flows, columns = self._flows(_OVER_TIMES), []
        t = times if len(times) > 1 else float(times[0])
        for k in np.flatnonzero(self.infected):
            seeded = point.tolist()
            seeded[k] = FEW
            columns.append(np.broadcast_arrays(times, *flows(seeded, t, t))[1:])
        slopes = np.transpose(columns) / FEW
        new = self.gains * [flow.infects for flow in self.model.flows]
        return new[self.infected] @ slopes, (self.losses - self.gains + new)[self.infected] @ slopes

    def without_imports(self) -> "System":
        return System(self.model, self.cell | dict.fromkeys(self.model.imports, 0.0))

    @functools.cached_property
    def lineages(self) -> list[list[str]]:
        """The sets of infected states that all lead to each other, and so fall and rise as one."""
        point = np.where(self.infected, 0, 0.5)
        F, V = self.without_imports().next_generation(point, np.zeros(1))
        links = (F[0] != 0) | (V[0] != 0) | np.eye(len(F[0]), dtype=bool)
        reach = np.linalg.matrix_power(links, len(links))
        names = np.array(self.states)[self.infected]
        return [names[row].tolist() for row in np.unique(reach & reach.T, axis=0)]

    def logarithmic(self, logged: np.ndarray, absent: np.ndarray, spend: Callable) -> Callable:
        """The right-hand side, in the logarithms of the `logged` states and the others as such."""
        zeros = [x for x, is_absent in zip(self.states, absent, strict=True) if is_absent]
        logs = [x for x, is_log in zip(self.states, logged, strict=True) if is_log]
        lines = ["spend()", f"{self._unpacked} = _x.tolist()"]
        lines += [f"{x} += {SHIFT}" for x in logs]
        for lineage in self.lineages:
            if members := [x for x in lineage if x in logs]:
                lines.append(f"if {' and '.join(f'{x} < {LIFTED}' for x in members)}:")
                lines.append(f"    lift = {LIFTED} - max([{', '.join(members)}])")
                lines += [f"    {x} += lift" for x in members]
        clipped = "{x} = exp({low} if {x} < {low} else {high} if {x} > {high} else {x})"
        lines += [clipped.format(x=x, low=LOWEST, high=HIGHEST) for x in logs]
        if shares := self.model.unscaled:  # an error in their sum would act as a source of births
            lines += [f"whole = {' + '.join(shares)}", *(f"{x} /= whole" for x in shares)]
        lines += [*(f"{x} = 0.0" for x in zeros), *self._definitions]
        lines += [f"_{k} = {flow.rate}" for k, flow in enumerate(self.model.flows)]
        rates = [self._net(x) + (f"/{x}" if x in logs else "") for x in self.states]
        lines.append(f"return [{', '.join(rates)}]")
        # A wild trial step gets rates that make the solver reject it.
        guarded = [
            "try:",
            *(f"    {line}" for line in lines),
            "except (ArithmeticError, TypeError):",
        ]
        guarded.append(f"    return {[1e30] * len(rates)}")
        return self._function(guarded, _REAL | {"spend": spend})

    def _net(self, state: str) -> str:
        flows = list(enumerate(self.model.flows))
        gains = "".join(f"+_{k}" for k, flow in flows if flow.target == state)
        return f"({gains}{''.join(f'-_{k}' for k, flow in flows if flow.source == state)})"

    @property
    def _unpacked(self) -> str:
        return f"[{', '.join(self.states)}]"

    @property
    def _definitions(self) -> list[str]:
        return [
            f"{x} = {text}" for x, text in (self.model.definitions | self.model.accurate).items()
        ]

    def _flows(self, functions: dict[str, Any]) -> Callable:
        return self._function(self._flows_source, functions)

    def _function(self, lines: list[str], functions: dict[str, Any]) -> Callable:
        namespace = functions | self.cell
        exec(_compiled(tuple(lines)), namespace)
        return namespace["function"]


@functools.lru_cache(maxsize=64)
def _compiled(lines: tuple[str, ...]) -> Any:
    body = "".join(f"\n    {line}" for line in lines)
    return compile(f"def function(_x, t=0.0, t_piece=0.0):{body}", "<reference>", "exec")
