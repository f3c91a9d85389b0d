"""Models that several tests share, and SciPy as their referee."""

import numpy as np
from scipy.integrate import solve_ivp

import sweep

METHODS = ["euler", "heun", "rk4", "tsit5", "dop853", "rosenbrock", "taylor"]
OK, NONFINITE, NEGATIVE, INACCURATE = range(4)


def model(equations, parameters=None, initial=None, infected=("I",), **keys):
    """A model whose unlisted states start at 0."""
    initial = dict.fromkeys(equations, 0) | (initial or {})
    return sweep.Model(
        equations=equations, parameters=parameters, initial=initial, infected=infected, **keys
    )


HEAD_COUNTS = model(
    {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
    {"beta": 0.3, "gamma": 0.1, "N": 1000},
    {"S": "N - I - R", "I": 1},
    t_end=100,
)
LOCKDOWN = model(
    {"S": "-rate*S*I", "I": "rate*S*I - gamma*I"},
    {"beta": 0.5, "gamma": 0.2, "start": 10, "length": 1000, "kept": 0.8},
    {"S": 0.99, "I": 0.01},
    definitions={"rate": "where(start <= t < start + length, kept*beta, beta)"},
    t_end=40,
)


def exact(rates, start, t_end, stops=(), **options):
    """A tight SciPy solution for each piece between the stops. `rates` also gets the piece."""
    pieces, edges = [], [0, *stops, t_end]
    for k, span in enumerate(zip(edges, edges[1:], strict=False)):
        settings = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-20, **options}
        piece = solve_ivp(
            lambda t, y, k=k: rates(t, y, k), span, start, dense_output=True, **settings
        )
        assert piece.success
        pieces.append(piece)
        start = piece.y[:, -1]
    return pieces


def finals(ds):
    return np.array([ds[f"{x}_final"].values for x in ds.attrs["states"].split()])


def method_names(ds):
    return np.array(ds.method.flag_meanings.split())[ds.method.values]


def assert_promise(got, exact, rtol=1e-6, atol=1e-12):
    np.testing.assert_allclose(got, exact, rtol=100 * rtol, atol=100 * atol)
