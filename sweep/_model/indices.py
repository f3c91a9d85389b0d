"""Indices, and the keys that name some elements of an indexed quantity, such as "I[age, 1]"."""

from __future__ import annotations

import itertools
import math
import numbers
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep._errors import InputError, suggest
from sweep._model import limits
from sweep._model.tokens import Token, fold, tokenize
from sweep._tables.cells import tidy

Position = tuple[int, ...]  # along each index, from 1


@dataclass(frozen=True)
class Index:
    name: str
    labels: tuple[Any, ...]  # 1 to n, if it was given as a count
    counted: bool

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def positions(self) -> range:
        return range(1, len(self.labels) + 1)

    @cached_property
    def _by_label(self) -> dict[str, int]:
        return {label_key(label): k for k, label in enumerate(self.labels, 1)}

    def find(self, label: object) -> int | None:
        return self._by_label.get(label_key(label))

    def position_of(self, label: object) -> int:
        if (position := self.find(label)) is None:
            hint = suggest(label, map(str, self.labels))
            raise InputError(f"{self.name} has no label {str(label)[:40]!r}. {hint}")
        return position


Shape = tuple[Index, ...]


def label_key(label: object) -> str:
    """The same for labels that a reader would not tell apart, such as 5, "5" and 5.0."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", fold(tidy(str(label))))


def read_index(name: str, given: Any) -> Index:
    place = f"[indices] {name}"
    count = isinstance(given, numbers.Real) and not isinstance(given, bool)
    if count and given > 0 and given % 1 == 0:
        limits.check_size(f"values of {name}", int(given), limits.MAX_STATES)
        return Index(name, tuple(range(1, int(given) + 1)), True)
    if (
        isinstance(given, str | Mapping | set)
        or not isinstance(given, Collection)
        or not len(given)
    ):
        raise InputError(f'{place} must be a count, or a list of labels such as ["child", "old"].')
    limits.check_size(f"values of {name}", len(given), limits.MAX_STATES)
    labels = [x.item() if isinstance(x, np.generic) else x for x in given]
    numeric = all(type(x) in (int, float) and abs(x) < 2**53 for x in labels)
    if not (numeric or all(isinstance(x, str) and tidy(x) and x.isprintable() for x in labels)):
        raise InputError(f"{place} must have labels that are all words, or all numbers.")
    index = Index(name, tuple(labels), False)
    for k, label in enumerate(labels, 1):
        if index.find(label) != k:
            raise InputError(f"{place} has the label {label!r} twice. Remove one.")
    return index


def every_position(shape: Shape) -> Iterator[Position]:
    """In row-major order."""
    return itertools.product(*(index.positions for index in shape))


def size_of(shape: Shape) -> int:
    return math.prod(map(len, shape))


def element_name(name: str, position: Position) -> str:
    """It has no spaces, and no model can declare it."""
    return f"{name}[{','.join(map(str, position))}]" if position else name


def element_names(name: str, shape: Shape) -> list[str]:
    return [element_name(name, position) for position in every_position(shape)]


def dimensions(shape: Shape) -> tuple[str, ...]:
    """In a Dataset. An index that comes again is numbered, as in (age, age_2)."""
    names = [index.name for index in shape]
    counts = (names[: k + 1].count(name) for k, name in enumerate(names))
    return tuple(x if n == 1 else f"{x}_{n}" for x, n in zip(names, counts, strict=True))


class Slot(NamedTuple):
    """One subscript of a key: all of an index, under some variable; or one position or label."""

    over: Index | None
    variable: str = ""
    chosen: int | str | None = None


@dataclass(frozen=True)
class Key:
    """`place` says where it stands, for errors. Without slots it names all elements."""

    place: str
    name: str
    slots: tuple[Slot, ...] = ()

    @classmethod
    def read(cls, place: str, text: str, indices: Mapping[str, Index]) -> Key:
        """The caller checks the name."""
        name, bracket, _ = text.partition("[")
        if not bracket:
            return cls(place, text)
        tokens = tokenize(place, text)[1:-1]
        if not text.rstrip().endswith("]") or tokens[0].text != "(":
            raise InputError(f"{place} is no element. Write one as I[age], I[2] or I['old'].")
        groups: list[list[Token]] = [[]]
        for token in tokens[1:-1]:
            groups.append([]) if token.text == "," else groups[-1].append(token)
        return cls(place, name.strip(), tuple(_slot(place, x, indices) for x in groups))

    def choices(self, shape: Shape) -> list[Sequence[int]]:
        """The positions that it covers along each index."""
        if not self.slots:
            return [index.positions for index in shape]
        named = zip(self.slots, shape, strict=False)
        if len(self.slots) != len(shape) or any(x.over not in (None, y) for x, y in named):
            raise InputError(f"{self.place} does not fit {declared(self.name, shape)}. Correct it.")
        return [self._choice(slot, index) for slot, index in zip(self.slots, shape, strict=True)]

    def _choice(self, slot: Slot, index: Index) -> Sequence[int]:
        if slot.chosen is None:
            return index.positions
        try:
            position = slot.chosen if type(slot.chosen) is int else index.position_of(slot.chosen)
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        if position not in index.positions:
            raise InputError(f"{self.place}: {positions_of(index)}")
        return [position]

    def free(self, shape: Shape) -> Shape:
        """The indices that it runs over."""
        slots = self.slots or [Slot(None)] * len(shape)
        return tuple(index for x, index in zip(slots, shape, strict=True) if x.chosen is None)

    def variables(self, shape: Shape) -> list[str]:
        """The name by which its expression knows each position."""
        slots = self.slots or [Slot(None)] * len(shape)
        return [x.variable or index.name for x, index in zip(slots, shape, strict=True)]


def _slot(place: str, tokens: list[Token], indices: Mapping[str, Index]) -> Slot:
    match [(x.kind, x.text) for x in tokens]:
        case [("number", digits)] if digits.isdecimal() and len(digits) < 10:
            return Slot(None, chosen=int(digits))
        case [("label", quoted)]:
            return Slot(None, chosen=quoted[1:-1])
        case [("name", "len"), (_, "("), ("name", name), (_, ")")]:
            index = find_index(place, name, indices)
            return Slot(index, chosen=len(index))
        case [("name", name)]:
            return Slot(find_index(place, name, indices))
        case [("name", variable), ("name", "in"), ("name", name)]:
            return Slot(find_index(place, name, indices), variable)
    raise InputError(
        f"{place}: each subscript of a key is an index, a position or a label in quotes, as in"
        " I[age, 1] or I['old', stage]."
    )


def find_index(place: str, name: str, indices: Mapping[str, Index]) -> Index:
    if name in indices:
        return indices[name]
    labelled = any(index.find(name) for index in indices.values())
    hint = f"Put a label in quotes: '{name}'." if labelled else suggest(name, indices)
    raise InputError(f"{place}: {name} is not in [indices]. {hint if indices else 'Add it there.'}")


def declared(name: str, shape: Shape) -> str:
    """Such as I[age, stage]."""
    return f"{name}[{', '.join(x.name for x in shape)}]" if shape else f"{name}, which has no index"


def positions_of(index: Index) -> str:
    return f"{index.name} has the positions 1 to {len(index)}. A label goes in quotes."


def shape_of(keys: Sequence[Key], indices: Mapping[str, Index]) -> Shape:
    """Of the name that these keys declare."""
    longest = max(keys, key=lambda key: len(key.slots))
    shape = []
    for k, slot in enumerate(longest.slots):
        named = [x.slots[k].over for x in keys if len(x.slots) == len(longest.slots)]
        fitting = [x for x in indices.values() if type(slot.chosen) is int or x.find(slot.chosen)]
        found = [index for index in named if index] or fitting * (len(fitting) == 1)
        if not found:
            raise InputError(
                f"{longest.place} does not show the index of {longest.name}. Give a rule for all"
                f' its elements too, as in "{longest.name}[age]".'
            )
        shape.append(found[0])
    return tuple(shape)


def rules(keys: Iterable[Key], shape: Shape) -> np.ndarray:
    """For each element, the number of the key that gives it, or -1. The narrower key wins."""
    keys, sizes = list(keys), tuple(map(len, shape))
    chosen, rival, narrowness = (np.full(sizes, -1) for _ in range(3))
    fixed = [sum(slot.chosen is not None for slot in key.slots) for key in keys]
    for k in np.argsort(fixed, kind="stable"):
        box = tuple(slice(x[0] - 1, x[-1]) for x in keys[k].choices(shape))
        rival[box] = np.where(narrowness[box] == fixed[k], chosen[box], -1)
        chosen[box], narrowness[box] = k, fixed[k]
    for at in map(tuple, np.argwhere(rival >= 0)[:1]):
        first, second = keys[rival[at]], keys[chosen[at]]
        element = element_name(first.name, tuple(k + 1 for k in at))
        raise InputError(
            f"{first.place} and {second.place} both give {element}. Remove one, or give that"
            " element its own."
        )
    return chosen
