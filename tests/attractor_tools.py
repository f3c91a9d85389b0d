"""Calls the search for attractors on a model, and follows the same orbits with SciPy."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

import sweep
from sweep._attractors.model import orbit_model
from sweep._attractors.search import find_limit_sets
from sweep._structure.conservation import reduce_system

shipped = cache(sweep.load_model)


def inputs(model, **values):
    """The parameters, and the starts by state."""
    given = {name: np.atleast_1d(np.asarray(x, float)) for name, x in values.items()}
    parameters = model._system.parameter_values(given)
    initial = model._system.initial_values(given)
    count = max(map(len, [*parameters, *initial]))
    return parameters, np.array([np.broadcast_to(x, count) for x in initial], float)


def limit_sets(model, rest_points=None, stop=None, **values):
    parameters, starts = inputs(model, **values)
    reduction = reduce_system(model._system, {})
    extended = reduction.parameters(parameters, starts)
    return find_limit_sets(
        orbit_model(reduction), extended, starts[list(reduction.kept)], rest_points, stop
    )


def media_in_logs(beta, beta2, start, t_end):
    """S and log I of sir_media at b = 1 and beta1 = 0.0002. The events are I's turning points."""

    def rates(t, y):
        S, I = y[0], np.exp(min(y[1], 50))
        contact = beta - 0.0002 * I / (30 + I)
        return [5 - contact * S * I - 0.02 * S, contact * S - beta2 / (1 + I) - 0.17]

    y0, turning = [start[0], np.log(start[1])], lambda t, y: rates(t, y)[1]
    return solve_ivp(rates, (0, t_end), y0, "DOP853", rtol=1e-11, atol=1e-11, events=turning)


def measles_in_logs(beta0, beta1, start, years):
    """The states of seir_seasonal at whole years."""

    def rates(t, y):
        S, E, I = np.exp(np.minimum(y, 5))
        beta = beta0 * (1 + beta1 * np.cos(2 * np.pi * t))
        return [0.02 / S - beta * I - 0.02, beta * S * I / E - 35.86, 35.84 * E / I - 100.02]

    times = np.arange(years + 1.0)
    return np.exp(
        solve_ivp(rates, (0, years), np.log(start), "DOP853", times, rtol=1e-12, atol=1e-12).y
    )
