"""Where a kernel keeps values: variables, blocks of rows, and its array arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from sweep._internals.numba import cgutils
from sweep._kernel.lanes import Lanes, intrinsic, lanes, where
from sweep._kernel.trace import ALIGNMENT, BIT, FLOAT32, INT32, INT64, current, odd_lines

# Scratch blocks up to this size live on the stack, where the optimiser can keep them in registers.
_STACK_ROWS = 64


def _bytes(element: ir.Type) -> int:
    return 4 if element in (FLOAT32, INT32) else 8


def _alias_tag() -> ir.MDValue:
    """A type of its own for a block, which tells LLVM that it overlaps no other."""
    trace = current()
    trace.blocks += 1
    add = trace.builder.module.add_metadata
    kind = add([f"block {trace.blocks}", add(["blocks"]), INT64(0)])
    return add([kind, kind, INT64(0)])


class Kind(NamedTuple):
    """A type and a shape."""

    element: ir.Type
    uniform: bool = False


class Variable:
    """A value that changes at run time. Give its first value, or only its Kind."""

    def __init__(self, first: Any) -> None:
        value = None if isinstance(first, Kind) else lanes(first)
        self.kind: Kind = first if value is None else Kind(value.element, value.uniform)
        self.element, self._uniform = self.kind.element, bool(self.kind.uniform)
        if self._uniform:
            self._slot = cgutils.alloca_once(current().builder, self.element)
        else:
            self._row = Block(1, self.element)
        if value is not None:
            self.value = value

    @property
    def value(self) -> Lanes:
        return Lanes(current().builder.load(self._slot)) if self._uniform else self._row[0]

    @value.setter
    def value(self, new: Any) -> None:
        if self._uniform:
            current().builder.store(lanes(new, self.element).ir, self._slot)
        else:
            self._row[0] = new

    def update(self, mask: Any, new: Any) -> None:
        """Take the new value in the lanes of the mask."""
        self.value = where(mask, lanes(new, self.element), self.value)


class Block:
    """Rows of lanes, such as the states of a group of cells. It starts with no values.

    A `scratch` block is shared by all groups, so its values last for one phase only. By default
    a block is one if it is made inside a loop over the groups.
    """

    def __init__(
        self,
        rows: int,
        element: ir.Type | None = None,
        scratch: bool | None = None,
        pointer: Any = None,
    ) -> None:
        trace = current()
        self.rows, self.element = rows, element or trace.real
        # A mask is kept as wide as a number, which is how the processor holds it.
        self._stored = ir.IntType(8 * _bytes(trace.real)) if self.element == BIT else self.element
        shared = bool(pointer or trace.group) if scratch is None else scratch
        self._row = ir.VectorType(self._stored, trace.width)
        self._base, self._offset = pointer, 0
        self._tag = None if pointer else _alias_tag()
        size = rows * trace.width * _bytes(self._stored)
        if trace.groups and not shared:
            self._offset = trace.frame_bytes
            trace.frame_bytes += size + -size % min(ALIGNMENT, 8 * trace.width)  # whole vectors
        elif pointer is None:
            with trace.builder.goto_entry_block():
                self._base = trace.builder.bitcast(self._allocate(size), self._row.as_pointer())

    def _allocate(self, size: int) -> ir.Value:
        trace = current()
        if self.rows <= _STACK_ROWS:
            pointer = trace.builder.alloca(ir.ArrayType(self._row, max(self.rows, 1)))
            pointer.align = ALIGNMENT
            return pointer
        pointer = trace.builder.gep(trace.heap, [INT64(trace.heap_bytes)])
        trace.heap_bytes += odd_lines(size)
        return pointer

    @property
    def pointer(self) -> ir.Value:
        """To the rows of the group in hand."""
        if self._base is not None:
            return self._base
        trace = current()
        address = trace.builder.gep(trace.frame, [INT64(self._offset)], inbounds=True)
        return trace.builder.bitcast(address, self._row.as_pointer())

    def part(self, first: Any, rows: int) -> Block:
        """Some of the rows, for the group in hand."""
        part = Block(rows, self.element, pointer=self._address(first))
        part._tag = self._tag
        return part

    def _tagged(self, access: ir.Instruction) -> ir.Instruction:
        if self._tag:
            access.set_metadata("tbaa", self._tag)
        return access

    def _address(self, row: Any, lane: Any = None) -> ir.Value:
        builder = current().builder
        address = builder.gep(self.pointer, [lanes(row, INT64).ir], inbounds=True)
        if lane is None:
            return address
        elements = builder.bitcast(address, self._stored.as_pointer())
        return builder.gep(elements, [lanes(lane, INT64).ir], inbounds=True)

    def __getitem__(self, index: Any) -> Lanes:
        """`block[row]`, or `block[row, lane]` for one lane."""
        address = self._address(*index) if isinstance(index, tuple) else self._address(index)
        value = Lanes(self._tagged(current().builder.load(address, align=self._alignment(index))))
        return value < 0 if self.element == BIT else value

    def __setitem__(self, index: Any, value: Any) -> None:
        value = lanes(value, self.element)
        if self.element == BIT:
            value = -value.to(self._stored)
        elif value.is_float and isinstance(value.ir, ir.SelectInstr):
            # LLVM would otherwise make this a masked store, which is very slow on AMD.
            value = intrinsic("arithmetic.fence", value)
        if isinstance(index, tuple):
            address = self._address(*index)
        else:
            address, value = self._address(index), value.spread()
        self._tagged(current().builder.store(value.ir, address, align=self._alignment(index)))

    def _alignment(self, index: Any) -> int:
        size = _bytes(self._stored) * (1 if isinstance(index, tuple) else current().width)
        return min(size & -size, ALIGNMENT)

    def update(self, row: Any, mask: Any, value: Any) -> None:
        """Set a row in the lanes of the mask."""
        self[row] = where(mask, lanes(value, self.element), self[row])

    def assign(self, values: Sequence[Any]) -> None:
        for row, value in enumerate(values):
            self[row] = value


class Array:
    """A C-contiguous NumPy argument. Nothing checks its indices."""

    def __init__(self, data: ir.Value, shape: Sequence[ir.Value], element: ir.Type) -> None:
        self._data, self.element = data, element
        self.shape = [Lanes(size) for size in shape]

    def _offset(self, index: Any) -> Lanes:
        first, *rest = index if isinstance(index, tuple) else (index,)
        offset = lanes(first, INT64)
        for size, position in zip(self.shape[1:], rest, strict=True):
            offset = offset * size + lanes(position, INT64)
        return offset

    def _address(self, offset: Lanes) -> ir.Value:
        return current().builder.gep(self._data, [offset.ir], inbounds=True)

    def __getitem__(self, index: Any) -> Lanes:
        """One element; or, if the index differs by lane, an element for each lane."""
        trace, offset = current(), self._offset(index)
        if offset.uniform:
            return Lanes(trace.builder.load(self._address(offset)))
        gathered = ir.VectorType(self.element, trace.width)(ir.Undefined)
        for lane in range(trace.width):
            value = trace.builder.load(self._address(offset.lane(lane)))
            gathered = trace.builder.insert_element(gathered, value, INT32(lane))
        return Lanes(gathered)

    def __setitem__(self, index: Any, value: Any) -> None:
        address = self._address(self._offset(index))
        current().builder.store(lanes(value, self.element).ir, address)

    def _tile(self, index: Any) -> ir.Value:
        tile = ir.VectorType(self.element, current().width)
        return current().builder.bitcast(self._address(self._offset(index)), tile.as_pointer())

    def load(self, *index: Any) -> Lanes:
        """A lane's worth of consecutive elements, from this index on."""
        return Lanes(current().builder.load(self._tile(index), align=1))

    def store(self, *index: Any, value: Any) -> None:
        """Write each lane to consecutive elements, from this index on."""
        value = lanes(value, self.element).spread()
        current().builder.store(value.ir, self._tile(index), align=1)

    def is_set(self) -> Lanes:
        """Whether the first element is not 0, read anew each time: another thread may set it."""
        builder = current().builder
        return Lanes(builder.load_atomic(self._data, "monotonic", _bytes(self.element))) != 0


