"""Boxes of cells: the slices of the axes that a task carries instead of its cells."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sweep._job import Cells


class Box(NamedTuple):
    """Each swept name's values, in a shape that broadcasts to `shape`."""

    shape: tuple[int, ...]
    values: Mapping[str, np.ndarray]


def cover(shape: Sequence[int], start: int, stop: int) -> Iterator[tuple[slice, ...]]:
    """The few boxes that hold the cells from `start` to `stop`, in row-major order."""
    if not shape:
        yield ()
        return
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while start < stop:
        index = []
        for length, stride in zip(shape, strides, strict=True):
            first = start // stride % length
            count = min(length - first, (stop - start) // stride)
            if start % stride == 0 and count:
                index.append(slice(first, first + count))
                start += count * stride
                break
            index.append(slice(first, first + 1))
        yield (*index, *(slice(0, length) for length in shape[len(index) :]))


def expand(boxes: Sequence[Box], fixed: Mapping[str, float], stop: np.ndarray) -> Cells:
    """The cells of these boxes, one after another."""
    count = sum(math.prod(box.shape) for box in boxes)
    columns = {name: np.empty(count) for name in boxes[0].values}
    start = 0
    for box in boxes:
        end = start + math.prod(box.shape)
        for name, values in box.values.items():
            columns[name][start:end].reshape(box.shape)[...] = values
        start = end
    return Cells(count, columns | {name: np.array([value]) for name, value in fixed.items()}, stop)
