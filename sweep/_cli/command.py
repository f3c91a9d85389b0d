"""The command `sweep`, which groups the others.

Commands import the numerical libraries inside their bodies, so that `--help` is instant.
"""

import click

from sweep._cli.basins import basins
from sweep._cli.bench import bench
from sweep._cli.bifurcate import bifurcate
from sweep._cli.convert import convert
from sweep._cli.fit import fit, sensitivity
from sweep._cli.models import models
from sweep._cli.plot import plot
from sweep._cli.run import run
from sweep._cli.show import show
from sweep._cli.terminal import Commands
from sweep._version import __version__


@click.group(
    "sweep",
    cls=Commands,
    commands=[run, bifurcate, basins, fit, sensitivity, bench, plot, show, models, convert],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="episweep %(version)s")
def main() -> None:
    """Parameter sweeps for epidemic models.

    \b
    Examples:
      sweep models
      sweep show sir
      sweep run sir beta=0.1:1:200 gamma=0.1:1:200 -o scan.nc --plot map.png
      sweep plot scan.nc I_max -o peak.pdf
    """
