"""The computed cells of a scan that streams to a file, and their assembly into that file."""

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sweep._job import Chunk, Variable
from sweep._scan.layout import Layout
from sweep._scan.plan import Span
from sweep._scan.progress import Progress
from sweep._scan.tally import Counts, Tally, count, status_meanings
from sweep._store.chunks import Tiling
from sweep._store.partial import Partial, checksum
from sweep._store.paths import flush
from sweep._store.writing import create


class Pieces:
    def __init__(self, partial: Partial, layout: Layout, inputs: Mapping[str, Any]) -> None:
        self._partial, self._layout, self._inputs = partial, layout, inputs
        self._seed = checksum(inputs)
        self._meanings = status_meanings(layout.variables.values())
        self._verified: dict[Span, Counts] = {}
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
        layout, spans, draft = self._layout, self._partial.spans(), self._partial.draft
        record = {
            "inputs": self._inputs,
            "counts": Tally(map(self._verified.__getitem__, spans)).counts,
        }
        widths = [
            math.prod(layout.cell_shapes[name]) * np.dtype(v.dtype).itemsize
            for name, v in layout.variables.items()
        ]
        offsets = itertools.accumulate(widths, initial=0)
        with (
            create(draft, layout.dataset({})) as writer,
            Progress(progress and None, "writing", layout.grid.size) as bar,
            ThreadPoolExecutor(1) as syncer,
        ):
            written, synced = 0, syncer.submit(int)

            def bands(variable: Variable, offset: int, width: int) -> Iterator[Any]:
                nonlocal written, synced
                for band in self._tilings[variable.name].bands():
                    values = np.empty(band.shape, variable.dtype)
                    start = band.start * values.itemsize
                    self._read(spans, offset, width, start, values.reshape(-1).view("u1").data)
                    yield band.index, values
                    before, written = written, written + values.nbytes
                    bar.advance(written // layout.cell_bytes - before // layout.cell_bytes)
                    if synced.done():  # the disk works meanwhile, so the last sync is short
                        synced.result()
                        synced = syncer.submit(flush, draft)

            for v, offset, width in zip(layout.variables.values(), offsets, widths, strict=False):
                tiling, dtype = self._tilings[v.name], np.dtype(v.dtype)
                values = bands(v, offset, width)
                writer.add(v.name, layout.dims(v), dtype, v.attrs, tiling, deflate_level, values)
            synced.result()
            writer.add_record(record)

    def _verify(self, span: Span) -> Counts | None:
        return self._partial.verify_piece(span, self._seed, self._layout.cell_bytes)

    def _read(self, spans: list[Span], offset: int, width: int, start: int, into: Any) -> None:
        """Fill `into` from byte `start` of a variable that has `width` of each cell's bytes.

        The variables before it in a piece have `offset` of each cell's bytes.
        """
        i = bisect.bisect_right(spans, start // width, key=lambda span: span[0]) - 1
        while len(into):
            first, stop = spans[i]
            length = min(len(into), stop * width - start)
            with open(self._partial.piece(spans[i]), "rb") as file:
                file.seek((stop - first) * offset + start - first * width)
                if file.readinto(into[:length]) != length:
                    raise OSError(0, f"the piece '{file.name}' was cut short")
            into, start, i = into[length:], start + length, i + 1
