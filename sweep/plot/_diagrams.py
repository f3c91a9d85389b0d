"""What the diagrams over one axis of a bifurcation scan share."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep._errors import InputError, suggest
from sweep.plot._axes import Axis, choose_axes, require_at_most
from sweep.plot._colours import category_colour, patch
from sweep.plot._figure import Picture
from sweep.plot._groups import for_variable
from sweep.plot._labels import label, plain
from sweep.plot._layouts import mark_flagged, scale_values
from sweep.plot._results import cell_dims, flag_meanings, main_state, quantities, r0_name
from sweep.plot._special_points import CYCLE_KINDS, draw_points, matching
from sweep.plot._thinning import PIXELS, Survey, evenly, keep_envelope, survey


@dataclass
class Diagram:
    picture: Picture
    state: str
    swept: Axis
    across: Axis  # the swept name, or R0
    cells: xr.Dataset  # in memory, thinned, and ascending in the swept name
    points: xr.Dataset | None  # the boundaries
    found: Survey

    @classmethod
    def of(
        cls,
        ds: xr.Dataset,
        boundaries: xr.Dataset | None,
        variable: str | None,
        x: str | None,
        ax: Axes | None,
        adds_up: bool,
    ) -> "Diagram":
        """`adds_up` says whether what will be drawn may be summed over groups."""
        dims, states = cell_dims(ds), quantities(ds)
        if not dims:
            raise InputError("A single cell makes no diagram. Sweep a parameter.")
        require_at_most(ds, dims, 1)
        by_r0 = x is not None and x not in ds.coords and x in ("R0", r0_name(ds))
        [name, *more], _ = choose_axes(ds, dims, None if by_r0 else x, None)
        if more:
            raise InputError(f"A diagram has one swept name, but {name} and {more[0]} vary.")
        named = {x + end: x for end in ("_eq", "_strobe", "") for x in states}
        if (state := named.get(variable or str(main_state(ds)))) is None:
            raise InputError(f"There is no state '{variable}'. {suggest(variable, states)}")
        ds = for_variable(ds, f"{state}_max", adds_up)
        points = None if boundaries is None else matching(ds, boundaries, [name])
        order = np.unique(ds[name].values, return_index=True)[1]
        cells = ds.isel({dims[0]: evenly(order, PIXELS)}).compute()
        swept = Axis.of(ds, name)
        across = _r0_axis(cells, swept) if by_r0 else swept
        picture = Picture.on(ds, ax)
        picture.span([across])
        if len(order) > PIXELS:
            picture.remarks.append(f"Drawn from {PIXELS:,} of {len(order):,} cells")
        found = survey(ds, "regime", [across], keep_envelope(across))
        return cls(picture, state, swept, across, cells, points, found)

    def places(self, points: xr.Dataset) -> np.ndarray:
        """Where special points, or those of branches, lie along the horizontal axis."""
        return points[self.swept.name if self.across is self.swept else r0_name(points)].values

    def raise_points_to(self, branches: xr.Dataset) -> None:
        """Put each bifurcation of a cycle on the cycle's greatest value."""
        if self.points is None:
            return
        heights, tops = self.points[self.state].values.copy(), branches[f"{self.state}_max"].values
        places, periods = (branches[x].values for x in (self.swept.name, "period"))
        for k in np.flatnonzero(np.isin(self.points["kind"], CYCLE_KINDS)):
            point = self.points.isel(point=k)
            same = branches["bifurcation"].values == point["kind"].item()
            same &= np.isclose(places, point[self.swept.name], rtol=1e-9, atol=0)
            if same.any():
                heights[k] = tops[same][periods[same].argmin()]
        self.points = self.points.assign({self.state: ("point", heights)})

    def finish(self, log: bool, regimes: tuple[str, ...]) -> Axes:
        """Scale the axes, mark the special points, and say where these regimes hold."""
        picture, ax = self.picture, self.picture.ax
        if log and any((np.asarray(line.get_ydata()) <= 0).any() for line in ax.lines):
            picture.remarks.append("Values that are not positive are left out")
        scale_values(ax, log)
        ax.set_ylabel(label(picture.ds, self.state))
        ax.update_datalim([(self.across.low, 1), (self.across.high, 1)], updatey=False)
        ax.margins(x=0)
        if self.points is not None:
            heights = self.points[self.state].values
            ax.update_datalim(np.column_stack([self.places(self.points), heights]), updatex=False)
        ax.autoscale_view()
        ax.set_xlim(ax.get_xlim())
        if self.points is not None:
            heights = np.where(np.isnan(heights), ax.get_ylim()[0], heights)
            draw_points(picture, self.points, self.places(self.points), heights)
        self._strip(regimes)
        mark_flagged(picture, self.found)
        return picture.finish()

    def _strip(self, regimes: tuple[str, ...]) -> None:
        """A band along the top, for regimes that the lines do not show."""
        picture, codes = self.picture, self.cells["regime"].values
        edges = self.across.edges(self.cells[self.across.name].values.astype(float))
        for code, meaning in flag_meanings(self.cells["regime"]).items():
            if meaning in regimes and (here := codes == code).any():
                ends = edges[np.flatnonzero(np.diff(here, prepend=False, append=False))]
                colour = category_colour(code, meaning)
                for low, high in ends.reshape(-1, 2):
                    picture.ax.axvspan(low, high, 0.98, 1, color=colour, linewidth=0, gid=meaning)
                picture.keys.append(patch(colour, plain(meaning)))


def _r0_axis(cells: xr.Dataset, swept: Axis) -> Axis:
    if (name := r0_name(cells)) is None:
        raise InputError("This result has no R0, as its model lists no `infected`.")
    values = cells[name].values.astype(float)
    steps = np.diff(values)
    if not (np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all())):
        raise InputError(
            f"R0 is not finite and steadily rising or falling along {swept.name}, so it can't stand"
            " in for that axis. Take a part of the axis, or leave out x."
        )
    return Axis(name, values.min(), values.max(), swept.log and values.min() > 0)
