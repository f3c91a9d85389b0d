import numpy as np
import pytest
from cli.conftest import cli, drawn  # noqa: F401
from scipy.integrate import solve_ivp

import sweep
from sweep._observed.reading import read_observations
from sweep._tables.table import Conventions

SIR = {
    "name": "outbreak",
    "infected": ["I"],
    "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - deaths"},
    "definitions": {"deaths": "gamma*I"},
    "parameters": {"beta": 0.9, "gamma": 0.3, "N": 1000},
    "initial": {"S": "N - I", "I": 5},
}


@pytest.fixture
def model():
    return sweep.Model(**SIR)


@pytest.fixture
def exact():
    """The same model by SciPy: I and deaths at any times."""

    def solve(times, beta=0.9, gamma=0.3):
        def rhs(t, y):
            infections = beta * y[0] * y[1] / 1000
            return -infections, infections - gamma * y[1]

        span, options = (0, max(times)), {"rtol": 1e-11, "atol": 1e-12, "dense_output": True}
        infected = solve_ivp(rhs, span, (995, 5), "DOP853", **options).sol(times)[1]
        return {"I": infected, "deaths": gamma * infected}

    return solve


@pytest.fixture
def read(tmp_path):
    """Reads a file's text or bytes, or a table, into lists with None in the gaps."""

    def read(source, model=None, t_end=None, **settled):
        if isinstance(source, str | bytes):
            path = tmp_path / "data.csv"
            path.write_bytes(source.encode() if isinstance(source, str) else source)
            source = path
        model = sweep.Model(**SIR | (model or {}))
        found = read_observations(source, Conventions(**settled), model, t_end)
        columns = {"t": found.times, **found.columns}
        return {k: [None if np.isnan(x) else float(x) for x in v] for k, v in columns.items()}

    return read
