"""`sweep fit` and `sweep sensitivity`, which take ranges where a scan takes axes."""

from typing import Any

import click

import sweep
from sweep._cli import observed, options
from sweep._cli.scanning import report, requested_picture

_RANGES = """\b
MODEL is a shipped name (see `sweep models`) or a TOML, SBML or XPPAUT file.
NAME is a parameter, or X_init for the initial value of state X. RANGE is one of
  low:high   the values that it may take
  a          a fixed value
"""
_FIT = """\b
Examples:
  sweep fit sir beta=0.1:2 gamma=0.05:1 --observed data.csv --column sick=I --plot fit.png
  sweep fit seir.toml beta=0.1:2 I_init=1:100 --observed cases.csv --column cases=incidence \\
      --rows state=Ohio --totals ending --likelihood negative_binomial -o fit.nc
"""
_SENSITIVITY = """\b
Examples:
  sweep sensitivity sis_saturated
  sweep sensitivity sir beta=0.2:1 gamma=0.1:0.5 --of R0,I_max --plot tornado.png
"""
_model_and_ranges = options.together(
    click.argument("model"),
    click.argument("ranges", nargs=-1, metavar="[NAME=RANGE]..."),
    options.infected,
)
_seed = click.option("--seed", type=int, help="Of the samples. By default 0.")
_output = options.together(options.out, options.overwrite, options.plot, options.threads)


@click.command(help=f"Fit a model to a table, with 95% intervals.\n\n{_RANGES}", epilog=_FIT)
@_model_and_ranges
@observed.flags
@options.method
@options.rtol
@click.option("--samples", type=int, help="Points of the wide search.")
@click.option("--starts", type=int, help="How many of them are polished.")
@_seed
@_output
@options.progress
def fit(model: str, ranges: tuple[str, ...], plot: str | None, **flags: Any) -> None:
    from sweep._cli.axes import parse_ranges
    from sweep._cli.fit_tables import fit_table

    pairs, loaded = parse_ranges(ranges), options.load(model, flags)
    picture = requested_picture(plot, (), flags, loaded)
    ds = sweep.fit(loaded, pairs, observed=flags.pop("observed"), **options.given(flags))
    report(ds, fit_table(ds), flags["out"], picture)


@click.command(
    help=f"Elasticities, PRCC and Sobol indices. With no range, only the first.\n\n{_RANGES}",
    epilog=_SENSITIVITY,
)
@_model_and_ranges
@options.names("--of", "R0, statistics such as I_max, or levels at rest such as I_eq.")
@click.option("--samples", type=int, help="Each takes a run for each range, and two more.")
@_seed
@options.t_end
@options.transient
@options.method
@options.rtol
@_output
@options.chunk_size
@options.scheduler
@options.progress
def sensitivity(model: str, ranges: tuple[str, ...], plot: str | None, **flags: Any) -> None:
    from sweep._cli.axes import parse_ranges
    from sweep._cli.fit_tables import sensitivity_table

    pairs, loaded = parse_ranges(ranges), options.load(model, flags)
    picture = requested_picture(plot, (), flags, loaded)
    ds = sweep.sensitivity(loaded, pairs, **options.given(flags))
    report(ds, sensitivity_table(ds), flags["out"], picture)
