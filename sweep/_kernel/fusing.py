"""Whether kernels on this machine round a·b + c once, which changes results' last digits."""

from functools import cache
from typing import Any

import numpy as np

from sweep._kernel.cache import compile_kernel
from sweep._kernel.memory import Array


@cache
def fuses() -> bool:
    """Tried in a kernel, since Numba may have been told to ignore what the processor can do."""
    numbers = np.array([1 + 2.0**-30, 1 - 2.0**-30, -1.0])
    compile_kernel(multiply_add, (), "", [("float64", 1)], 1)(numbers)
    return bool(numbers[2])


def multiply_add(plan: tuple, model: Any, numbers: Array) -> None:
    numbers[2] = numbers[0] * numbers[1] + numbers[2]
