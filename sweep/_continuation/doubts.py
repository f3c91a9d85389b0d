"""Places where something may have been missed, and the warnings that say so."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sweep._continuation.kinds import CONNECTIONS, Boundary
from sweep._continuation.plane import Plane
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol
from sweep._numerics.tolerances.cycles import BESIDE_CONNECTION

_SHOWN = 3
_TEXTS = {
    "unsolved": "Stability changes near {}, but Newton's method found no bifurcation there. Look"
    " for a kink or a jump in the equations (min, max, abs, where), or a degenerate point.",
    "lost": "A branch could not be followed beyond {}, so boundaries may be missing there. Look"
    " for a jump in the equations, or equilibria that are not isolated.",
    "broken": "A boundary could not be followed, or a special point on it solved, near {}. Scan"
    " that region more finely to see what happens there.",
    "unsolved_cycles": "A cycle changes its stability near {}, but Newton's method found no"
    " bifurcation there. Look for a kink in the equations, or a degenerate point.",
    "lost_cycles": "A branch of cycles could not be followed beyond {}, so its bifurcations may be"
    " missing from there on.",
    "unstarted": "A cycle near {} could not be solved for, so its branch and its bifurcations may"
    " be missing. It may be very stiff, or one of a family of neutral cycles.",
    "jumps": "A cycle crosses a jump in the equations near {}, and is not followed there. To get"
    " its bifurcations, smooth the jump, as with tanh.",
    "unfinished": "The search for cycles reached its limit of work, and did not follow all those"
    " near {}. Scan a smaller range, or one axis at a time.",
}


@dataclass
class Doubts:
    """Lists of arrays of places. Each is described by its warning."""

    unsolved: list[np.ndarray] = field(default_factory=list)
    lost: list[np.ndarray] = field(default_factory=list)
    broken: list[np.ndarray] = field(default_factory=list)
    unsolved_cycles: list[np.ndarray] = field(default_factory=list)
    lost_cycles: list[np.ndarray] = field(default_factory=list)
    unstarted: list[np.ndarray] = field(default_factory=list)
    jumps: list[np.ndarray] = field(default_factory=list)
    unfinished: list[np.ndarray] = field(default_factory=list)

    def warnings(self, plane: Plane, boundaries: list[Boundary]) -> Iterator[str]:
        none = np.empty((0, len(plane.names)))
        solved = np.vstack([none, *(x.places for x in boundaries)])
        connections = np.vstack([none, *(x.places for x in boundaries if x.kind in CONNECTIONS)])
        for name, text in _TEXTS.items():
            places = np.vstack([none, *getattr(self, name)])
            places = places[np.unique(places.round(4), axis=0, return_index=True)[1]]
            if name != "unfinished":
                # Where an axis starts at 0 a population may vanish, and rounding takes over.
                at_zero = [x[0] == 0 for x in plane.scan.axes.values()] & (places < tol.INSET)
                places = places[~at_zero.any(1)]
            if name in ("unsolved", "lost"):
                places = _apart(places, solved, tol.EXPLAINED)
                solved = np.vstack([solved, places])  # one warning is enough for one place
            if name in ("unsolved_cycles", "lost_cycles"):
                places = _apart(places, connections, BESIDE_CONNECTION)
            if len(places):
                yield text.format(_listed(plane, places))


def _apart(places: np.ndarray, others: np.ndarray, distance: float) -> np.ndarray:
    gaps = (linear.norm(others - place).min(initial=1) for place in places)
    return places[np.fromiter(gaps, float) > distance]


def _listed(plane: Plane, places: np.ndarray) -> str:
    shown = [
        ", ".join(f"{x} = {value:.6g}" for x, value in zip(plane.names, row, strict=True))
        for row in plane.values(places[:_SHOWN])
    ]
    return "; ".join(shown + [f"{len(places) - _SHOWN:,} more places"] * (len(places) > _SHOWN))
