"""Regimes, equilibria and special points as short tables."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep._cli.summary import summary
from sweep._cli.terminal import count, table
from sweep._elements import by_element
from sweep.plot._blocks import blocks
from sweep.plot._groups import totals
from sweep.plot._outcomes import count_outcomes, has_attractors, name_attractors
from sweep.plot._results import cell_dims, listed, main_state, r0_name

_ROWS = 30
_STATES = 6  # that a table has room for


def regime_report(ds: xr.Dataset) -> str:
    """The count of each regime and outcome; for a single cell its equilibria and attractors."""
    if cell_dims(ds):
        text = summary(ds[[x for x in ("regime", r0_name(ds), "status") if x]], options=False)
        return "\n".join(filter(None, [text, outcome_report(ds)]))
    known = [name for name, data in ds.data_vars.items() if not data.dims and data.notnull()]
    text = summary(ds[known], options=False)
    if has_attractors(ds):
        found = ds.isel(attractor=ds["attractor_kind"].values > 0).drop_vars("attractor")
        text += f"\n{_attractors(found.rename_dims(attractor='attractor_number'))}"
    if "stable" not in ds:
        return text
    ds = totals(ds)
    states, rows = _states(ds), []
    for k in np.flatnonzero(ds["stable"].notnull()):
        point = ds.isel(branch=k)
        real, imaginary = (float(point[f"eig_{part}"]) for part in ("real", "imag"))
        leading = f"{real:.6g}" + (f" ± {imaginary:.6g}i" if imaginary > 0 else "")
        values = (_number(point[f"{x}_eq"].item(), 10) for x in states)
        rows.append(("stable" if point["stable"] else "unstable", *values, leading))
    return (
        f"{text}\n{_titled('Equilibria', ('', *_headings(ds, states), 'leading eigenvalue'), rows)}"
    )


def outcome_report(ds: xr.Dataset) -> str:
    """The cells of each outcome, by the names that the regime map gives them."""
    if ds.attrs.get("sweep_kind") != "bifurcate" or not has_attractors(ds):
        return ""
    rows = [(name, f"{cells:,}") for name, cells in count_outcomes(ds).most_common()]
    return _titled("Outcomes", ("", "cells"), rows)


def basin_report(ds: xr.Dataset) -> str:
    reached = Counter[int]()
    for block in blocks(ds, ["attractor"]):
        reached.update(dict(enumerate(np.bincount(block["attractor"].ravel() + 1).tolist(), -1)))
    text = summary(ds[["status"]], options=False)
    none = f"\n{count(reached[-1], 'start')} reached none of them" if reached[-1] else ""
    return f"{text}\n{_attractors(ds, reached)}{none}"


def _attractors(ds: xr.Dataset, reached: Counter[int] | None = None) -> str:
    """Of a Dataset that lists them over `attractor_number`."""
    names, moving = name_attractors(ds), (ds["attractor_kind"] > 1).any()
    ds = by_element(ds) if moving else totals(ds)  # the groups' peaks do not add up
    state, rows = main_state(ds), []
    columns = ["attractor_period", f"{state}_attractor_min", f"{state}_attractor_max"]
    for k, name in enumerate(names):
        starts = [] if reached is None else [f"{reached[k]:,}"]
        rows.append((str(k), name, *(_number(ds[x].values[k], 6) for x in columns), *starts))
    [shown] = _headings(ds, [str(state)])
    heading = "", "", "period", f"least {shown}", f"greatest {shown}"
    return _titled("Attractors", (*heading, *["starts"] * (reached is not None)), rows)


def branch_report(branches: xr.Dataset) -> str:
    branches, [swept], rows = branches.compute(), listed(branches, "swept"), []
    for number in np.unique(branches["curve"]):
        curve = branches.isel(point=branches["curve"].values == number)
        ends = (_number(x, 6) for x in (curve[swept].values.min(), curve[swept].values.max()))
        points = count(curve.sizes["point"], "point"), f"{int(curve['stable'].sum())} stable"
        rows.append((str(curve["kind"].values[0]), *ends, *points))
    title = f"{branches.attrs.get('model_name', 'result')}: branches"
    return _titled(title, ("", f"from {swept}", "to", "", ""), rows)


def special_points(points: xr.Dataset) -> str:
    """Each lone point, and a line for each curve."""
    points, swept = totals(points.compute()), listed(points, "swept")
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
        _titled("Special points", ("", *_headings(points, columns)), rows) if rows else "",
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
    return (
        states
        if len(states) <= _STATES
        else ([x for x in listed(ds, "infected") if x in states] or states)[:_STATES]
    )


def _headings(ds: xr.Dataset, names: Sequence[str]) -> list[str]:
    return [f"total {x}" if x in listed(ds, "summed") else x for x in names]


def _number(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{value + 0.0:.{digits}g}"


def _titled(title: str, heading: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    if not rows:
        return f"{title}: none"
    more = f"\n  and {len(rows) - _ROWS:,} more" if len(rows) > _ROWS else ""
    return f"{title}\n{table([heading, *rows[:_ROWS]], indent=2)}{more}"
