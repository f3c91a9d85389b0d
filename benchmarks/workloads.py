"""The workloads of the integrator benchmark.

Each has our model, and the same equations typed again as a Python function for the peers:
`rates(t, y, a, b, m)`, where a and b are the swept parameters and m supplies exp and cos.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import sweep


@dataclass(frozen=True, eq=False)
class Workload:
    name: str
    model: sweep.Model
    grid: dict[str, np.ndarray]
    t_end: float
    start: tuple[float, ...]
    rates: Callable
    in_logarithms: tuple | None = None  # for a model with deep troughs: rates, start, and way back

    def atol(self, rtol: float) -> float:
        """For a peer: as loose as rtol, unless that would lose a trough."""
        return 1e-40 if self.in_logarithms else rtol

    def cells(self) -> np.ndarray:
        """The two swept values of each cell, in the order of a flattened result."""
        return np.stack(np.meshgrid(*self.grid.values(), indexing="ij"), -1).reshape(-1, 2)

    def scan(self, **options):
        options = {"stats": ["final"], "progress": False, **options}
        return sweep.run(self.model, self.grid, t_end=self.t_end, **options)

    def finals(self, ds) -> np.ndarray:
        return np.stack([ds[f"{x}_final"].values.ravel() for x in self.model.states], -1)


def _sis_saturated(t, y, beta, sigma, m):
    S, I = y
    incidence = beta * I * S / (1 + sigma * S)
    return [0.0011 - incidence + 1.9 * I - 0.0011 * S, incidence - 1.9011 * I]


def _sir(t, y, beta, gamma, m):
    S, I, _ = y
    return [-(beta * S * I), beta * S * I - gamma * I, gamma * I]


def _seir_seasonal(t, y, beta0, beta1, m):
    S, E, I = y
    incidence = beta0 * (1 + beta1 * m.cos(2 * math.pi * t)) * S * I
    return [0.02 - incidence - 0.02 * S, incidence - 35.86 * E, 35.84 * E - 100.02 * I]


def _seir_logarithms(t, y, beta0, beta1, m):
    S, log_E, log_I = y
    contact, ratio = beta0 * (1 + beta1 * m.cos(2 * math.pi * t)) * S, m.exp(log_I - log_E)
    return [
        0.02 - contact * m.exp(log_I) - 0.02 * S,
        contact * ratio - 35.86,
        35.84 / ratio - 100.02,
    ]


def _sir_exp(t, y, beta, media, m):
    S, I, _ = y
    incidence = beta * m.exp(-media * I) * S * I
    return [-incidence, incidence - 0.3 * I, 0.3 * I]


SIR_EXP = sweep.Model(
    name="sir_exp",
    infected=["I"],
    equations={"S": "-incidence", "I": "incidence - gamma*I", "R": "gamma*I"},
    definitions={"incidence": "beta*exp(-m*I)*S*I"},
    parameters={"beta": 1, "m": 1, "gamma": 0.3},
    initial={"S": 0.98, "I": 0.02, "R": 0},
)

# Eight equal age groups, with made-up contacts that fall off with the difference in age.
_AGES = range(8)
_CONTACTS = [
    [round((0.5 + 3 / (1 + abs(i - j))) * (1.3 - 0.08 * i), 3) for j in _AGES] for i in _AGES
]
_AGE_START = (0.1249, 0.0, 0.0001, 0.0)


def _seir_ages(t, y, beta, gamma, m):
    rates = []
    for i in _AGES:
        S, E, I, _ = (y[4 * i + k] for k in range(4))
        contacts = [_CONTACTS[i][j] * y[4 * j + 2] for j in _AGES]
        incidence = beta * S * getattr(m, "total", sum)(contacts)
        rates += [-incidence, incidence - 0.25 * E, 0.25 * E - gamma * I, gamma * I]
    return rates


def _age_model() -> sweep.Model:
    equations, definitions = {}, {}
    for i in _AGES:
        contacts = " + ".join(f"{_CONTACTS[i][j]}*I{j}" for j in _AGES)
        definitions[f"incidence{i}"] = f"beta*S{i}*({contacts})"
        equations[f"S{i}"] = f"-incidence{i}"
        equations[f"E{i}"] = f"incidence{i} - alpha*E{i}"
        equations[f"I{i}"] = f"alpha*E{i} - gamma*I{i}"
        equations[f"R{i}"] = f"gamma*I{i}"
    return sweep.Model(
        name="seir_ages",
        infected=[f"{x}{i}" for i in _AGES for x in "EI"],
        equations=equations,
        definitions=definitions,
        parameters={"beta": 0.4, "gamma": 0.2, "alpha": 0.25},
        initial=dict(zip(equations, _AGE_START * len(_AGES), strict=True)),
    )


def _workload(model, t_end, start, rates, count, in_logarithms=None, **ranges) -> Workload:
    model = sweep.load_model(model)
    grid = {name: np.linspace(*limits, count) for name, limits in ranges.items()}
    return Workload(model.name, model, grid, t_end, start, rates, in_logarithms)


_SIR_START, _SEIR_START = (0.98, 0.02, 0.0), (0.056, 5.3e-4, 1.9e-4)
_SEIR_LOGARITHMS = (
    _seir_logarithms,
    (_SEIR_START[0], *np.log(_SEIR_START[1:])),
    lambda finals: np.column_stack([finals[:, 0], np.exp(finals[:, 1:])]),
)
WORKLOADS = [
    _workload("sis_saturated", 200, (0.9, 0.1), _sis_saturated, 256, beta=(1.5, 3), sigma=(0, 1)),
    _workload("sir", 50, _SIR_START, _sir, 256, beta=(0.2, 3), gamma=(0.05, 1)),
    _workload(
        "seir_seasonal",
        10,
        _SEIR_START,
        _seir_seasonal,
        128,
        _SEIR_LOGARITHMS,
        beta0=(800, 1600),
        beta1=(0, 0.2),
    ),
    _workload(SIR_EXP, 50, _SIR_START, _sir_exp, 256, beta=(0.2, 3), m=(0, 5)),
    _workload(
        _age_model(), 200, _AGE_START * 8, _seir_ages, 64, beta=(0.3, 0.8), gamma=(0.1, 0.25)
    ),
]
