"""`sweep run`: integrate a model over a grid."""

import math
from typing import TYPE_CHECKING, Any

import click

import sweep
from sweep._cli import observed, options
from sweep._cli.scanning import advise_on_interrupt, report, requested_picture
from sweep._errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from sweep._cli.pictures import Request

_EXAMPLES = """\b
Examples:
  sweep run sir beta=0.5 --plot outbreak.png
  sweep run sis_saturated beta=1.5:3:1000 sigma=0:1:1000 -o scan.nc --plot map.png
  sweep run sir beta=0.4,0.6,1 I_init=1e-4 --t-end 120 --times 0:120:241 -o curves.nc
  sweep run sir beta=0.2:2:200 gamma=0.1:1:200 --observed data.csv --column sick=I --plot fit.png
"""


@click.command(
    help=f"Integrate a model in every cell of a grid.\n\n{options.GRID_HELP}", epilog=_EXAMPLES
)
@options.model_and_grid
@options.t_end
@options.method
@click.option("--dt", type=float, help="A fixed step. Without it, steps meet the tolerances.")
@options.rtol
@click.option("--atol", type=float, help="Absolute tolerance.")
@options.names("--stats", "Any of final, min, max, mean and tmax.")
@options.transient
@click.option("--times", metavar="AXIS", help="Also keep the states at these times.")
@options.names("--outputs", "Definitions of the model to record like states.")
@observed.flags
@options.dtype
@options.scan
def run(
    model: str, grid: tuple[str, ...], plot: str | None, at: tuple[str, ...], **flags: Any
) -> None:
    import numpy as np

    from sweep._cli.axes import parse_axis, parse_grid
    from sweep._cli.summary import summary

    axes = parse_grid(grid)
    loaded, keywords = options.load(model, flags), options.given(flags)
    if "times" in keywords:
        keywords["times"] = np.atleast_1d(parse_axis("times", keywords["times"]))
    picture = requested_picture(plot, at, keywords, loaded)
    if picture is not None:
        _prepare_picture(picture, loaded, axes, keywords)
    advise_on_interrupt(flags["out"])
    with sweep.run(loaded, axes, **keywords) as ds:
        report(ds, summary(ds, options=False), flags["out"], picture)


def _prepare_picture(
    picture: "Request", model: "sweep.Model", grid: dict[str, Any], keywords: dict[str, Any]
) -> None:
    """Make sure that there will be something to draw, adding `times` for a single cell."""
    import numpy as np

    own_axes = {"time": keywords["times"]} if "times" in keywords else {}
    if "observed" in keywords:  # its pictures have room for any number of axes
        picture.sliced(grid, **own_axes)
        return
    if picture.axes_left(grid, **own_axes):
        return
    if own_axes:
        if len(keywords["times"]) < 2 or "time" in picture.at:
            raise InputError("One cell at one time makes no picture. Give it more --times.")
    elif any(np.size(values) > 1 for values in grid.values()):
        raise InputError("--at leaves one cell, whose picture is a time series. Add --times.")
    else:
        t_end = keywords.get("t_end", model.t_end)
        if t_end is not None and 0 < t_end < math.inf:  # else `run` says what is wrong
            period = {**model.parameters, **grid}.get(str(model.period), model.period)
            keywords["times"] = _smooth_times(t_end, period, keywords.get("dt"))


def _smooth_times(t_end: float, period: Any, dt: float | None) -> "np.ndarray":
    """Enough times for a smooth curve. They fall on fixed steps, so as not to cut any short."""
    import numpy as np

    cycles = t_end / period if isinstance(period, int | float) and period > 0 else 0
    intervals = int(min(max(4000, 50 * cycles), 100_000))
    if dt is None or not 1e-15 * t_end < dt < math.inf:
        return np.linspace(0, t_end, intervals + 1)
    stride = math.ceil(t_end / dt / intervals)
    steps = np.arange(0, t_end / dt * (1 - 1e-12), stride)
    return np.append(steps * dt, t_end)
