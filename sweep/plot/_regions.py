"""Spreads the values of cells over a picture, as far as the curves that part them."""

from collections.abc import Iterable, Sequence

import numpy as np

SIDE = 900  # pixels
NO_CELL = -1


def fill(
    values: np.ndarray, across: np.ndarray, up: np.ndarray, curves: Iterable[np.ndarray]
) -> np.ndarray:
    """Each pixel gets the value of the nearest cell that it can reach without crossing a curve.

    Values and pixels are by row and column. Places run from 0 to 1, and curves have a row for each
    point. A cell whose value is NO_CELL spreads nothing.
    """
    width = SIDE + 2  # with a wall all round
    wall = np.pad(np.zeros((SIDE, SIDE), bool), 1, constant_values=True)
    for curve in curves:
        wall[_pixels(_densely(curve)[:, ::-1].T)] = True
    rows, columns = _pixels(np.meshgrid(up, across, indexing="ij"))
    # A cell within a pixel of a curve may have been put on its wrong side.
    inner = np.pad(wall[1:-1, 1:-1], 1)
    clear = ~np.any([inner[rows + i, columns + j] for i in (-1, 0, 1) for j in (-1, 0, 1)], 0)
    image = np.full(wall.shape, NO_CELL)
    image[rows[clear], columns[clear]] = values[clear]
    flat, steps = image.ravel(), (1, -1, width, -width)
    _spread(flat, ~wall.ravel(), steps, flat.size)
    # The curves' own pixels, and pockets that are as thin, take after those beside them.
    _spread(flat, np.pad(np.ones((SIDE, SIDE), bool), 1).ravel(), steps, 3)
    return image[1:-1, 1:-1]


def _pixels(places: Sequence[np.ndarray] | np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(1 + np.clip((x * SIDE).astype(int), 0, SIDE - 1) for x in places)


def _densely(curve: np.ndarray) -> np.ndarray:
    """Points at most half a pixel apart."""
    length = np.concatenate([[0], np.hypot(*np.diff(curve, axis=0).T).cumsum()])
    along = np.linspace(0, length[-1], int(2 * SIDE * length[-1]) + 2)
    return np.column_stack([np.interp(along, length, x) for x in curve.T])


def _spread(image: np.ndarray, allowed: np.ndarray, steps: Sequence[int], most: int) -> None:
    front = np.flatnonzero(image != NO_CELL)
    for _ in range(most):
        reached = []
        for step in steps:
            source = front[allowed[front + step] & (image[front + step] == NO_CELL)]
            image[source + step] = image[source]
            reached.append(source + step)
        if not len(front := np.concatenate(reached)):
            return
