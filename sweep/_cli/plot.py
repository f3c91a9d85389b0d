"""`sweep plot`: draw a result file."""

import os
from typing import Any

import click

import sweep
from sweep._cli import options
from sweep.plot import __all__ as plots


@click.command()
@click.argument("file")
@click.argument("variables", nargs=-1, metavar="[VARIABLE]...")
@click.option("-o", "--out", metavar="FILE", help="A PNG, PDF or SVG. By default FILE as .png.")
@options.at
@click.option(
    "--kind",
    type=click.Choice([name.replace("_", "-") for name in plots]),
    metavar="KIND",
    help=f"One of {', '.join(plots).replace('_', '-')}. By default the one that suits the result.",
)
@click.option("--x", metavar="NAME", help="What to put across.")
@click.option("--y", metavar="NAME", help="What to put up.")
@click.option("--log/--no-log", default=None, help="Put the variable on a log scale.")
@click.option("--overwrite", is_flag=True, help="Replace a picture that sweep did not draw.")
def plot(
    file: str,
    variables: tuple[str, ...],
    out: str | None,
    at: tuple[str, ...],
    kind: str | None,
    overwrite: bool,
    **flags: Any,
) -> None:
    """Draw a result file.

    A variable over one or two axes is drawn with the line R0 = 1, states kept with --times as time
    series, and a benchmark as a work-precision diagram. A scan with --observed is drawn as its
    misfit map, beside the best curve over the data. A result of `sweep bifurcate` is drawn as a
    diagram over one axis or a regime map over two, with its boundaries.

    \b
    Examples:
      sweep plot scan.nc -o map.png
      sweep plot scan.nc I_max --at alpha=1.9 -o peak.pdf
      sweep plot regimes.nc I --at beta2=1.2 --x R0 -o diagram.pdf
      sweep plot curves.nc I --log -o curves.svg
      sweep plot curves.nc S I --kind phase-portrait -o orbits.png
    """
    from sweep._cli.pictures import Request
    from sweep._elements import index_dims

    # In `--at a=1 b=2`, click takes b=2 for a variable.
    at += tuple(word for word in variables if "=" in word)
    names = [word for word in variables if "=" not in word]
    with sweep.open_dataset(file) as ds:
        indices = {dim: ds[dim].values for dim in index_dims(ds)}
        picture = Request(
            out or f"{os.path.splitext(os.path.normpath(file))[0]}.png",
            at,
            overwrite,
            file,
            indices,
        )
        picture.draw(ds, kind and kind.replace("-", "_"), names, **options.given(flags))
