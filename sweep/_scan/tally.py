"""Counts flagged cells and notes over the chunks of a scan, and warns once about them."""

import threading
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from sweep._errors import warn
from sweep._job import REMEDIES, Chunk, Variable

Counts = Mapping[str, Mapping[str, int]]  # cells by meaning under "flags", by text under "notes"


def status_meanings(variables: Iterable[Variable]) -> list[str]:
    """What the codes of `status` mean; nothing if there is no such variable."""
    return next((v.attrs["flag_meanings"].split() for v in variables if v.name == "status"), [])


def count(chunk: Chunk, meanings: list[str]) -> Counts:
    """What there is to report about a chunk."""
    flags = {}
    if meanings and np.count_nonzero(status := chunk.arrays["status"]):
        flags = {name: int((status == code).sum()) for code, name in enumerate(meanings) if code}
    notes = {text: int(cells) for text, cells in chunk.notes.items() if cells}
    return {"flags": {name: cells for name, cells in flags.items() if cells}, "notes": notes}


def remedies(flags: Iterable[str]) -> str:
    return " ".join(["See the variable 'status'.", *(REMEDIES[f] for f in flags if f in REMEDIES)])


class Tally:
    """The sum of the chunks' counts."""

    def __init__(self, counts: Iterable[Counts] = ()) -> None:
        self.counts: dict[str, Counter[str]] = {"flags": Counter(), "notes": Counter()}
        self._lock = threading.Lock()
        for each in counts:
            self.add(each)

    def add(self, counts: Counts) -> None:
        with self._lock:
            for kind, total in self.counts.items():
                total.update(counts[kind])

    def warn(self, cells: int) -> None:
        if flags := dict(sorted(self.counts["flags"].items())):
            kinds = ", ".join(f"{number:,} {name}" for name, number in flags.items())
            warn(f"{sum(flags.values()):,} of {cells:,} cells flagged: {kinds}. {remedies(flags)}")
        for text, number in sorted(self.counts["notes"].items()):
            warn(f"In {number:,} of {cells:,} cells: {text}")
