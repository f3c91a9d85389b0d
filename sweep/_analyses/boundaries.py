"""`sweep.boundaries`: scan → branches along its lines → special points → curves → Dataset."""

import numpy as np
import xarray as xr

from sweep._continuation.plane import Plane
from sweep._continuation.result import BoundariesLayout
from sweep._continuation.scan import read_scan
from sweep._continuation.survey import survey_of
from sweep._errors import warn


def boundaries(bf: xr.Dataset) -> xr.Dataset:
    """Solve for the bifurcations of equilibria and of cycles in a scan over one or two axes.

    bf: a result of `bifurcate`, or a slice of one. It may be lazy, or larger than memory.

    The result has, over `point`: `kind`, `direction`, `curve`, each swept name, each state, `R0`,
    `period` and `attracting`. The points of one `curve` are of one kind, and in order along it.
    Over two axes there is one wherever a curve crosses a line of the grid. What could not be solved
    is left out, and a warning says where it is.
    """
    with np.errstate(all="ignore"):
        plane = Plane(read_scan(bf))
        layout = BoundariesLayout(plane)
        survey = survey_of(plane, bf)
        result = layout.dataset(survey.boundaries)
    for message in survey.warnings():
        warn(message)
    return result