def lookup(values: Sequence[float], index: Any, element: ir.Type | None = None) -> Any:
    """An entry of a table that is known at compile time."""
    if isinstance(index, int):
        return values[index]
    trace, element = current(), element or lanes(values[0]).element
    builder, key = trace.builder, (id(values), element)
    if key not in trace.tables:
        kind = "int" if isinstance(element, ir.IntType) else "float"
        # As bytes, since llvmlite would take seconds over the numbers of a large matrix.
        data = cgutils.make_bytearray(np.array(values, f"{kind}{8 * _bytes(element)}").tobytes())
        table = cgutils.global_constant(builder, builder.module.get_unique_name("table"), data)
        table.align = ALIGNMENT
        trace.tables[key] = table.bitcast(element.as_pointer()), values  # which keeps its id
    return Array(trace.tables[key][0], [INT64(len(values))], element)[index]


def step_function(times: Sequence[float], values: Sequence[float]) -> Callable[[Lanes], Lanes]:
    """Each value holds from its time on, and the first before too. It searches by halving."""

    def at(t: Lanes) -> Lanes:
        row, count = lanes(0), len(times)
        while count > 1:
            ahead, count = row + count // 2, count - count // 2
            row = where(lookup(times, ahead) <= t, ahead, row)
        return where(t == t, lookup(values, row), t)

    return at
