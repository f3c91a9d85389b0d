"""`sweep bench`: compare the integrators on a model."""

from typing import Any

import click

import sweep
from sweep._cli import options
from sweep._cli.scanning import report, requested_picture

_EXAMPLES = """\b
Examples:
  sweep bench sir beta=0.2:3:128 gamma=0.05:1:128 --plot work-precision.png
  sweep bench sir beta=0.2:3:1000 --methods rk4,dop853 --accuracy 1e-10
"""


@click.command(
    help=f"Measure each method's error and cost on a grid.\n\n{options.GRID_HELP}", epilog=_EXAMPLES
)
@options.model_and_grid
@options.t_end
@options.names("--methods", "The methods to compare. By default all.")
@click.option("--accuracy", type=float, help="Name the cheapest setting with at most this error.")
@options.dtype
@options.out
@options.overwrite
@options.plot
@options.threads
@options.progress
def bench(model: str, grid: tuple[str, ...], plot: str | None, **flags: Any) -> None:
    from sweep._cli.axes import parse_grid
    from sweep._cli.benchmark_table import benchmark_table
    from sweep._store.writing import check_free, save

    axes, loaded = parse_grid(grid), options.load(model, flags)
    picture = requested_picture(plot, (), flags, loaded)
    out, overwrite = flags.pop("out"), bool(flags.pop("overwrite"))
    if out is not None:
        check_free(out, overwrite)
    ds = sweep.benchmark(loaded, axes, **options.given(flags))
    if out is not None:
        save(ds, out, overwrite=overwrite)
    report(ds, benchmark_table(ds), out, picture)
