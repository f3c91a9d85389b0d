"""`sweep bifurcate`: equilibria, regimes and the boundaries between them."""

import os
from typing import Any

import click

import sweep
from sweep._cli import options
from sweep._cli.scanning import advise_on_interrupt, report, requested_picture
from sweep._cli.terminal import say
from sweep._errors import InputError

_EXAMPLES = """\b
Examples:
  sweep bifurcate sir_media beta=0.001:0.008:200 beta2=1.2 beta1=0.0002 b=1 --plot diagram.png
  sweep bifurcate sis_saturated beta=1.5:3:500 sigma=0:1:500 -o regimes.nc --boundaries curves.nc
  sweep bifurcate seir_seasonal beta1=0:0.3:300 --plot orbits.png
"""


@click.command(
    help="Find each cell's equilibria and regime, and solve for the bifurcations between cells."
    f"\n\n{options.GRID_HELP}",
    short_help="Find equilibria, regimes and bifurcations.",
    epilog=_EXAMPLES,
)
@options.model_and_grid
@options.names("--outputs", "Definitions to report as the states are.")
@click.option("--starts", type=int, help="Try this many further starts in every cell.")
@click.option("--branches", type=int, help="Room for this many equilibria in each cell.")
@click.option("--attractors", type=int, help="Room for this many attractors in each cell.")
@click.option(
    "--samples/--no-samples",
    default=None,
    help="Keep samples of every attractor, for an orbit diagram. By default over one axis.",
)
@click.option("--boundaries", metavar="FILE", help="Write the bifurcations to this NetCDF file.")
@options.dtype
@options.scan
def bifurcate(
    model: str,
    grid: tuple[str, ...],
    boundaries: str | None,
    plot: str | None,
    at: tuple[str, ...],
    **flags: Any,
) -> None:
    from sweep._cli.axes import parse_grid
    from sweep._cli.bifurcation_tables import regime_report, special_points
    from sweep._cli.pictures import grid_slice, split_at
    from sweep._model.metadata import indexing
    from sweep._store.writing import save
    from sweep.plot._axes import require_at_most
    from sweep.plot._slicing import select

    axes, loaded, keywords = parse_grid(grid), options.load(model, flags), options.given(flags)
    picture = requested_picture(plot, at if plot or not boundaries else (), keywords, loaded)
    slices = split_at(at, indexing(loaded).labels)[0]
    coming = grid_slice(axes, slices)
    left = [name for name in axes if name in coming.dims]
    if plot or boundaries:
        if not left:
            raise InputError("One cell has no picture and no boundaries. Sweep a parameter.")
        require_at_most(coming, left, 2)
    if boundaries is not None:
        if loaded._system.triggered:
            raise InputError("Events with conditions have no boundaries. Leave --boundaries out.")
        _check_target(boundaries, [flags["out"], plot], flags["overwrite"])
    advise_on_interrupt(flags["out"])
    with sweep.bifurcate(loaded, axes, **keywords) as ds:
        report(ds, regime_report(ds), flags["out"], None)
        if len(left) not in (1, 2):
            return
        if loaded._system.triggered:
            if picture is not None:
                picture.draw(ds, boundaries=None)
            return
        points = sweep.boundaries(select(ds, slices))
        say(special_points(points))
        if boundaries is not None:
            save(points, boundaries, overwrite=True)
            say(f"Saved the boundaries in {boundaries}")
        if picture is not None:
            picture.draw(ds, boundaries=points)


def _check_target(path: str, others: list[str | None], overwrite: bool | None) -> None:
    """Like pictures, boundaries are quick to make again, so earlier ones are replaced."""
    from sweep._store.paths import as_path, check_writable

    check_writable(path)
    if any(other is not None and as_path(other) == as_path(path) for other in others):
        raise InputError(f"'{path}' is named twice. Give the boundaries a file of their own.")
    if overwrite or not os.path.lexists(as_path(path)):
        return
    try:
        with sweep.open_dataset(path) as old:
            ours = old.attrs.get("sweep_kind") == "boundaries"
    except InputError:
        ours = False
    if not ours:
        raise InputError(
            f"'{path}' exists, and holds no boundaries. Choose another name, or pass --overwrite."
        )
