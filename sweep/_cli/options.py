"""Arguments and flags that commands share. A flag that isn't given is None, or empty."""

from collections.abc import Callable
from typing import Any

import click

import sweep

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

GRID_HELP = """\b
MODEL is a shipped name (see `sweep models`) or a TOML, SBML or XPPAUT file.
NAME is a parameter, or X_init for the initial value of state X. AXIS is one of
  low:high:count       evenly spaced, with both ends
  low:high:count:log   evenly spaced in the logarithm
  a,b,c                these values
  a                    a fixed value
"""


def together(*decorators: Decorator) -> Decorator:
    """Several decorators as one, listed in the help in this order."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def names(flag: str, help: str) -> Decorator:
    """A flag for a list of names, which may be repeated or hold commas."""

    def split(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
        return (
            [name for text in given for name in text.replace(",", " ").split()] if given else None
        )

    return click.option(flag, multiple=True, callback=split, metavar="A,B,...", help=help)


def load(model: str, flags: dict[str, Any]) -> "sweep.Model":
    """It takes --infected out of the flags."""
    return sweep.load_model(model, infected=flags.pop("infected"))


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, so that defaults stand only in the Python functions."""
    return {name: value for name, value in flags.items() if value is not None}


infected = names("--infected", "The infected states, which SBML and XPPAUT files do not name.")
model_and_grid = together(
    click.argument("model"),
    click.argument("grid", nargs=-1, metavar="[NAME=AXIS]..."),
    infected,
)
t_end = click.option("--t-end", type=float, help="The horizon. By default the model's.")
method = click.option(
    "--method", metavar="NAME", help="auto, euler, heun, rk4, tsit5, dop853, taylor or rosenbrock."
)
rtol = click.option("--rtol", type=float, help="Relative tolerance.")
transient = click.option("--transient", type=float, help="Statistics ignore the time before this.")
chunk_size = click.option("--chunk-size", type=int, help="Cells in a chunk.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this dask scheduler.")
dtype = click.option("--dtype", metavar="NAME", help="float64 or float32.")
out = click.option(
    "-o",
    "--out",
    metavar="FILE",
    help="Write the result to this NetCDF file, or Zarr store if it ends in .zarr.",
)
overwrite = click.option(
    "--overwrite",
    is_flag=True,
    default=None,
    help="Replace results of other inputs, and pictures that sweep did not draw.",
)
plot = click.option("--plot", metavar="FILE", help="Draw the result as PNG, PDF or SVG.")
at = click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    help="Draw the slice nearest to this value of an axis. May be repeated.",
)
threads = click.option("--threads", type=int, help="Local threads. By default all cores.")
progress = click.option(
    "--progress/--no-progress", default=None, help="A progress bar. By default on a terminal."
)
# The flags of any analysis that goes through a scan.
scan = together(
    out,
    overwrite,
    click.option("--compression", metavar="zlib|1-9", help="Make the file smaller, and slower."),
    plot,
    at,
    chunk_size,
    threads,
    scheduler,
    progress,
)
