"""The computed cells of a scan into a Zarr store, where each worker writes its own regions.

A region is a box of cells, and one chunk of each variable. The store is built in the scan's working
folder. Whoever writes some regions then leaves a piece there, without values, as their receipt.
For that, cells are numbered a region after another.
"""

import math
import os
import re
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep._job import Job
from sweep._scan.boxes import Box
from sweep._scan.layout import Layout
from sweep._scan.plan import CHUNK_BYTES, TILE, Span, cells_that_fit, chunk_seconds
from sweep._scan.runner import Runner, current_worker
from sweep._scan.tally import Counts, Tally, count, status_meanings
from sweep._scan.work import Compute
from sweep._store import zarr_stores
from sweep._store.chunks import even_chunks
from sweep._store.partial import Partial, checksum, gaps_between, pack_piece
from sweep._store.paths import ScanError, write_failures

_FEWEST, _FOR_EACH_THREAD, _MOST = 64, 4, 10**6  # regions


class Region(NamedTuple):
    number: tuple[int, ...]
    span: Span


class _Draft(NamedTuple):
    """The store that is being written."""

    partial: Partial
    folder: Path
    arrays: Sequence[zarr_stores.Array]
    seed: int


def check_reach(folder: Path) -> None:
    """That this process sees the client's folder, and may write to it."""
    try:
        (probe := folder / f"{uuid.uuid4().hex}.tmp").touch()
        probe.unlink()
    except OSError as error:
        if (worker := current_worker()) is None:
            raise
        raise ScanError(
            f"The worker {worker.address} cannot write in '{folder}': {error.strerror}. Workers"
            " write a Zarr store themselves, so give them that folder under the same name, or write"
            " NetCDF."
        ) from None


class _Reach(NamedTuple):
    folder: Path

    def prepare(self) -> None:
        check_reach(self.folder)

    def __call__(self, load: Any, stop: np.ndarray) -> None:
        pass


