"""Regimes, equilibria and special points as short tables."""

import numpy as np
import xarray as xr

from sweep._cli.summary import summary
from sweep._cli.terminal import count, table
from sweep.plot._results import cell_dims, listed, main_state, r0_name

_ROWS = 30
_STATES = 6  # that a table has room for


def regime_report(ds: xr.Dataset) -> str:
    """The count of each regime; for a single cell also its equilibria and its cycle."""
    if cell_dims(ds):
        return summary(ds[[x for x in ("regime", r0_name(ds), "status") if x]], options=False)
    known = [name for name, data in ds.data_vars.items() if not data.dims and data.notnull()]
    text = summary(ds[known], options=False)
    if "stable" not in ds:
        return text
    states, rows = _states(ds), []
    for k in np.flatnonzero(ds["stable"].notnull()):
        point = ds.isel(branch=k)
        real, imaginary = (float(point[f"eig_{part}"]) for part in ("real", "imag"))
        leading = f"{real:.6g}" + (f" ± {imaginary:.6g}i" if imaginary else "")
        values = (_number(point[f"{x}_eq"].item(), 10) for x in states)
        rows.append(("stable" if point["stable"] else "unstable", *values, leading))
    return f"{text}\n{_titled('Equilibria', ('', *states, 'leading eigenvalue'), rows)}"


def special_points(points: xr.Dataset) -> str:
    """Each lone point, and a line for each curve."""
    points, swept = points.compute(), listed(points, "swept")
    if not points.sizes["point"]:
        return "No bifurcations within the scan"
    numbers, firsts, sizes = np.unique(points["curve"], return_index=True, return_counts=True)
    lone = points.isel(point=firsts[sizes == 1])
    extras = [r0_name(points), main_state(points), "period"]
    columns = swept + [x for x in extras if x and x not in swept and lone[x].notnull().any()]
    rows = [
        (_kind(point), *(_number(point[x].item(), 10 if x in swept else 6) for x in columns))
        for point in (lone.isel(point=k) for k in range(lone.sizes["point"]))
    ]
    curves = [
        _curve(points.isel(point=points["curve"].values == number), swept)
        for number in numbers[sizes > 1]
    ]
    place = f"({', '.join(swept)})"
    parts = [
        _titled("Curves", ("", f"from {place}", "to", ""), curves) if curves else "",
        _titled("Special points", ("", *columns), rows) if rows else "",
    ]
    return "\n".join(filter(None, parts))


def _curve(curve: xr.Dataset, swept: list[str]) -> tuple[str, ...]:
    first, last = (f"({', '.join(_number(curve[x].values[k], 6) for x in swept)})" for k in (0, -1))
    return _kind(curve), first, last, count(curve.sizes["point"], "point")


def _kind(points: xr.Dataset) -> str:
    directions = filter(None, dict.fromkeys(np.ravel(points["direction"]).tolist()))
    return f"{np.ravel(points['kind'])[0]} {' and '.join(directions)}".strip()


def _states(ds: xr.Dataset) -> list[str]:
    states = listed(ds, "states")
    return states if len(states) <= _STATES else (listed(ds, "infected") or states)[:_STATES]


def _number(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{value + 0.0:.{digits}g}"


def _titled(title: str, heading: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    if not rows:
        return f"{title}: none"
    more = f"\n  and {len(rows) - _ROWS:,} more" if len(rows) > _ROWS else ""
    return f"{title}\n{table([heading, *rows[:_ROWS]], indent=2)}{more}"
