"""Bifurcation scans filled in from closed forms, so that nothing is compiled or taken on trust."""

import itertools

import numpy as np
import xarray as xr

import sweep
from sweep._bifurcation.variables import REGIMES
from sweep._job import STATUS, flag_variable
from sweep._model.metadata import model_attrs


def ode(equations, parameters, **more):
    more.setdefault("initial", dict.fromkeys(equations, 0.1))
    return sweep.Model(equations=equations, parameters=parameters, **more)


def made_scan(model, equilibria, **grid):
    """`equilibria` takes the parameters, and gives pairs of states and whether they are stable."""
    axes = {name: np.array(values, float) for name, values in grid.items() if np.ndim(values)}
    shape, found = tuple(map(len, axes.values())), []
    for cell in itertools.product(*axes.values()):
        found.append(
            equilibria(**{**model.parameters, **grid, **dict(zip(axes, cell, strict=True))})
        )
    table = np.full((len(found), max(1, *map(len, found)), len(model.states) + 1), np.nan)
    for row, points in zip(table, found, strict=True):
        for k, (states, stable) in enumerate(points):
            row[k] = *states, stable
    names = [f"{x}_eq" for x in model.states] + ["stable"]
    table = table.reshape(*shape, *table.shape[1:])
    variables = {name: ([*axes, "branch"], table[..., i]) for i, name in enumerate(names)}
    for name in ["period", *(f"{x}_{end}" for x in model.states for end in ("min", "max"))]:
        variables[name] = (list(axes), np.full(shape, np.nan))
    several = np.nansum(table[..., -1], -1) > 1
    regime = np.where(several, REGIMES.index("multistable"), REGIMES.index("steady"))
    for name, codes, meanings in (("regime", regime, REGIMES), ("status", 0 * regime, STATUS)):
        variables[name] = (
            list(axes),
            codes.astype("int8"),
            flag_variable(name, "", meanings).attrs,
        )
    attrs = {"sweep_kind": "bifurcate", "sweep_format": 1, **model_attrs(model)}
    attrs |= {f"fixed_{name}": float(x) for name, x in grid.items() if name not in axes}
    return xr.Dataset(variables, axes, attrs)


def real_roots(coefficients):
    roots = np.roots(coefficients)
    return np.sort(roots.real[abs(roots.imag) < 1e-7])


CUSP = ode({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})


def cusp_scan(**grid):
    def equilibria(a, b):
        return [((x,), b < 3 * x * x) for x in np.unique(real_roots([-1, 0, b, a]))]

    return made_scan(CUSP, equilibria, **grid)
