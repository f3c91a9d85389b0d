"""Models of the kinds that users type in, for tests of equilibria and regimes."""

import numpy as np
import xarray as xr

import sweep


def model(equations, parameters, initial, infected=None, **more):
    initial = dict.fromkeys(equations, 0.0) | initial
    return sweep.Model(
        equations=equations, parameters=parameters, initial=initial, infected=infected, **more
    )


def sirs_with(incidence, **parameters):
    return model(
        {
            "S": "mu - incidence - mu*S + omega*R",
            "I": "incidence - (gamma + mu)*I",
            "R": "gamma*I - (mu + omega)*R",
        },
        {"beta": 1.0, "gamma": 0.3, "mu": 0.02, "omega": 0.05, **parameters},
        {"S": 0.9, "I": 0.1},
        ["I"],
        definitions={"incidence": incidence, "N": "S + I + R"},
    )


def age_groups(count):
    """SEIR in each group, with proportionate mixing."""
    equations, initial = {}, {}
    for k in range(count):
        contact = 0.5 + k / count
        equations[f"S{k}"] = f"mu/{count} - {contact}*force*S{k} - mu*S{k}"
        equations[f"E{k}"] = f"{contact}*force*S{k} - (sigma + mu)*E{k}"
        equations[f"I{k}"] = f"sigma*E{k} - (gamma + mu)*I{k}"
        equations[f"R{k}"] = f"gamma*I{k} - mu*R{k}"
        initial |= {f"S{k}": 0.99 / count, f"I{k}": 0.01 / count}
    force = "beta*(" + " + ".join(f"{0.5 + k / count}*I{k}" for k in range(count)) + ")"
    return model(
        equations,
        {"beta": 1.0, "sigma": 0.5, "gamma": 0.3, "mu": 0.02},
        initial,
        [f"{x}{k}" for k in range(count) for x in "EI"],
        definitions={"force": force},
    )


