"""What the names and attributes of a result mean."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from sweep._errors import InputError, suggest

# Statistics, from the most telling to the least.
STATS = ("final", "max", "mean", "min", "tmax")


def listed(ds: xr.Dataset, key: str) -> list[str]:
    """The names in an attribute such as `states`."""
    return str(ds.attrs.get(key, "")).split()


def quantities(ds: xr.Dataset) -> list[str]:
    """The states, and the definitions that were kept as outputs."""
    return listed(ds, "states") + listed(ds, "outputs")


def fixed_values(attrs: dict[Any, Any]) -> dict[str, Any]:
    """The grid's scalars."""
    return {k.removeprefix("fixed_"): v for k, v in attrs.items() if k.startswith("fixed_")}


def r0_name(ds: xr.Dataset) -> str | None:
    """The variable with the computed R0, as opposed to a user's own `R0`."""
    if "R0_ngm" in ds.data_vars:
        return "R0_ngm"
    if "R0" not in ds.data_vars:
        return None
    # The trajectory of a state called R0 has no longer name.
    own = "R0" in quantities(ds) and ds["R0"].attrs.get("long_name", "R0") == "R0"
    return None if own else "R0"


def flag_meanings(data: xr.DataArray) -> dict[int, str]:
    """The meaning of each code of a CF flag variable; empty for any other variable."""
    codes = np.atleast_1d(data.attrs.get("flag_values", []))
    meanings = str(data.attrs.get("flag_meanings", "")).split()
    return dict(zip(map(int, codes), meanings, strict=False))


def cell_dims(ds: xr.Dataset) -> list[Hashable]:
    """The grid's dimensions, without those that each cell has to itself, such as time."""
    return list(ds["status"].dims) if "status" in ds else [d for d in ds.dims if d != "time"]


def kept_over_time(ds: xr.Dataset) -> list[str]:
    """The variables that are trajectories. A swept parameter may be called `time` too."""
    if "time" in cell_dims(ds):
        return []
    return [str(name) for name, data in ds.data_vars.items() if "time" in data.dims]


def has_status(ds: xr.Dataset, name: str) -> bool:
    """Whether each value of a variable belongs to one cell, whose status is known."""
    return "status" in ds and set(ds["status"].dims) <= set(ds[name].dims)


def needs_ok(ds: xr.Dataset, name: str) -> bool:
    """Whether a variable can't be trusted in flagged cells. R0 takes no integration."""
    return has_status(ds, name) and name != r0_name(ds) and not flag_meanings(ds[name])


def main_state(ds: xr.Dataset) -> str | None:
    """The state that a reader looks at first: I, else the first infected, else the first."""
    names = listed(ds, "infected") or listed(ds, "states")
    names = [x if x in listed(ds, "states") else x.partition("[")[0] for x in names]
    return "I" if "I" in names else next(iter(names), None)


def pick_variable(ds: xr.Dataset, name: str | None) -> str:
    """The variable to draw over the grid. A state's name stands for its most telling statistic."""
    state = main_state(ds) if name is None else name
    candidates = [state, *(f"{state}_{stat}" for stat in STATS)]
    if name is None and "time" in ds.dims:
        candidates.append(candidates.pop(0))
    for candidate in candidates:
        if candidate in ds.data_vars:
            return str(candidate)
    known = [str(key) for key in ds.data_vars]
    if name is None:
        raise InputError(f"Name the variable to draw. {suggest('', known)}")
    if name in ds.coords:
        raise InputError(f"'{name}' is an axis, not a result. {suggest('', known)}")
    raise InputError(f"There is no variable '{name}'. {suggest(name, known)}")
