"""The flags that bring observed data, and the report on the cell that fits them best."""

import re
from typing import TYPE_CHECKING, Any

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


def _rows(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict | None:
    rows: dict[str, Any] = {}
    for word in given:
        heading, sign, value = (part.strip() for part in word.partition("="))
        if not heading or not sign:
            raise InputError(f"'{word}' is not HEADING=VALUE. Write it as --rows state=Ohio.")
        ends = re.fullmatch(r"([-\d][^.]*(?:\.\d+)*)?\.\.([-\d].*)?", value)
        if heading in rows and (ends or isinstance(rows[heading], slice)):
            raise InputError(f"The range of '{heading}' goes with no other value. Keep one.")
        values = [*rows.get(heading, ()), value]
        rows[heading] = slice(*ends.groups()) if ends and any(ends.groups()) else values
    return rows or None


flags = options.together(
    click.option("--observed", metavar="FILE", help="The table of data to score against."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_columns,
        metavar="HEADING=NAME",
        help="What a column observes: a state, a definition, t, or nothing. May be repeated.",
    ),
    click.option(
        "--rows",
        multiple=True,
        callback=_rows,
        metavar="HEADING=VALUE",
        help="Keep the rows with this value, or in the range A..B. May be repeated.",
    ),
    click.option(
        "--totals",
        metavar="ending|starting",
        help="A row counts a rate over the interval that ends, or starts, at its time.",
    ),
    click.option("--likelihood", metavar="NAME", help="normal, poisson or negative_binomial."),
    click.option("--dispersion", type=float, help="Fix the negative binomial's k."),
    click.option("--time-zero", metavar="WHEN", help="The table's date or time at which t = 0."),
    click.option("--weeks", metavar="iso|mmwr", help="How the table numbers the weeks of a year."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2020."),
    click.option("--decimal", metavar="MARK", help="The table's decimal mark: . or ,"),
    click.option("--encoding", metavar="NAME", help="The table's code page, such as gbk."),
)


def fit_report(ds: "xr.Dataset") -> str:
    """What was scored and the best cell, with a warning if that lies on the grid's edge."""
    from sweep.plot._best import find_best, near_best, nearness, score_of
    from sweep.plot._results import cell_dims

    lines = [data_report(ds)]
    if not cell_dims(ds):
        return lines[0]
    if (best := find_best(ds)) is None:
        return f"{lines[0]}\nEvery cell is flagged, so none fits best."
    near, extents = near_best(ds, best)
    scores = [x for x in dict.fromkeys([score_of(ds), "dispersion", "rmse"]) if x in ds.data_vars]
    rows = [(name, f"{best.cell[name].item():.6g}", "") for name in scores]
    for name, extent in extents.items():
        span = f"({extent.low:.6g} to {extent.high:.6g})" if near > 1 else ""
        rows.append((name, f"{best.cell[name].item():.10g}", span))
    rivals = f" (and the range of the {near:,} cells {nearness(ds)})"
    lines += ["Best cell" + rivals * (near > 1), table(rows, indent=2)]
    if best.edges:
        warn(
            f"The best cell lies on the edge of the grid in {', '.join(best.edges)}, so a better "
            "one may lie outside. Widen the scan."
        )
    return "\n".join(lines)


def data_report(ds: "xr.Dataset") -> str:
    from sweep.plot._results import listed

    when = ds["observation_time"].values
    clock = f"t = {when[0]:.6g} to {when[-1]:.6g} {ds.attrs.get('time_unit', '')}".rstrip()
    if (zero := ds.attrs.get("time_zero")) is not None:
        clock += f" since {zero if isinstance(zero, str) else format(zero, '.10g')}"
    rows = []
    for name in listed(ds, "observed"):
        values = ds[f"{name}_observed"]
        size, low, high = int(values.count()), float(values.min()), float(values.max())
        kind = "total" if "total of " in values.attrs.get("long_name", "") else "value"
        rows.append((name, f"{low:.6g} to {high:.6g}, {count(size, kind)}"))
    read = f"\n  from {ds.attrs['observed_note']}" if "observed_note" in ds.attrs else ""
    return f"Observed at {clock}{read}\n{table(rows, indent=2)}"
