"""The flags that bring observed data, and the report on the cell that fits them best."""

from typing import TYPE_CHECKING

import click

from sweep._cli import options
from sweep._cli.terminal import count, table
from sweep._errors import InputError, warn

if TYPE_CHECKING:
    import xarray as xr


def _columns(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> dict[str, str | None] | None:
    columns: dict[str, str | None] = {}
    for word in given:
        # From the right: a heading may hold anything, and a name no equals sign.
        heading, _, name = (part.strip() for part in word.rpartition("="))
        if not heading:
            raise InputError(f"'{word}' is not HEADING=NAME. Write it as --column cases=I.")
        if heading in columns:
            raise InputError(f"The column '{heading}' is given twice. Keep one.")
        columns[heading] = name or None
    return columns or None


flags = options.together(
    click.option("--observed", metavar="FILE", help="Score each cell against this table."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_columns,
        metavar="HEADING=NAME",
        help="What a column observes: a state, a definition, t, or nothing. May be repeated.",
    ),
    click.option("--time-zero", metavar="WHEN", help="The table's date or time at which t = 0."),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2020."),
    click.option("--decimal", metavar="MARK", help="The table's decimal mark: . or ,"),
    click.option("--encoding", metavar="NAME", help="The table's code page, such as gbk."),
)


def fit_report(ds: "xr.Dataset") -> str:
    """What was scored and the best cell, with a warning if that lies on the grid's edge."""
    from sweep.plot._best import NEAR, find_best, near_best
    from sweep.plot._results import cell_dims

    lines = [_data(ds)]
    if not cell_dims(ds):
        return lines[0]
    if (best := find_best(ds)) is None:
        return f"{lines[0]}\nEvery cell is flagged, so none fits best."
    near, extents = near_best(ds, best)
    rows = [("rmse", f"{best.rmse:.6g}", "")]
    for name, extent in extents.items():
        span = f"({extent.low:.6g} to {extent.high:.6g})" if near > 1 else ""
        rows.append((name, f"{best.cell[name].item():.10g}", span))
    rivals = f" (and the range of the {near:,} cells within {NEAR - 1:.0%} of its rmse)"
    lines += ["Best cell" + rivals * (near > 1), table(rows, indent=2)]
    if best.edges:
        warn(
            f"The best cell lies on the edge of the grid in {', '.join(best.edges)}, so a better "
            "one may lie outside. Widen the scan."
        )
    return "\n".join(lines)


def _data(ds: "xr.Dataset") -> str:
    from sweep.plot._results import listed

    when = ds["observation_time"].values
    clock = f"t = {when[0]:.6g} to {when[-1]:.6g} {ds.attrs.get('time_unit', '')}".rstrip()
    if (zero := ds.attrs.get("time_zero")) is not None:
        clock += f" since {zero if isinstance(zero, str) else format(zero, '.10g')}"
    rows = []
    for name in listed(ds, "observed"):
        values = ds[f"{name}_observed"]
        size, low, high = int(values.count()), float(values.min()), float(values.max())
        rows.append((name, f"{low:.6g} to {high:.6g}, {count(size, 'value')}"))
    return f"Observed at {clock}\n{table(rows, indent=2)}"
