"""The workloads of the integrator benchmark.

Each has our model, and the same equations typed again as a Python function for the peers:
`rates(t, y, a, b, m)`, where a and b are the swept parameters and m supplies exp and cos.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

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
    on_arrays: Callable | None = None  # for one in groups: `rates` with a matrix product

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
        return np.hstack(
            [ds[f"{x}_final"].values.reshape(ds.status.size, -1) for x in self.model.states]
        )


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


def contacts(groups: int) -> np.ndarray:
    """Made up, for equal age groups. They fall off with the difference in age."""
    age = 8 * np.arange(groups)[:, None] / groups
    return ((0.5 + 3 / (1 + abs(age - age.T))) * (1.3 - 0.08 * age)).round(3)


_AGE_START = {"S": 0.9992, "E": 0.0, "I": 0.0008, "R": 0.0}
_AGE_RATES = {"beta": 0.4, "gamma": 0.2, "alpha": 0.25}
_AGE_EQUATIONS = {
    "S[age]": "-incidence[age]",
    "E[age]": "incidence[age] - alpha*E[age]",
    "I[age]": "alpha*E[age] - gamma*I[age]",
    "R[age]": "gamma*I[age]",
}


def indexed_seir(groups: int) -> sweep.Model:
    return sweep.Model(
        name=f"seir_{groups}",
        indices={"age": groups},
        infected=["E", "I"],
        equations=_AGE_EQUATIONS,
        definitions={"incidence[age]": "beta*S[age]*sum(C[age, j]*I[j] for j in age)"},
        parameters=_AGE_RATES | {"C[age, age]": contacts(groups)},
        initial={name: share / groups for name, share in _AGE_START.items()},
    )


def written_seir(groups: int) -> sweep.Model:
    """The same, as a script would write it out."""
    ages = list(map(str, range(groups)))
    sums = (" + ".join(f"{x}*I{j}" for j, x in enumerate(row)) for row in contacts(groups))
    return sweep.Model(
        name=f"seir_{groups}",
        infected=[x + i for x in "EI" for i in ages],
        equations={
            key.replace("[age]", i): rate.replace("[age]", i)
            for key, rate in _AGE_EQUATIONS.items()
            for i in ages
        },
        definitions={f"incidence{i}": f"beta*S{i}*({text})" for i, text in enumerate(sums)},
        parameters=_AGE_RATES,
        initial={name + i: share / groups for name, share in _AGE_START.items() for i in ages},
    )


def in_groups(model: sweep.Model, groups: int, side: int) -> Workload:
    matrix = contacts(groups)

    def rates(t, y, beta, gamma, m):
        S, E, I, _ = (y[k * groups : (k + 1) * groups] for k in range(4))
        met = (
            getattr(m, "total", sum)([c * x for c, x in zip(row, I, strict=True)])
            for row in matrix.tolist()
        )
        incidence = [beta * s * x for s, x in zip(S, met, strict=True)]
        flows = zip(incidence, E, I, strict=True)
        by_group = [(-a, a - 0.25 * e, 0.25 * e - gamma * i, gamma * i) for a, e, i in flows]
        return [own[k] for k in range(4) for own in by_group]

    def on_arrays(t, y, beta, gamma, m):
        S, E, I, _ = y.reshape(4, groups)
        incidence = beta * S * (matrix @ I)
        return m.concatenate([-incidence, incidence - 0.25 * E, 0.25 * E - gamma * I, gamma * I])

    start = tuple(np.repeat(list(_AGE_START.values()), groups) / groups)
    workload = _workload(model, 200, start, rates, side, beta=(0.3, 0.8), gamma=(0.1, 0.25))
    return replace(workload, on_arrays=on_arrays)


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
    in_groups(written_seir(8), 8, 128),
]


def all_workloads() -> list[Workload]:
    """With those that release 0.1.0 cannot read."""
    return [*WORKLOADS, in_groups(indexed_seir(16), 16, 128), in_groups(indexed_seir(64), 64, 64)]
