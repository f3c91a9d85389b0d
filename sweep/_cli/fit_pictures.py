"""The pictures of a scored result. Its best curve has to be computed before it can be drawn."""

from collections.abc import Sequence

import xarray as xr

from sweep.plot._best import find_best, is_scored, score_of
from sweep.plot._results import cell_dims, listed

Panel = tuple[str, xr.Dataset, Sequence[str]]  # a plot, what it reads, and the variables to draw


def fit_panels(ds: xr.Dataset, kind: str | None, names: Sequence[str]) -> list[Panel]:
    """The plots to draw side by side; none if the request is not about the fit."""
    if not is_scored(ds):
        return []
    if ds.attrs.get("sweep_kind") == "fit":
        curves = [x for x in names if x in listed(ds, "observed")]
        others = [x for x in names if x not in curves]
        both: list[Panel] = [("best_fit", ds, curves), ("profiles", ds, others)]
        return [] if kind else [panel for panel in both if panel[2] or not names]
    if kind in (None, "misfit_map") and list(names) == [score_of(ds)]:
        return [("misfit_map", ds, ())]
    panels: list[Panel] = []
    if kind is None and not names and cell_dims(ds):
        panels.append(("misfit_map", ds, ()))
        if find_best(ds) is None:
            return panels
    # A name that a scan kept over time stands for those trajectories.
    observed = set(listed(ds, "observed")) - set(ds.data_vars if cell_dims(ds) else ())
    if kind == "best_fit" or (kind is None and set(names) <= observed):
        from sweep._refit import best_curve

        panels.append(("best_fit", best_curve(ds), names))
    return panels
