"""Checking, drawing and saving the picture that a command was asked for."""

import inspect
import secrets
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import sweep.plot
from sweep._cli.axes import parse_pairs
from sweep._cli.fit_pictures import fit_panels
from sweep._cli.terminal import say
from sweep._errors import InputError, warn
from sweep._store.paths import as_path, check_writable, publish, write_failures
from sweep.plot._axes import require_at_most
from sweep.plot._default import default_picture
from sweep.plot._results import cell_dims
from sweep.plot._slicing import select, taken

_MAKER = "Drawn by episweep"
# Metadata names the maker and no date, so that the same picture is the same file.
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": _MAKER},
    "pdf": {"Creator": _MAKER, "CreationDate": None},
    "svg": {"Creator": _MAKER, "Date": None},
}


class Request:
    """A picture to draw. Making one checks all that can be checked without the data.

    `data` is the command's NetCDF file, if it has one. `indices` has the labels of the model's.
    """

    def __init__(
        self,
        path: str,
        at: Sequence[str],
        overwrite: bool | None,
        data: str | None,
        indices: Mapping[str, np.ndarray],
    ) -> None:
        self.path = path
        self.at, self._groups = split_at(at, indices)
        self.target = as_path(path)
        self.format = Path(path).suffix[1:].lower()
        if self.format not in _METADATA:
            raise InputError(f"Cannot tell a format from '{path}'. End it in .png, .pdf or .svg.")
        if data is not None and self.target == as_path(data):
            raise InputError(f"'{path}' cannot be both the data and the picture.")
        check_writable(path)
        if (
            self.target.exists()
            and not overwrite
            and _MAKER.encode() not in self.target.read_bytes()
        ):
            raise InputError(
                f"'{path}' exists, and sweep did not draw it. "
                "Choose another name, or pass --overwrite."
            )

    def sliced(self, grid: Mapping[str, Any], **own_axes: np.ndarray) -> xr.Dataset:
        """The coordinates of the coming result, once `at` has sliced them."""
        return grid_slice({**grid, **own_axes}, self.at)

    def axes_left(self, grid: Mapping[str, Any], **own_axes: np.ndarray) -> list[str]:
        """The grid's axes that `at` leaves to draw. More than two are refused."""
        sliced = self.sliced(grid, **own_axes)
        left = [name for name in grid if np.ndim(grid[name]) and name in sliced.dims]
        require_at_most(sliced, left, 2)
        return left

    def draw(
        self, ds: xr.Dataset, kind: str | None = None, names: Sequence[str] = (), **flags: Any
    ) -> None:
        """Draw and save the plot named `kind`, or else the one that suits the result."""
        from sweep.plot._figure import PaperFigure

        sliced = select(ds, self.at)
        panels = fit_panels(sliced, kind, names) or [
            (kind or default_picture(sliced, names), sliced, names)
        ]
        figure = PaperFigure()
        figure.set_figwidth(figure.get_figwidth() * len(panels))
        places = figure.add_gridspec(1, len(panels), wspace=0.06)
        for i, panel in enumerate(panels):  # the flags are for the first
            _call(*panel, {} if i else flags, self._groups, figure.add_subplot(places[i]))
        draft = self.target.with_name(f"{self.target.name}.{secrets.token_hex(4)}.tmp")
        try:
            with write_failures(self.target):
                figure.savefig(draft, format=self.format, metadata=_METADATA[self.format])
                publish(draft, self.target)
        finally:
            draft.unlink(missing_ok=True)
        slices = (
            self._slice(name, value) for name, value in (taken(sliced) | self._groups).items()
        )
        say(", ".join([f"Drew {self.path}", *slices]))

    def _slice(self, name: str, value: Any) -> str:
        if not isinstance(value, float):
            return f"at {name}={value}"
        exact = name not in self.at or f"{float(self.at[name]):.10g}" == f"{value:.10g}"
        return f"at {name}={value:.10g}" + ("" if exact else f" (nearest to {self.at[name]})")


def split_at(at: Sequence[str], indices: Mapping[str, np.ndarray]) -> tuple[dict, dict]:
    """What --at chooses among the cells, and among the groups. Boundaries need every group."""
    pairs = parse_pairs(at, "--at alpha=1.9")
    groups = {name: pairs.pop(name) for name in indices if name in pairs}
    chosen = taken(select(xr.Dataset(coords={name: indices[name] for name in groups}), groups))
    return pairs, chosen


def grid_slice(grid: Mapping[str, Any], at: Mapping[str, Any]) -> xr.Dataset:
    axes = {name: values for name, values in grid.items() if np.ndim(values)}
    fixed = {f"fixed_{name}": value for name, value in grid.items() if name not in axes}
    return select(xr.Dataset(coords=axes, attrs=fixed), at)


def _boundaries(ds: xr.Dataset) -> xr.Dataset | None:
    """None if there can be none. The plot itself refuses a result that it cannot draw."""
    if ds.attrs.get("sweep_kind") != "bifurcate" or len(cell_dims(ds)) not in (1, 2):
        return None
    try:
        return sweep.boundaries(ds)
    except InputError as error:
        warn(f"No boundaries are drawn. {error}")
        return None


def _call(
    kind: str, ds: xr.Dataset, names: Sequence[str], flags: dict[str, Any], at: dict, ax: Any
) -> None:
    """Call a plot by its signature, so that a new plot needs nothing here."""
    function = getattr(sweep.plot, kind)
    parameters = inspect.signature(function).parameters
    slots = [name for name, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD][1:]
    title = kind.replace("_", "-")
    for flag in flags:
        if flag not in parameters:
            raise InputError(f"--{flag} does not apply to a {title} plot.")
    if "boundaries" in slots and "boundaries" not in flags:
        flags = flags | {"boundaries": _boundaries(ds)}
    if "branches" in parameters and flags["boundaries"] is not None and len(cell_dims(ds)) == 1:
        with warnings.catch_warnings(action="ignore"):  # the boundaries have given the same ones
            flags = flags | {"branches": sweep.branches(ds)}
    slots = [slot for slot in slots if slot not in flags]
    names = [name for name in names if f"{name}_map" != kind]  # as in `sweep plot FILE regime`
    if slots == ["variables"]:
        flags = flags | {"variables": list(names) or None}
    elif len(names) > len(slots):
        raise InputError(f"Too many variables for a {title} plot: it has room for {len(slots)}.")
    else:
        flags = flags | dict(zip(slots, names, strict=False))
    if at and "at" in parameters and kind != "best_fit":  # which draws what was observed
        flags = flags | {"at": at}
    function(ds, ax=ax, **flags)
