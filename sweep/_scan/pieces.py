"""The computed cells of a scan that streams to a file, and their assembly into that file."""

import bisect
import itertools
import zlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sweep._internals.dask import CPU_COUNT
from sweep._job import Job, Variable
from sweep._scan.boxes import Box
from sweep._scan.layout import Layout
from sweep._scan.plan import Span
from sweep._scan.progress import Progress
from sweep._scan.runner import Runner
from sweep._scan.tally import Counts, Tally, count, status_meanings
from sweep._scan.work import Compute
from sweep._store.chunks import Band, Tiling
from sweep._store.partial import Partial, checksum, first_crc, pack_piece
from sweep._store.paths import ScanError, write_failures
from sweep._store.writing import create, replace

_ROUNDS = 4  # of computing what is missing; pieces that keep failing mean a faulty disk


class _Pack(NamedTuple):
    """Computes a piece with its checksum, so that the client has only to save it."""

    compute: Compute
    variables: Sequence[Variable]
    seed: int

    def prepare(self) -> None:
        self.compute.prepare()

    def __call__(self, load: tuple[Span, list[Box]], stop: np.ndarray) -> list[Any]:
        chunk = self.compute(load[1], stop)
        arrays = (
            np.ascontiguousarray(chunk.arrays[v.name], v.dtype).ravel() for v in self.variables
        )
        return pack_piece(load[0], self.seed, arrays, count(chunk, status_meanings(self.variables)))


class Pieces:
    def __init__(
        self, partial: Partial, job: Job, layout: Layout, inputs: Mapping[str, Any]
    ) -> None:
        self._partial, self._layout, self._inputs = partial, layout, inputs
        self._seed = checksum(inputs)
        self._work = _Pack(Compute(job, layout), list(layout.variables.values()), self._seed)
        # How many of each cell's bytes lie before a variable in a piece.
        offsets = itertools.accumulate(layout.widths.values(), initial=0)
        self._offsets = dict(zip(layout.widths, offsets, strict=False))
        self._tilings = {
            name: Tiling(layout.shape(v), np.dtype(v.dtype).itemsize)
            for name, v in layout.variables.items()
        }

    def any_is_ours(self) -> bool:
        return any(self._verify(span) is not None for span in self._partial.spans())

    def check_labels(self) -> None:
        """Before the work, that NetCDF takes every name."""
        with create(self._partial.draft, self._layout.dataset({})):
            pass

    def check_runner(self, runner: Runner) -> None:
        """Workers need nothing but the job."""

    def complete(self, runner: Runner) -> None:
        """Compute what is missing, and leave the draft whole."""
        partial, options, grid = self._partial, runner.options, self._layout.grid

        def deliver(span: Span, parts: list[Any]) -> None:
            with write_failures(partial.path):
                partial.write_piece(span, parts)

        for _ in range(_ROUNDS):
            self._drop_damaged(options.threads or CPU_COUNT, options.progress)
            if missing := partial.gaps(grid.size):
                runner.run(self._work, missing, lambda x: (x, grid.boxes(*x)), deliver)
            with write_failures(partial.path):
                if not partial.gaps(grid.size) and self._assemble(
                    options.deflate_level, options.progress
                ):
                    return
        raise ScanError(f"Pieces in '{partial.folder}' keep getting damaged. Check the disk.")

    def publish(self) -> None:
        replace(self._partial.draft, self._partial.path)

    def _drop_damaged(self, threads: int, progress: bool | None) -> None:
        """Of the pieces that are there already. New ones are checked as they go into the file."""
        spans = self._partial.spans()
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

    def _assemble(self, deflate_level: int, progress: bool | None) -> bool:
        """Write the draft of the NetCDF file, and say whether all pieces were sound.

        Variables are read in the order in which a piece holds them, so its checksum runs along.
        """
        layout, spans = self._layout, self._partial.spans()
        crcs = [first_crc(span, self._seed) for span in spans]
        bands = [
            (v, band) for v in layout.variables.values() for band in self._tilings[v.name].bands()
        ]
        with (
            create(self._partial.draft, layout.dataset({})) as writer,
            Progress(progress and None, "writing", layout.grid.size) as bar,
            ThreadPoolExecutor(1) as reader,  # which gathers a band while the last one is written
        ):
            written, ahead = 0, reader.submit(self._read, spans, crcs, *bands[0])
            for k, (v, band) in enumerate(bands, 1):
                values = ahead.result()
                if k < len(bands):
                    ahead = reader.submit(self._read, spans, crcs, *bands[k])
                if not band.start:
                    writer.define(
                        v.name,
                        layout.dims(v),
                        v.dtype,
                        v.attrs,
                        self._tilings[v.name],
                        deflate_level,
                    )
                writer.write(v.name, band.place, values)
                before, written = written, written + values.nbytes
                bar.advance(written // layout.cell_bytes - before // layout.cell_bytes)
            counts = list(map(self._verify, spans, crcs))
            writer.finish({"inputs": self._inputs, "counts": Tally(filter(None, counts)).counts})
        return all(counts)

    def _verify(self, span: Span, crc: int | None = None) -> Counts | None:
        return self._partial.verify_piece(span, self._seed, self._layout.cell_bytes, crc)

    def _read(
        self, spans: list[Span], crcs: list[int], variable: Variable, band: Band
    ) -> np.ndarray:
        """A band of a variable, gathered from the pieces that it crosses."""
        values = np.empty(band.shape, variable.dtype)
        into, start = values.reshape(-1).view("u1").data, band.start * values.itemsize
        width, offset = self._layout.widths[variable.name], self._offsets[variable.name]
        i = bisect.bisect_right(spans, start // width, key=lambda span: span[0]) - 1
        while len(into):
            first, stop = spans[i]
            length = min(len(into), stop * width - start)
            # A piece that is cut short or gone fails its checksum.
            with suppress(FileNotFoundError), open(self._partial.piece(spans[i]), "rb") as file:
                file.seek((stop - first) * offset + start - first * width)
                crcs[i] = zlib.crc32(into[: file.readinto(into[:length])], crcs[i])
            into, start, i = into[length:], start + length, i + 1
        return values
