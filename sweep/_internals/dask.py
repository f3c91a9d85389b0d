"""What is needed of the internals of dask and distributed."""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from dask.system import CPU_COUNT  # which heeds a batch job's or a container's limit

__all__ = ["CPU_COUNT", "block_inputs", "cancellation", "forget_pools"]


def cancellation(worker: Any) -> Callable[[], bool]:
    """A test of whether the task that this thread runs is cancelled, for any thread to call."""
    task = worker.state.tasks.get(worker.get_current_task())
    return lambda: task is not None and task.state == "cancelled"


def forget_pools() -> None:
    """After a fork, dask's shared pools still count their parent's threads, and would hang."""
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded)["default_pool"] = None
        vars(threaded).get("pools", {}).clear()


def block_inputs(chunks: tuple, token: str, of_slices: Callable[[tuple[slice, ...]], Any]) -> Any:
    """An argument of `blockwise` that is worked out from a block's slices when its task is made.

    With arrays for inputs, dask would make every block's task before it dropped those that a
    selection does not need.
    """
    return _block_inputs()(chunks, token, of_slices)


@cache
def _block_inputs() -> type:
    from dask.layers import ArraySliceDep  # slow to import

    class BlockInputs(ArraySliceDep):
        def __init__(self, chunks: tuple, token: str, of_slices: Callable) -> None:
            super().__init__(chunks)
            self.token, self.of_slices = token, of_slices

        def __dask_tokenize__(self) -> str:
            return self.token

        def __reduce__(self) -> tuple:
            return block_inputs, (self.chunks, self.token, self.of_slices)

        def __getitem__(self, number: tuple[int, ...]) -> Any:
            return self.of_slices(super().__getitem__(number))

    return BlockInputs
