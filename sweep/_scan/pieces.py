"""The computed cells of a scan that streams to a file, and their assembly into that file."""

import bisect
import itertools
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sweep._job import Chunk, Variable
from sweep._scan.layout import Layout
from sweep._scan.plan import Span
from sweep._scan.progress import Progress
from sweep._scan.tally import Counts, Tally, count, status_meanings
from sweep._store.chunks import Band, Tiling
from sweep._store.partial import Partial, checksum
from sweep._store.writing import create


class Pieces:
    def __init__(self, partial: Partial, layout: Layout, inputs: Mapping[str, Any]) -> None:
        self._partial, self._layout, self._inputs = partial, layout, inputs
        self._seed = checksum(inputs)
        self._meanings = status_meanings(layout.variables.values())
        self._verified: dict[Span, Counts] = {}
        # How many of each cell's bytes lie before a variable in a piece.
        offsets = itertools.accumulate(layout.widths.values(), initial=0)
        self._offsets = dict(zip(layout.widths, offsets, strict=False))
        self._tilings = {
            name: Tiling(layout.shape(v), np.dtype(v.dtype).itemsize)
            for name, v in layout.variables.items()
        }

    def add(self, span: Span, chunk: Chunk) -> None:
        variables = self._layout.variables.values()
        arrays = (np.ascontiguousarray(chunk.arrays[v.name], v.dtype).ravel() for v in variables)
        self._partial.write_piece(span, self._seed, arrays, count(chunk, self._meanings))

    def any_is_ours(self) -> bool:
        return any(self._verify(span) is not None for span in self._partial.spans())

    def missing(self) -> list[Span]:
        """The spans that have no piece. Pieces that overlap or lie outside the grid are deleted."""
        gaps, reached, size = [], 0, self._layout.grid.size
        for start, stop in self._partial.spans():
            if not reached <= start < stop <= size:
                self._partial.piece((start, stop)).unlink()
                continue
            gaps.append((reached, start))
            reached = stop
        return [(start, stop) for start, stop in (*gaps, (reached, size)) if start < stop]

    def drop_damaged(self, threads: int, progress: bool | None) -> None:
        """Read back the pieces that have not been checked yet, and delete those that fail."""
        spans = [span for span in self._partial.spans() if span not in self._verified]
        cells = sum(stop - start for start, stop in spans)
        # Asking for a bar means one for the scan. The short stages show theirs only if they last.
        with (
            ThreadPoolExecutor(threads) as pool,
            Progress(progress and None, "checking", cells) as bar,
        ):
            try:
                for span, counts in zip(spans, pool.map(self._verify, spans), strict=True):
                    if counts is None:
                        self._partial.piece(span).unlink(missing_ok=True)
                    else:
                        self._verified[span] = counts
                    bar.advance(span[1] - span[0])
            finally:
                pool.shutdown(cancel_futures=True)

    def disk_needed(self) -> int:
        """Bytes for the pieces to come and the final file, whose compression is not counted on."""
        # Pieces that are there now are either kept or deleted first, so they count either way.
        present = sum(self._partial.piece(span).stat().st_size for span in self._partial.spans())
        labels = sum(values.nbytes for _, values, _ in self._layout.coords.values())
        file = sum(tiling.stored_bytes + 2**12 for tiling in self._tilings.values()) + labels
        return self._layout.grid.size * self._layout.cell_bytes - present + file + 2**16

    def assemble(self, deflate_level: int, progress: bool | None) -> None:
        """Write the draft of the NetCDF file from the pieces, which must be whole and verified."""
        layout, spans = self._layout, self._partial.spans()
        with (
            create(self._partial.draft, layout.dataset({})) as writer,
            Progress(progress and None, "writing", layout.grid.size) as bar,
        ):
            written = 0
            for name, v in layout.variables.items():
                tiling = self._tilings[name]
                writer.define(name, layout.dims(v), v.dtype, v.attrs, tiling, deflate_level)
                for band in tiling.bands():
                    values = self._read(spans, v, band)
                    writer.write(name, band.place, values)
                    before, written = written, written + values.nbytes
                    bar.advance(written // layout.cell_bytes - before // layout.cell_bytes)
            tally = Tally(self._verified[span] for span in spans)
            writer.finish({"inputs": self._inputs, "counts": tally.counts})

    def _verify(self, span: Span) -> Counts | None:
        return self._partial.verify_piece(span, self._seed, self._layout.cell_bytes)

    def _read(self, spans: list[Span], variable: Variable, band: Band) -> np.ndarray:
        """A band of a variable, gathered from the pieces that it crosses."""
        values = np.empty(band.shape, variable.dtype)
        into, start = values.reshape(-1).view("u1").data, band.start * values.itemsize
        width, offset = self._layout.widths[variable.name], self._offsets[variable.name]
        i = bisect.bisect_right(spans, start // width, key=lambda span: span[0]) - 1
        while len(into):
            first, stop = spans[i]
            length = min(len(into), stop * width - start)
            with open(self._partial.piece(spans[i]), "rb") as file:
                file.seek((stop - first) * offset + start - first * width)
                if file.readinto(into[:length]) != length:
                    raise OSError(0, f"the piece '{file.name}' was cut short")
            into, start, i = into[length:], start + length, i + 1
        return values
