"""What is needed of Numba's internals."""

from pathlib import Path
from typing import Any

from numba.core import cgutils  # helpers for emitting LLVM, which its guide to extensions uses

__all__ = ["cache_folder", "cgutils"]


def cache_folder(kernel: Any) -> Path:
    """Where a compiled function's machine code is kept, in files that end in .nbi and .nbc."""
    return Path(kernel.stats.cache_path)
