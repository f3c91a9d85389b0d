"""Calls a model's generated functions from a kernel, and packs the inputs that they need."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep._kernel.flow import rows, subroutine
from sweep._kernel.lanes import Lanes, lanes
from sweep._kernel.memory import Array, Block
from sweep._kernel.source import HELD, Source
from sweep._kernel.trace import FLOAT64
from sweep._kernel.workspace import Workspace

# A function with more instructions than this is called rather than copied into each stage.
_INLINE_OPERATIONS = 100


class Layout(NamedTuple):
    """What a kernel must know of a Source. It goes in a plan as a plain tuple."""

    constants: int
    time_constants: int
    operations: Mapping[str, int]
    workspaces: Mapping[str, int]
    held: tuple[tuple[str, int], ...]


def layout_of(source: Source) -> tuple:
    counts = len(source.constants), len(source.time_constants)
    return *counts, dict(source.operations), dict(source.workspaces), source.held


class Equations:
    """The model for one tile of cells: its constants, and its functions."""

    def __init__(self, model: Any, layout: tuple) -> None:
        self._model, self._layout = model, Layout(*layout)
        self.constants = Block(self._layout.constants)
        self.time_constants = Block(self._layout.time_constants, FLOAT64)
        self._calls: dict[str, Callable[..., None]] = {}
        self.workspace = Block(max(self._layout.workspaces.values(), default=0), scratch=True)

    def call(self, name: str, t: Any, mid: Any, y: Any, *more: Any) -> list[Any]:
        """A generated function, emitted in place."""
        return getattr(self._model, name)(t, mid, y, self.constants, self.time_constants, *more)

    def hold(self, t: Lanes, mid: Lanes, y: Block) -> None:
        """Set the constants that change at stops, for the stretch whose middle is `mid`."""
        if self._layout.held:
            values = self.call(HELD, t, mid, y)
            for (table, row), value in zip(self._layout.held, values, strict=True):
                (self.constants if table == "c" else self.time_constants)[row] = value

    def evaluate(self, name: str, y: Block, out: Block, t: Any = 0.0, mid: Any = None) -> None:
        """Put the values of a generated function in `out`, which is not `y`."""
        looped = name in self._layout.workspaces
        if name not in self._calls:
            function = getattr(self._model, name)

            def equations(t: Lanes, mid: Lanes, y: Block, c: Block, w: Block, *rest: Block) -> None:
                if looped:
                    function(t, mid, y, c, w, Workspace(rest[1]), rest[0])
                else:
                    rest[0].assign(function(t, mid, y, c, w))

            inline = self._layout.operations[name] + out.rows <= _INLINE_OPERATIONS
            self._calls[name] = equations if inline else subroutine(equations)
        times, rest = (
            (lanes(t), lanes(t if mid is None else mid)),
            [out, *[self.workspace] * looped],
        )
        self._calls[name](*times, y, self.constants, self.time_constants, *rest)


def pack(columns: Sequence[Any], count: int, width: int) -> np.ndarray:
    """A row for each column, padded to whole tiles with copies of the last cell."""
    table = np.empty((len(columns), -(-count // width) * width))
    for row, column in zip(table, columns, strict=True):
        row[:count] = column
    table[:, count:] = table[:, count - 1 : count]
    return table


def unpack(table: Array, blocks: Sequence[Block], cell: Lanes, lane: Any = None) -> None:
    """Fill blocks from the rows of a packed table: a whole tile, or one lane with one cell."""
    first = 0
    for block in blocks:
        for i in rows(block.rows):
            if lane is None:
                block[i] = table.load(first + i, cell)
            else:
                block[i, lane] = table[first + i, cell]
        first += block.rows
