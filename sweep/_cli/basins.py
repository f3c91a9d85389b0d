"""`sweep basins`: the attractor that each start reaches."""

from typing import Any

import click

import sweep
from sweep._cli import options
from sweep._cli.scanning import advise_on_interrupt, report, requested_picture
from sweep._errors import InputError

_EXAMPLES = """\b
Examples:
  sweep basins sir_media S_init=0:300:200 I_init=0.01:40:200:log beta=0.0046 beta2=1.2 \\
      beta1=0.0002 b=1 --plot basins.png
"""


@click.command(
    help=f"Find which attractor each start reaches, at fixed parameters.\n\n{options.GRID_HELP}",
    short_help="Find which attractor each start reaches.",
    epilog=_EXAMPLES,
)
@options.model_and_grid
@options.scan
def basins(
    model: str, grid: tuple[str, ...], plot: str | None, at: tuple[str, ...], **flags: Any
) -> None:
    from sweep._cli.axes import parse_grid
    from sweep._cli.bifurcation_tables import basin_report

    axes, loaded, keywords = parse_grid(grid), options.load(model, flags), options.given(flags)
    picture = requested_picture(plot, at, keywords, loaded)
    if picture is not None and not picture.axes_left(axes):
        raise InputError("One start has no picture. Sweep one, such as I_init=0.001:1:200.")
    advise_on_interrupt(flags["out"])
    with sweep.basins(loaded, axes, **keywords) as ds:
        report(ds, basin_report(ds), flags["out"], picture)