class _Write(NamedTuple):
    draft: _Draft
    compute: Compute
    meanings: list[str]
    most: int  # cells that are computed at once, if the regions are smaller

    def prepare(self) -> None:
        with write_failures(self.draft.partial.path):
            check_reach(self.draft.folder)
        self.compute.prepare()

    def __call__(self, load: tuple[list[Region], list[Box]], stop: np.ndarray) -> dict[Span, Any]:
        regions, boxes = load
        step = max(self.most // max(b - a for _, (a, b) in regions), 1)
        batches = ((regions[k : k + step], boxes[k : k + step]) for k in range(0, len(boxes), step))
        return {
            (x[0].span[0], x[-1].span[1]): self._write(x, y, stop)
            for x, y in batches
            if not stop[0]
        }

    def _write(self, regions: list[Region], boxes: list[Box], stop: np.ndarray) -> Counts | None:
        draft = self.draft
        chunk, span = self.compute(boxes, stop), (regions[0].span[0], regions[-1].span[1])
        with write_failures(draft.partial.path):
            for region, box in zip(regions, boxes, strict=True):
                for array in draft.arrays:
                    if stop[0]:
                        return None
                    values = chunk.arrays[array.name][
                        region.span[0] - span[0] : region.span[1] - span[0]
                    ]
                    array.write(
                        draft.folder, region.number, values.reshape(box.shape + values.shape[1:])
                    )
            counts = count(chunk, self.meanings)
            draft.partial.write_piece(span, pack_piece(span, draft.seed, [], counts))
        return counts


class _Check(NamedTuple):
    """Reads back what earlier runs wrote. It gives the counts of each piece that is sound."""

    draft: _Draft

    def prepare(self) -> None:
        check_reach(self.draft.folder)

    def __call__(self, load: list[list[Region]], stop: np.ndarray) -> dict[Span, Counts]:
        draft, sound = self.draft, {}
        for regions in load:
            span = regions[0].span[0], regions[-1].span[1]
            counts = draft.partial.verify_piece(span, draft.seed, 0)
            chunks = ((array, region.number) for region in regions for array in draft.arrays)
            if counts and not stop[0] and all(x.is_whole(draft.folder, k) for x, k in chunks):
                sound[span] = counts
        return sound


class Regions:
    def __init__(
        self, partial: Partial, job: Job, layout: Layout, inputs: Mapping[str, Any]
    ) -> None:
        self._partial, self._job, self._layout, self._inputs = partial, job, layout, inputs
        self._prefix, self._sound = f"store-{checksum(inputs):08x}-", dict[Span, Counts]()

    def _earlier(self) -> list[int] | None:
        """The level of compression and the sides of a region, which a draft's name holds."""
        names = (re.fullmatch(rf"{self._prefix}([-\d]+)", x) for x in self._partial.names())
        return next(([int(x) for x in match[1].split("-")] for match in names if match), None)

    def any_is_ours(self) -> bool:
        return self._earlier() is not None

    def disk_needed(self) -> int:
        """Chunks at the edges are stored whole, which adds a little."""
        left = (
            self._layout.grid.size
            - sum(b - a for a, b in self._partial.spans()) * self.any_is_ours()
        )
        labels = sum(values.nbytes for _, values, _ in self._layout.coords.values())
        return int(1.05 * max(left, 0) * self._layout.cell_bytes) + labels + 2**20

    def check_labels(self) -> None:
        """Before the work, that a store takes every name."""
        shape = self._layout.grid.shape
        zarr_stores.write_metadata(
            self._partial.draft, self._layout.dataset({}), self._arrays(shape, 0)
        )
        zarr_stores.remove(self._partial.draft)

    def check_runner(self, runner: Runner) -> None:
        """A new folder, lest one of the same name on a worker's own disk pass for ours."""
        (token := self._partial.folder / f"store-{uuid.uuid4().hex}").mkdir()
        try:
            runner.on_every_worker(_Reach(token))
        finally:
            zarr_stores.remove(token)

    def _arrays(self, sides: tuple[int, ...], level: int) -> list[zarr_stores.Array]:
        layout = self._layout
        return [
            zarr_stores.Array(
                name,
                x.dtype,
                layout.dims(x),
                layout.shape(x),
                sides + layout.cell_shapes[name],
                x.attrs,
                level,
            )
            for name, x in layout.variables.items()
        ]

    def _region_cells(self, runner: Runner) -> int:
        """The job's guess of its speed may be far off, so there are always enough to share out."""
        size, job = self._layout.grid.size, self._job
        timely = 2 * chunk_seconds(job.seconds_per_chunk) / max(job.seconds_per_cell, 1e-10)
        shared = size / max(_FEWEST, _FOR_EACH_THREAD * runner.threads())
        cells = min(
            max(min(timely, shared), TILE), cells_that_fit(CHUNK_BYTES, self._layout.cell_bytes)
        )
        return math.ceil(max(runner.options.chunk_size or cells, size / _MOST))

    def _open_draft(self, runner: Runner) -> None:
        shape, options = self._layout.grid.shape, runner.options
        form = self._earlier() or [
            options.deflate_level,
            *even_chunks(shape, self._region_cells(runner)),
        ]
        level, self._sides = form[0], tuple(form[1:])
        folder = self._partial.folder / (self._prefix + "-".join(map(str, form)))
        arrays = self._arrays(self._sides, level)
        self._draft = _Draft(self._partial, folder, arrays, checksum([self._inputs, form]))
        for array in arrays:
            (folder / array.name).mkdir(parents=True, exist_ok=True)
        sizes = np.ones((), "int64")
        for length, side in zip(shape, self._sides, strict=True):
            sizes = sizes[..., None] * np.diff([*range(0, length, side), length])
        self._counts, self._edges = sizes.shape, np.append(0, sizes.cumsum())

    def _regions(self, span: Span) -> list[Region]:
        first, stop = np.searchsorted(self._edges, span).tolist()
        edges = self._edges[first : stop + 1].tolist()
        return [
            Region(
                tuple(map(int, np.unravel_index(k, self._counts))),
                (edges[k - first], edges[k - first + 1]),
            )
            for k in range(first, stop)
        ]

    def _load(self, span: Span) -> tuple[list[Region], list[Box]]:
        regions, grid = self._regions(span), self._layout.grid

        def place(number: tuple[int, ...]) -> tuple[slice, ...]:
            axes = zip(number, self._sides, grid.shape, strict=True)
            return tuple(slice(k * side, min((k + 1) * side, length)) for k, side, length in axes)

        return regions, [grid.box(place(x.number)) for x in regions]

    def _check_earlier(self, runner: Runner) -> None:
        self._partial.gaps(self._layout.grid.size)  # which deletes pieces that overlap
        found = self._partial.spans()
        spans = [x for x in found if np.isin(x, self._edges).all()]
        stops = np.array([stop for _, stop in spans], "int64")

        def load(span: Span) -> list[list[Region]]:
            first, last = np.searchsorted(stops, span, "right")
            return list(map(self._regions, spans[first:last]))

        if spans:
            runner.run(_Check(self._draft), spans, load, self._note, stops, "checking")
        for span in (x for x in found if x not in self._sound):
            self._partial.piece(span).unlink(missing_ok=True)

    def _note(self, span: Span, sound: dict[Span, Counts]) -> None:
        self._sound.update(sound)

    def complete(self, runner: Runner) -> None:
        """Compute what is missing, and leave the draft whole."""
        with write_failures(self._partial.path):
            self._open_draft(runner)
            self._check_earlier(runner)
        meanings = status_meanings(self._layout.variables.values())
        most = cells_that_fit(CHUNK_BYTES, self._layout.cell_bytes)
        work = _Write(self._draft, Compute(self._job, self._layout), meanings, most)
        missing = gaps_between(sorted(self._sound), self._layout.grid.size)
        if missing:
            runner.run(work, missing, self._load, self._note, self._edges)
        with write_failures(self._partial.path):
            self._describe()

    def _describe(self) -> None:
        """The root's metadata come last: without them, no program takes the draft for a store."""
        parts, folder = self._partial.draft, self._draft.folder
        record = {"inputs": self._inputs, "counts": Tally(self._sound.values()).counts}
        zarr_stores.write_metadata(parts, self._layout.dataset({}), self._draft.arrays, record)
        for left in folder.glob("*.tmp"):  # by a worker that was killed
            left.unlink(missing_ok=True)
        for file in sorted(
            (x for x in parts.rglob("*") if x.is_file()), key=lambda x: -len(x.parts)
        ):
            (target := folder / file.relative_to(parts)).parent.mkdir(exist_ok=True)
            os.replace(file, target)

    def publish(self) -> None:
        zarr_stores.publish_store(
            self._draft.folder, self._partial.path, self._partial.folder / "store-old"
        )
