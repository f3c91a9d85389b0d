"""Indexed models, with the same equations in NumPy to hold them to."""

import numpy as np
from scipy.integrate import solve_ivp

import sweep

GROUPS = 9  # enough for loops, and for a matrix that fills no whole number of bands
_RANDOM = np.random.default_rng(0)
CONTACTS = _RANDOM.uniform(0.1, 1, (GROUPS, GROUPS)).round(3)
SIZES = _RANDOM.uniform(1e3, 1e4, GROUPS).round()
FORCE = "beta*sum(C[age, j]*I[j]/N[j] for j in age)"
AGES = {
    "indices": {"age": GROUPS},
    "infected": ["E", "I"],
    "t_end": 100,
    "equations": {
        "S[age]": "waning*R[age] - force[age]*S[age]",
        "E[age]": "force[age]*S[age] - sigma*E[age]",
        "I[age]": "sigma*E[age] - gamma*I[age]",
        "R[age]": "gamma*I[age] - waning*R[age]",
    },
    "definitions": {"force[age]": FORCE, "total": "sum(I)"},
    "parameters": {
        **{"beta": 0.1, "sigma": 0.3, "gamma": 0.2, "waning": 0.01},
        **{"C[age, age]": CONTACTS, "N[age]": SIZES},
    },
    "initial": {"S[age]": "N[age] - I[age]", "E": 0, "I": 0, "I[1]": 5, "R": 0},
}


def ages(**changes):
    """The tables in `changes` are added to."""
    tables = {k: AGES[k] | x for k, x in changes.items() if isinstance(AGES.get(k), dict)}
    return sweep.Model(**AGES | changes | tables)


def written_out(contacts=CONTACTS):
    """As a script would have had to generate it."""
    keys = {table: {} for table in ("equations", "initial")}
    for x in "SEIR":
        for i in range(GROUPS):
            terms = (f"{contacts[i, j]}*I{j}/{SIZES[j]}" for j in range(GROUPS))
            text = AGES["equations"][f"{x}[age]"]
            text = text.replace("force[age]", f"beta*({' + '.join(terms)})")
            keys["equations"][f"{x}{i}"] = text.replace("[age]", str(i))
            keys["initial"][f"{x}{i}"] = {"S": f"{SIZES[i]} - I{i}", "I": 5 * (i == 0)}.get(x, 0)
    scalars = {name: x for name, x in AGES["parameters"].items() if "[" not in name}
    infected = [f"{x}{i}" for x in "EI" for i in range(GROUPS)]
    return sweep.Model(**keys, parameters=scalars, infected=infected, t_end=100)


def by_scipy(beta=0.1, sigma=0.3, contacts=lambda t: CONTACTS, sizes=SIZES):
    """The final states, by state and group."""

    def rates(t, y):
        S, E, I, R = y.reshape(4, -1)
        caught = beta * S * (contacts(t) @ (I / sizes))
        return np.ravel(
            [0.01 * R - caught, caught - sigma * E, sigma * E - 0.2 * I, 0.2 * I - 0.01 * R]
        )

    first = 5.0 * (np.arange(len(sizes)) == 0)
    start = np.ravel([sizes - first, 0 * first, first, 0 * first])
    options = {"rtol": 1e-11, "atol": 1e-12, "max_step": 1}
    y = solve_ivp(rates, (0, 100), start, "LSODA", **options).y
    return y[:, -1].reshape(4, -1)


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def finals(ds):
    return np.array([ds[f"{x}_final"] for x in "SEIR"])
