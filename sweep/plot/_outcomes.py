"""Names for what a cell can end in, such as "disease-free + endemic" or "1-year + 3-year cycle"."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep._elements import index_dims
from sweep.plot._blocks import BLOCK
from sweep.plot._results import cell_dims, flag_meanings, listed

_WORDS = {
    "disease_free": "disease-free",
    "periodic": "cycle",
    "quasiperiodic": "torus",
    "chaotic": "chaos",
}
_YEARS = {"year": 1.0, "month": 12.0, "week": 52.18, "day": 365.25}  # in each unit of time
_NAMED = 3  # states that tell one attractor from another, in a name


class Attractor(NamedTuple):
    regime: str
    multiple: int  # of the forcing's period, or 0
    absent: frozenset[str]  # the states that are 0 on it


Outcome = tuple[Attractor, ...]  # empty if the cell is unresolved


def has_attractors(ds: xr.Dataset) -> bool:
    """The first release kept no list of them, and a slice may have dropped it."""
    return "attractor_regime" in ds.variables and ds["attractor_regime"].ndim > ds["status"].ndim


def attractors_in(ds: xr.Dataset, dims: Sequence) -> tuple[np.ndarray, list[Attractor | None]]:
    """A number for each attractor, over `dims`, and what each stands for. None is padding."""
    states, meanings = listed(ds, "states"), flag_meanings(ds["attractor_regime"])

    def flat(name: str) -> np.ndarray:
        groups = [dim for dim in index_dims(ds) if dim in ds[name].dims]
        data = ds[name].sum(groups, skipna=False) if groups else ds[name]
        return data.transpose(*dims).values.ravel()

    there = np.flatnonzero(flat("attractor_kind"))
    multiple = (
        flat("attractor_multiple")[there] if "attractor_multiple" in ds.variables else 0 * there
    )
    columns = [flat("attractor_regime")[there], np.nan_to_num(multiple)]
    rows = np.column_stack([*columns, *(flat(f"{x}_attractor_max")[there] == 0 for x in states)])
    lows = np.column_stack([flat(f"{x}_attractor_min")[there] for x in states])
    # For a state that takes either sign, 0 is a value like any other.
    rows[:, 2:] *= (lows == 0) & (bool(listed(ds, "infected")) | ~(lows < 0).any(0))
    distinct, which = _distinct_rows(rows.astype("int16"))
    numbers = np.zeros([ds.sizes[dim] for dim in dims], int)
    numbers.ravel()[there] = which + 1
    return numbers, [
        None,
        *(
            Attractor(meanings[regime], count, frozenset(np.compress(absent, states).tolist()))
            for regime, count, *absent in distinct.tolist()
        ),
    ]


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As np.unique along an axis, which is slow."""
    key = np.zeros(len(rows), "int64")
    for column in rows.T:
        if column.min(initial=0) < (most := int(column.max(initial=0))):
            key = key * (most + 1) + column
            if key.max() > 2**40:
                key = np.unique(key, return_inverse=True)[1]
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    return rows[first], which


def outcomes_in(ds: xr.Dataset, dims: Sequence) -> tuple[np.ndarray, list[Outcome]]:
    """A number for each cell of a scan that fits in memory, and what each stands for."""
    numbers, attractors = attractors_in(ds, [*dims, "attractor"])
    meanings = flag_meanings(ds["regime"])
    unresolved = next(code for code in meanings if meanings[code] == "unresolved")
    numbers[ds["regime"].transpose(*dims).values == unresolved] = 0
    distinct, which = _distinct_rows(np.sort(numbers, -1).reshape(-1, numbers.shape[-1]))
    outcomes = [tuple(filter(None, (attractors[k] for k in row))) for row in distinct]
    return which.reshape(numbers.shape[:-1]), outcomes


