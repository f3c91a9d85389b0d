"""Compares two runs in one pass. NumPy's temporaries would cost a tenth of a quick scan."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sweep._kernel.cache import compile_kernel
from sweep._kernel.flow import span, when
from sweep._kernel.memory import Array


def close(old: np.ndarray, new: np.ndarray, rtol: float, atol: np.ndarray) -> np.ndarray:
    """The cells whose values all agree. They lie along axis 1, and may each have a series."""
    shape = (*new.shape[:2], int(np.prod(new.shape[2:])))
    old, new = (np.ascontiguousarray(x, "float64").reshape(shape) for x in (old, new))
    agreed = np.ones(shape[1], "int8")
    comparison()(np.array([rtol]), np.array(atol, "float64"), old, new, agreed)
    return agreed.view(bool)


@cache
def comparison() -> Callable[..., None]:
    arguments = [("float64", 1), ("float64", 1), ("float64", 3), ("float64", 3), ("int8", 1)]
    return compile_kernel(compare, (), "", arguments, 1)


def compare(
    plan: tuple, model: Any, rtols: Array, atols: Array, old: Array, new: Array, agreed: Array
) -> None:
    rtol, stride = rtols[0], (atols.shape[0] > 1).to(atols.shape[0].element)
    for row in span(0, new.shape[0]):
        for cell in span(0, new.shape[1]):
            for k in span(0, new.shape[2]):
                value = new[row, cell, k]
                gap = abs(old[row, cell, k] - value) - rtol * abs(value)
                with when(~(gap <= atols[cell * stride]), likely=False):
                    agreed[cell] = 0