MODELS = {
    "closed_sirs": model(
        {"S": "-beta*S*I + omega*R", "I": "beta*S*I - gamma*I", "R": "gamma*I - omega*R"},
        {"beta": 0.3, "gamma": 0.1, "omega": 0.01},
        {"S": 0.99, "I": 0.01},
        ["I"],
    ),
    "seir": model(
        {
            "S": "mu - beta*S*I - mu*S",
            "E": "beta*S*I - (mu + sigma)*E",
            "I": "sigma*E - (mu + gamma)*I",
        },
        {"mu": 1 / 50, "beta": 1000, "sigma": 365 / 8, "gamma": 73},
        {"S": 0.06, "I": 0.001},
        ["E", "I"],
    ),
    "head_counts": model(
        {
            "S": "b*N - beta*S*I/N - d*S",
            "I": "beta*S*I/N - (gamma + d)*I",
            "R": "gamma*I - d*R",
            "cases": "beta*S*I/N",
        },
        {"beta": 0.3, "gamma": 0.1, "b": 1e-3, "d": 1e-3},
        {"S": 5e7, "I": 10},
        ["I"],
        definitions={"N": "S + I + R"},
    ),
    # Kribs-Zaleta and Velasco-Hernández (2000): a leaky vaccine gives a backward bifurcation.
    "vaccination": model(
        {
            "S": "mu - beta*S*I - (mu + phi)*S + gamma*I + theta*V",
            "I": "beta*(S + (1 - efficacy)*V)*I - (mu + gamma)*I",
            "V": "phi*S - (1 - efficacy)*beta*V*I - (mu + theta)*V",
        },
        {"beta": 3.0, "gamma": 1.0, "mu": 0.01, "phi": 0.3, "theta": 0.01, "efficacy": 0.8},
        {"S": 0.9, "I": 0.1},
        ["I"],
    ),
    "vector_host": model(
        {
            "Sh": "Lh - a*b*Sh*Iv/Nh - mh*Sh",
            "Ih": "a*b*Sh*Iv/Nh - (mh + gamma + delta)*Ih",
            "Rh": "gamma*Ih - mh*Rh",
            "Sv": "Lv - a*c*Sv*Ih/Nh - mv*Sv",
            "Iv": "a*c*Sv*Ih/Nh - mv*Iv",
        },
        {"Lh": 10, "mh": 1e-3, "gamma": 0.1, "delta": 0.05, "Lv": 5e3, "mv": 0.1}
        | {"a": 0.3, "b": 0.4, "c": 0.4},
        {"Sh": 1e4, "Ih": 1, "Sv": 5e4},
        ["Ih", "Iv"],
        definitions={"Nh": "Sh + Ih + Rh"},
    ),
    "two_strains": model(
        {
            "S": "mu - beta1*S*I1 - beta2*S*I2 - mu*S",
            "I1": "beta1*S*I1 - (gamma + mu)*I1 + k*I1*I2",
            "I2": "beta2*S*I2 - (gamma + mu)*I2 - k*I1*I2",
        },
        {"beta1": 0.5, "beta2": 0.8, "gamma": 0.2, "mu": 0.1, "k": 1.5},
        {"S": 0.9, "I1": 0.05, "I2": 0.05},
        ["I1", "I2"],
    ),
    # Feng, Castillo-Chavez and Capurro (2000): tuberculosis with exogenous reinfection.
    "reinfection": model(
        {
            "S": "Lambda - beta*S*I/N - mu*S",
            "E": "beta*(S + s*T)*I/N - p*beta*E*I/N - (mu + k)*E",
            "I": "p*beta*E*I/N + k*E - (mu + r + d)*I",
            "T": "r*I - s*beta*T*I/N - mu*T",
        },
        {"Lambda": 400, "beta": 8, "mu": 0.016, "p": 0.4, "k": 0.005, "r": 2, "d": 0.1, "s": 0.9},
        {"S": 24000, "I": 100},
        ["E", "I"],
        definitions={"N": "S + E + I + T"},
    ),
    "logistic": model(
        {"S": "r*S*(1 - S/K) - beta*S*I/(1 + h*S)", "I": "beta*S*I/(1 + h*S) - d*I"},
        {"r": 1, "K": 2, "beta": 1, "h": 1, "d": 0.4},
        {"S": 1, "I": 0.1},
        ["I"],
    ),
    "proportional": sirs_with("beta*S*I/(S + I)"),
    "saturated": sirs_with("beta*S*I/(1 + sigma*I)", sigma=2),
    "crowded": sirs_with("beta*S*I/(1 + sigma*N)", sigma=0.5),
    "half_saturated": sirs_with("beta*S*I/(sigma + I)", sigma=0.5),
    "power": sirs_with("beta*S*I^p/(1 + a*I^q)", beta=20, p=2, q=2, a=4),
    "fractional": sirs_with("beta*S*I^p", beta=5, p=1.5),
    "awareness": sirs_with("beta*exp(-m*I)*S*I", m=10),
    "two_groups": age_groups(2),
    "lorenz": model(
        {"x": "sigma*(y - x)", "y": "rho*x - y - x*z", "z": "x*y - b*z"},
        {"sigma": 10, "rho": 28, "b": 8 / 3},
        {"x": 1, "y": 1, "z": 1},
    ),
    "pp2": model(
        {"u": "3*u*(1 - u) - u*w - p*(1 - exp(-5*u))", "w": "-w + 3*u*w"},
        {"p": 0.3},
        {"u": 0.5, "w": 0.5},
        bounds={"u": [0, 2], "w": [0, 4]},
    ),
}


def cells(**columns):
    """A grid whose values are paired."""
    return {x: xr.DataArray(np.array(values, float), dims="cell") for x, values in columns.items()}


def regimes(result):
    return np.array(result.regime.flag_meanings.split())[result.regime.values].tolist()
