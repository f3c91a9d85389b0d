"""Values as colours: a continuous scale, or the categories of a flag variable."""

from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import (
    BoundaryNorm,
    Colormap,
    ListedColormap,
    LogNorm,
    Normalize,
    TwoSlopeNorm,
)
from matplotlib.patches import Patch

from sweep.plot._figure import COLOURS, Picture
from sweep.plot._labels import label, number, plain
from sweep.plot._results import flag_meanings, needs_ok
from sweep.plot._thinning import Survey

MISSING, _ABOVE, _BELOW = "#C8C8C8", "#D55E00", "#000000"
# Light colours first, as the first category is usually the unremarkable one.
_CATEGORIES = [COLOURS[i] for i in (5, 4, 2, 1, 3, 0, 7)] + ["#555555"]
# Paul Tol's schemes, which are safe too, and light enough for curves to show on.
_REGIMES = {
    "disease_free": "#CCEEFF",
    "endemic": "#EEDD88",
    "steady": "#EEDD88",
    "periodic": "#EE8866",
    "quasiperiodic": "#FFAABB",
    "chaotic": "#AA4499",
    "multistable": "#44BB99",
    "extinct": "#77AADD",
    "unresolved": "#777777",
}
# For further outcomes of one regime: shades of its colour, and then any that are left.
_SHADES = {
    "disease_free": ("#99DDFF", "#E6F5FF"),
    "endemic": ("#DDAA33", "#FFF4C2", "#BBCC33"),
    "steady": ("#DDAA33", "#FFF4C2", "#BBCC33"),
    "periodic": ("#FFCCAA", "#CC5533", "#FFE8D8"),
    "chaotic": ("#DD99CC",),
    "multistable": ("#AADDCC", "#BBCC33", "#6699CC", "#CCBBEE", "#228866", "#999933", "#99DDFF"),
}
_SPARE = ("#8877CC", "#DDAA33", "#CC6677", "#DDEEAA", "#AA8866", "#FFF4C2", "#DDDDDD", "#FFAABB")


@dataclass
class Colouring:
    """Finite stand-ins for a variable's values, and how they map to colours."""

    values: np.ndarray
    cmap: Colormap
    norm: Normalize


def colouring(picture: Picture, name: str, found: Survey, log: bool) -> Colouring:
    """Choose colours for the surveyed cells, and explain them in a colour bar or the legend."""
    values = found.cells[name].astype(float)
    unexplained = np.isnan(values)
    if needs_ok(picture.ds, name):
        unexplained &= found.cells["status"] == 0
    meanings = flag_meanings(picture.ds[name])
    result = (
        _categories(picture, values, meanings) if meanings else _scale(picture, name, values, log)
    )
    if unexplained.any():
        picture.keys.append(patch(MISSING, "no value"))
    return result


def category_colour(index: int, meaning: str) -> str:
    return _REGIMES.get(meaning) or _CATEGORIES[index % len(_CATEGORIES)]


def outcome_colours(regimes: Sequence[str]) -> list[str]:
    """Different colours for outcomes of these regimes. The first of each has the regime's own."""
    chosen: list[str] = []
    for regime in regimes:
        choices = _REGIMES[regime], *_SHADES.get(regime, ()), *_SPARE
        reserved = {_REGIMES[x] for x in regimes} - {_REGIMES[regime]}
        free = [x for x in choices if x not in chosen and x not in reserved]
        chosen.append(free[0] if free else choices[len(chosen) % len(choices)])
    return chosen


def patch(colour: str, text: str) -> Patch:
    return Patch(facecolor=colour, edgecolor="0.3", linewidth=0.5, label=text)


def _categories(picture: Picture, codes: np.ndarray, meanings: dict[int, str]) -> Colouring:
    index = np.full(codes.shape, np.nan)
    colours = [category_colour(i, meaning) for i, meaning in enumerate(meanings.values())]
    for i, (code, meaning) in enumerate(meanings.items()):
        if (here := codes == code).any():
            index[here] = i
            picture.keys.append(patch(colours[i], plain(meaning.replace("_", " "))))
    count = len(meanings)
    cmap = ListedColormap(colours).with_extremes(bad=MISSING)
    return Colouring(index, cmap, BoundaryNorm(np.arange(count + 1) - 0.5, count))


def _scale(picture: Picture, name: str, values: np.ndarray, log: bool) -> Colouring:
    above, below = values == np.inf, values <= (0 if log else -np.inf)
    shown = values[~(above | below | np.isnan(values))]
    low, high = (float(shown.min()), float(shown.max())) if shown.size else (1.0, 1.0)
    constant = high - low <= 1e-12 * abs(high)
    if constant:
        # Otherwise rounding errors would be stretched into a pattern.
        if shown.size:
            picture.remarks.append(f"Every value shown is {number(high)}")
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    norm = LogNorm(low, high) if log else Normalize(low, high)
    scheme = "viridis"
    if name == "lyapunov" and not log:  # its sign matters most
        reach = max(abs(low), abs(high))
        low, high = low if low < -1e-3 * reach else -reach, high if high > 1e-3 * reach else reach
        scheme, norm = "RdBu_r", TwoSlopeNorm(0, low, high)
    cmap = mpl.colormaps[scheme].with_extremes(bad=MISSING, over=_ABOVE, under=_BELOW)
    if shown.size:
        picture.colour_bar(ScalarMappable(norm, cmap), name)
    else:
        picture.remarks.append(f"{label(picture.ds, name)}: no value to put on a scale")
    # Matplotlib would take these for missing values.
    values[above], values[below] = high + (high - low), low / 2 if log else low - (high - low)
    if above.any():
        picture.keys.append(patch(_ABOVE, "infinite"))
    if below.any():
        picture.keys.append(patch(_BELOW, "zero or less" if log else "−∞"))
    return Colouring(values, cmap, norm)
