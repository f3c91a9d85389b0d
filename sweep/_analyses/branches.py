"""`sweep.branches`."""

import numpy as np
import xarray as xr

from sweep._continuation.branches import equilibrium_branches
from sweep._continuation.cycles.report import cycle_branches
from sweep._continuation.plane import Plane
from sweep._continuation.result import BranchesLayout
from sweep._continuation.scan import read_scan
from sweep._continuation.survey import survey_of
from sweep._errors import InputError, warn


def branches(bf: xr.Dataset) -> xr.Dataset:
    """Follow the equilibria and the cycles of a scan over one axis, stable or not.

    bf: a result of `bifurcate`, or a slice of one.

    The result has, over `point`: `kind` ("equilibrium" or "cycle"), `curve`, the swept name,
    `stable`, `bifurcation`, `period`, each state's `_min` and `_max`, the leading Floquet
    multiplier and `R0`. The points of one `curve` are in order along it. There is one wherever it
    crosses a value of the axis, and at each of its bifurcations. A warning says what was left out.
    """
    scan = read_scan(bf)
    if len(scan.axes) > 1:
        raise InputError(
            f"Branches need one axis, and this scan has two: {' and '.join(scan.axes)}."
            " Slice one with `.sel`."
        )
    with np.errstate(all="ignore"):
        plane = Plane(scan)
        layout = BranchesLayout(plane)
        survey = survey_of(plane, bf)
        found = [*equilibrium_branches(survey, layout.quantities)]
        result = layout.dataset(found + [*cycle_branches(survey, layout.quantities)])
    for message in survey.warnings():
        warn(message)
    return result
