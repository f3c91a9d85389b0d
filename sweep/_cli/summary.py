"""A result in a few lines of text, read in bounded memory."""

import math
from typing import Any

import numpy as np
import xarray as xr

from sweep._cli.observed import fit_report
from sweep._cli.terminal import count, table
from sweep._elements import index_dims
from sweep.plot._axes import Axis
from sweep.plot._best import is_scored
from sweep.plot._blocks import Extent, blocks, flag_counts, flagged_cells, trusted
from sweep.plot._results import cell_dims, fixed_values, flag_meanings, needs_ok

# Attributes that are no options: they describe the model or the file.
_NOT_OPTIONS = (
    "sweep_",
    "fixed_",
    "model",
    "states",
    "infected",
    "indices",
    "time_unit",
    "Conventions",
    "title",
    "history",
    "observed_note",
)


def summary(ds: xr.Dataset, *, options: bool) -> str:
    """The axes, the fixed values, perhaps the options, and each variable's value or range."""
    cells = math.prod(ds.sizes[dim] for dim in cell_dims(ds))
    fit = fit_report(ds) if is_scored(ds) else ""
    ds = ds.drop_dims("observation") if fit else ds
    axes = [(str(name), _axis(ds, str(name))) for name in ds.coords]
    axes += [(str(dim), count(size, "value")) for dim, size in ds.sizes.items() if dim not in ds]
    results = {str(name): _variable(ds, str(name)) for name in ds.data_vars}
    title = "Results"
    if flagged_cells(ds):
        title += " (without flagged cells)" if cell_dims(ds) else " (flagged: do not trust them)"
    parts = [
        f"{ds.attrs.get('model_name', 'result')}: {count(cells, 'cell')}",
        _section("Axes", axes),
        settings(ds.attrs, options=options),
        _section(title, list(results.items())),
        fit,
    ]
    return "\n".join(filter(None, parts))


def settings(attrs: dict[Any, Any], *, options: bool) -> str:
    """The fixed values and perhaps the options, from a result's attributes."""
    sections = {"Fixed": fixed_values(attrs)}
    if options:
        sections["Options"] = {k: v for k, v in attrs.items() if not k.startswith(_NOT_OPTIONS)}
    parts = (
        _section(title, [(name, _text(value, 12)) for name, value in values.items()])
        for title, values in sections.items()
    )
    return "\n".join(filter(None, parts))


def _section(title: str, rows: list[tuple[str, str]]) -> str:
    rows = [row for row in rows if row[1]]
    return f"{title}\n{table(rows, indent=2)}" if rows else ""


def _text(value: Any, digits: int = 6) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.{digits}g}"
    return " ".join(str(value).split())


def _axis(ds: xr.Dataset, name: str) -> str:
    coord = ds[name]
    along = f" along {', '.join(map(str, coord.dims))}" if coord.dims not in [(name,), ()] else ""
    if coord.size <= 6:
        return ", ".join(_text(value, 10) for value in coord.values.flat) + along
    size = count(coord.size, "value") + along
    if coord.dtype.kind not in "fiu":
        return size
    axis = Axis.of(ds, name)
    return f"{axis.low:.10g} to {axis.high:.10g}, {size}{', log-spaced' * axis.log}"


def _variable(ds: xr.Dataset, name: str) -> str:
    data = ds[name]
    if meanings := flag_meanings(data):
        counts = flag_counts(ds, name)
        size = " {:,}" if data.dims else ""
        return ", ".join(meanings[code] + size.format(n) for code, n in counts.items())
    if not data.dims:
        return _text(data.item())
    if data.size <= 6 and not cell_dims(ds) and set(data.dims) <= set(index_dims(ds)):
        return ", ".join(map(_text, data.values.flat))
    if data.dtype.kind not in "fiub":
        return count(data.size, "value")
    screened = needs_ok(ds, name) and bool(cell_dims(ds))
    extent, missing = Extent(), 0
    for block in blocks(ds, [name, "status"] if screened else [name]):
        extent.add(trusted(ds, name, block) if screened else block[name])
        missing += int((np.isnan(block[name]) & (block["status"] == 0 if screened else True)).sum())
    if extent.empty:
        return "no values"
    text = " to ".join(dict.fromkeys(map(_text, (extent.low, extent.high))))
    if own := [str(dim) for dim in data.dims if dim not in cell_dims(ds)]:
        text += f" over {', '.join(own)}"
    return text + (f" ({missing:,} NaN)" if missing else "")