def count_outcomes(ds: xr.Dataset) -> Counter[str]:
    """The cells of each outcome, read in bounded memory."""
    counts: Counter[Outcome] = Counter()
    dims, names = cell_dims(ds), needed_for_outcomes(ds)
    for part in _parts(ds[names], dims, BLOCK // 16):
        numbers, outcomes = outcomes_in(part.compute(), dims)
        counts.update(dict(zip(outcomes, np.bincount(numbers.ravel()).tolist(), strict=True)))
    namer, named = Namer(ds, (x for outcome in counts for x in outcome)), Counter[str]()
    for outcome, count in counts.items():
        named[namer.outcome(outcome)] += count
    return named


def needed_for_outcomes(ds: xr.Dataset) -> list[str]:
    ranges = (f"{x}_attractor_{end}" for x in listed(ds, "states") for end in ("min", "max"))
    names = ["regime", "status", "attractor_kind", "attractor_regime", "attractor_multiple"]
    return [name for name in (*names, *ranges) if name in ds]


def _parts(ds: xr.Dataset, dims: Sequence, most: int) -> Iterator[xr.Dataset]:
    if ds["regime"].size <= most:
        yield ds
        return
    dim = next(dim for dim in dims if ds.sizes[dim] > 1)
    step = max(1, most * ds.sizes[dim] // ds["regime"].size)
    for first in range(0, ds.sizes[dim], step):
        yield from _parts(ds.isel({dim: slice(first, first + step)}), dims, most)


class Namer:
    """A state is named only if some of these attractors have it, and others like them do not."""

    def __init__(self, ds: xr.Dataset, attractors: Iterable[Attractor]) -> None:
        self._yearly = _is_yearly(ds)
        infected, known = listed(ds, "infected"), set(attractors)
        states = sorted(listed(ds, "states"), key=lambda x: (x not in infected, x[0] != "I"))
        self._telling: dict[str, list[str]] = {}
        for family in {_family(x) for x in known}:
            alike = [x for x in known if _family(x) == family]
            patterns = {tuple(x in one.absent for one in alike): x for x in reversed(states)}
            varying = {x for pattern, x in patterns.items() if len(set(pattern)) > 1}
            self._telling[family] = [x for x in states if x in varying][:_NAMED]

    def attractor(self, one: Attractor) -> str:
        name = _WORDS.get(one.regime, one.regime)
        if one.multiple and one.regime == "periodic":
            name = f"{one.multiple}-year cycle" if self._yearly else f"period-{one.multiple} cycle"
        if telling := self._telling.get(_family(one)):
            present = [x for x in telling if x not in one.absent]
            name += f" with {', '.join(present)}" if present else f" without {', '.join(telling)}"
        return name

    def outcome(self, outcome: Outcome) -> str:
        counts = Counter(map(self.attractor, sorted(outcome, key=rank)))
        names = [name if count == 1 else f"{name} ×{count}" for name, count in counts.items()]
        for k, (name, after) in enumerate(zip(names, names[1:], strict=False)):
            if name.endswith(" cycle") and after.endswith(" cycle"):
                names[k] = name.removesuffix(" cycle")
        return " + ".join(names) or "unresolved"


def name_attractors(basins: xr.Dataset) -> list[str]:
    """Of a result of `basins`. Those that would share a name are numbered."""
    numbers, found = attractors_in(basins, ["attractor_number"])
    attractors = list(filter(None, (found[k] for k in numbers)))
    names = list(map(Namer(basins, attractors).attractor, attractors))
    return [x if names.count(x) == 1 else f"{x} ({k})" for k, x in enumerate(names)]


def rank(one: Attractor) -> tuple:
    """From no infection to the most irregular."""
    order = ("extinct", "disease_free", "steady", "endemic", "periodic", "quasiperiodic", "chaotic")
    return order.index(one.regime), one.multiple, -len(one.absent), sorted(one.absent)


def _family(one: Attractor) -> str:
    return one.regime if one.regime in ("extinct", "disease_free") else "infected"


def _is_yearly(ds: xr.Dataset) -> bool:
    """Whether the model's `period` is a year. A swept one is not."""
    year = _YEARS.get(str(ds.attrs.get("time_unit", "")).lower().removesuffix("s"))
    period = ds.attrs.get("forcing_period")
    return bool(year and period and abs(period / year - 1) < 0.005)
