"""The frame that all pictures share: figure, scales, title and legend."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from matplotlib.typing import LineStyleType

from sweep._errors import InputError
from sweep.plot._axes import Axis
from sweep.plot._labels import label, plain, setting
from sweep.plot._results import fixed_values
from sweep.plot._slicing import taken

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
DASHES: tuple[LineStyleType, ...] = ("-", "--", ":", "-.")
_LINE = 66  # characters of small text that fit across a figure


class PaperFigure(Figure):
    """A figure that saves at print resolution, with the TrueType fonts that journals ask for."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.update(figsize=(5.4, 4.3), layout="constrained")
        super().__init__(*args, **kwargs)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        kwargs.setdefault("dpi", 300)
        # The salt makes an SVG's ids the same each time.
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "sweep"}):
            super().savefig(*args, **kwargs)


@dataclass
class Picture:
    """Axes being drawn on, with the legend's entries and the remarks gathered so far."""

    ds: xr.Dataset
    ax: Axes
    keys: list[Artist] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def on(cls, ds: xr.Dataset, ax: Axes | None) -> "Picture":
        if ax is None:
            # Only here, because pyplot picks a backend, which the command line has no need of.
            from matplotlib import pyplot

            ax = pyplot.figure(FigureClass=PaperFigure).add_subplot()
        picture = cls(ds, ax)
        picture.remarks += filter(None, [ds.attrs.get("remark")])
        return picture

    def span(self, axes: Sequence[Axis]) -> None:
        """Scale and label the horizontal axis, and the vertical one if two are given."""
        rulers = (self.ax.xaxis, self.ax.yaxis)
        scales = (self.ax.set_xscale, self.ax.set_yscale)
        for axis, ruler, set_scale in zip(axes, rulers, scales, strict=False):
            ruler.set_label_text(label(self.ds, axis.name))
            if axis.log:
                set_scale("log")
                log_ticks(ruler, axis.low, axis.high)
            elif self.ds[axis.name].dtype.kind != "f":
                ruler.set_major_locator(ticker.MaxNLocator("auto", integer=True))
            else:
                linear_ticks(ruler)

    def colour_bar(self, colours: ScalarMappable, name: str) -> Colorbar:
        """A colour bar beside the axes, labelled for this variable or coordinate."""
        bar = self.ax.figure.colorbar(colours, ax=self.ax, pad=0.03, aspect=25)
        bar.set_label(label(self.ds, name))
        _upright(bar.ax.yaxis, "left")
        if isinstance(colours.norm, mpl.colors.LogNorm):
            log_ticks(bar.ax.yaxis, *bar.ax.get_ylim())
        else:
            linear_ticks(bar.ax.yaxis)
            bar.ax.yaxis.set_offset_position("left")
        return bar

    def finish(self) -> Axes:
        """Add the title, which says what is held fixed, and the legend."""
        ds, ax = self.ds, self.ax
        fixed = fixed_values(ds.attrs)
        held = taken(ds) | (fixed if len(fixed) <= 6 else {})
        model = plain(ds.attrs.get("model_name", ""))
        parts = [setting(ds, name, value) for name, value in held.items()]
        # A line with mathtext can't fall back on other fonts.
        lines = _wrap([model, *parts]) if model.isascii() else [model, *_wrap(parts)]
        ax.set_title("\n".join(lines), fontsize="medium", family=_families(model))
        _upright(ax.yaxis, "right")
        if self.keys or self.remarks:
            # Below the axes, where it hides no data.
            inches = mpl.rcParams["font.size"] * 3.3 / 72
            below = ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
            ax.legend(
                handles=self.keys,
                title="\n".join(self.remarks) or None,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=below,
                ncols=_columns([_width(str(key.get_label())) for key in self.keys]),
                frameon=False,
                fontsize="small",
                title_fontsize="small",
                columnspacing=1.3,
                handletextpad=0.5,
                borderpad=0,
            )
        return ax


def panels(ax: Axes | None, rows: int, columns: int, inches: tuple[float, float]) -> np.ndarray:
    """Axes by row and column, in the place of `ax`. Our own figure grows to hold them."""
    ax = Picture.on(xr.Dataset(), ax).ax
    if rows * columns == 1:
        return np.array([[ax]], object)
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        raise InputError("These axes cannot be split into panels. Name one variable to draw.")
    if isinstance(figure, PaperFigure):
        down, across = place.get_gridspec().get_geometry()
        wanted = across * columns * inches[0], down * rows * inches[1]
        figure.set_size_inches(np.maximum(figure.get_size_inches() * (1, across > 1), wanted))
    ax.remove()
    return np.asarray(place.subgridspec(rows, columns).subplots(squeeze=False))


def _columns(widths: list[int]) -> int:
    """As many as fit under the axes, for a legend whose labels are this wide."""
    for rows in range(1, len(widths)):
        parts = np.array_split(widths, -(-len(widths) // rows))
        if sum(part.max() + 7 for part in parts) <= 1.15 * _LINE:
            return len(parts)
    return 1


def linear_ticks(ruler: Ruler) -> None:
    """Ticks that read as they stand, with a power of ten only for very long numbers."""
    formatter = ticker.ScalarFormatter(useOffset=False, useMathText=True)
    formatter.set_powerlimits((-3, 5))
    ruler.set_major_formatter(formatter)
    # Steps of 2.5 take another digit, and crowd the axis.
    ruler.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))


def log_ticks(ruler: Ruler, low: float, high: float) -> None:
    """Plain numbers on a log axis that is too short for powers of ten alone."""
    if high > 300 * low:
        return
    if high < 8 * low:
        ruler.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        ruler.set_minor_locator(ticker.NullLocator())
    else:
        ruler.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ruler.set_major_formatter("{x:g}")
    ruler.set_minor_formatter(ticker.NullFormatter())


def _upright(ruler: Ruler, align: Literal["left", "right"]) -> None:
    """Stand a vertical axis's label up if it is a lone symbol: a rotated I reads as a stroke."""
    if _width(ruler.label.get_text()) <= 2:
        ruler.label.set(rotation=0, horizontalalignment=align, verticalalignment="center")


def _width(text: str) -> int:
    """Roughly how many characters a label shows."""
    return len(re.sub(r"\\[a-z]+|[$_^{}]", "", text))


def _wrap(parts: Sequence[str]) -> list[str]:
    """Join parts into lines. textwrap would break inside mathtext."""
    lines: list[str] = []
    for part in filter(None, parts):
        if lines and _width(lines[-1] + part) <= 0.7 * _LINE:
            lines[-1] += f",  {part}"
        else:
            lines.append(part)
    return lines


def _families(text: str) -> list[str]:
    """The usual fonts, then any installed ones that have the rest of a text's characters."""
    families = list(mpl.rcParams["font.family"])
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    missing = {ord(c) for c in text if not usual.get_char_index(ord(c))}
    for entry in font_manager.fontManager.ttflist:
        if missing and not entry.name.startswith("Last Resort"):
            with contextlib.suppress(OSError, RuntimeError):  # a font that is gone or damaged
                if found := missing & font_manager.get_font(entry.fname).get_charmap().keys():
                    families.append(entry.name)
                    missing -= found
    return families
