"""The kernel that is being emitted, and its connection to Numba."""

from __future__ import annotations

import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from llvmlite import ir

from sweep._internals.numba import cgutils

BIT, BYTE, INT32, INT64 = (ir.IntType(bits) for bits in (1, 8, 32, 64))
FLOAT32, FLOAT64 = ir.FloatType(), ir.DoubleType()
ALIGNMENT = 64
_FLUSH_TO_ZERO = 0x8040  # x86's MXCSR bits for subnormal results and subnormal operands


@dataclass
class Trace:
    builder: ir.IRBuilder
    width: int  # lanes in a group
    real: ir.Type  # the working precision
    heap: ir.Value | None = None  # scratch memory too large for a thread's stack
    heap_bytes: int = 0
    groups: int = 0  # in a tile; see flow.Groups
    group: ir.Value | None = None  # the one in hand, inside a loop over them
    # Each group has a frame, which holds its blocks at constant offsets from one pointer.
    frame: ir.Value | None = None  # of the group in hand
    frame_bytes: int = 0
    blocks: int = 0
    tables: dict[Any, tuple[ir.Value, Any]] = field(default_factory=dict)  # see memory.lookup
    _sizes: list[tuple[ir.Instruction, Callable[[], int]]] = field(default_factory=list)

    def size_at_end(self, size: Callable[[], int]) -> ir.Value:
        """A constant that is known only once the whole kernel has been emitted."""
        self._sizes.append((self.builder.add(INT64(0), INT64(0)), size))
        return self._sizes[-1][0]

    def fill_in_sizes(self) -> None:
        for instruction, size in self._sizes:
            instruction.replace_usage(instruction.operands[0], INT64(size()))

    def frame_of(self, group: ir.Value) -> ir.Value:
        """The frames lie after the rest of the heap."""
        first, stride = map(self.size_at_end, (lambda: self.heap_bytes, self.frame_stride))
        offset = self.builder.add(first, self.builder.mul(group, stride))
        return self.builder.gep(self.heap, [offset], inbounds=True)

    def frame_stride(self) -> int:
        return odd_lines(self.frame_bytes)

    @property
    def limits(self) -> np.finfo:
        return limits(self.real)


_current: ContextVar[Trace] = ContextVar("trace")
current = _current.get


def odd_lines(size: int) -> int:
    """Bytes rounded up to an odd number of cache lines, so that equal blocks share no sets."""
    return (-(-size // ALIGNMENT) | 1) * ALIGNMENT


def limits(element: ir.Type) -> np.finfo:
    return np.finfo("float32" if element == FLOAT32 else "float64")


def call(name: str, result: ir.Type, args: Sequence[ir.Value], builder: Any = None) -> ir.Value:
    """Call an LLVM intrinsic or a C function."""
    builder = builder or current().builder
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def stand_alone(function: ir.Function) -> None:
    """Keep a function from being inlined, and align its stack: LLVM spills vectors unaligned."""
    function.attributes.add("noinline")
    function.attributes.alignstack = ALIGNMENT


def emit(builder: ir.IRBuilder, width: int, dtype: str, body: Callable[[], None]) -> ir.Value:
    """Emit a whole kernel. The result is false at run time if memory ran out."""
    stand_alone(builder.function)
    builder.branch(body_block := builder.append_basic_block("kernel"))
    builder.position_at_end(body_block)
    pointer = BYTE.as_pointer()
    trace = Trace(builder, width, FLOAT32 if dtype == "float32" else FLOAT64)
    with builder.goto_entry_block():  # so that a block made anywhere is valid everywhere
        size = trace.size_at_end(
            lambda: trace.heap_bytes + trace.groups * trace.frame_stride() + ALIGNMENT
        )
        allocation = call("malloc", pointer, [size], builder)
        padding = builder.and_(
            builder.neg(builder.ptrtoint(allocation, INT64)), INT64(ALIGNMENT - 1)
        )
        trace.heap = builder.gep(allocation, [padding])
    allocated = cgutils.is_not_null(builder, allocation)
    token = _current.set(trace)
    try:
        with builder.if_then(allocated), _subnormals_flushed(builder):
            body()
    finally:
        _current.reset(token)
    trace.fill_in_sizes()
    call("free", ir.VoidType(), [allocation], builder)
    return allocated


@contextmanager
def _subnormals_flushed(builder: ir.IRBuilder) -> Iterator[None]:
    """Subnormal numbers are slow on x86, so treat them as 0, then restore the caller's mode."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        yield
        return
    saved, flushing = (cgutils.alloca_once(builder, INT32) for _ in range(2))

    def control(action: str, slot: ir.Value) -> None:
        call(f"llvm.x86.sse.{action}", ir.VoidType(), [builder.bitcast(slot, BYTE.as_pointer())])

    control("stmxcsr", saved)
    builder.store(builder.or_(builder.load(saved), INT32(_FLUSH_TO_ZERO)), flushing)
    control("ldmxcsr", flushing)
    yield
    control("ldmxcsr", saved)
