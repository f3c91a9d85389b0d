"""What the names in a model's expressions stand for."""

from collections.abc import Collection, Mapping

import numpy as np

from sweep._model import limits
from sweep._model.expression import Expr, number
from sweep._model.indices import Index, Position, Shape
from sweep._model.operations import Table
from sweep._model.tokens import fold

# For each variable, its index and position. It is None for an index that a key has twice.
Bound = dict[str, tuple[Index, int] | None]


class Pending(Exception):
    """An element of a definition is needed that has not been read yet. Its position is the arg."""


class Indexed:
    """The elements of one name. Those that are not listed are its `numbers`."""

    def __init__(self, shape: Shape, numbers: np.ndarray | None = None) -> None:
        self.shape, self.elements = shape, dict[Position, Expr]()
        self._numbers = None if numbers is None else np.pad(numbers, (1, 0))

    @property
    def is_plain(self) -> bool:
        """Whether all its elements are numbers."""
        return self._numbers is not None and not self.elements

    def number(self, position: Position) -> float:
        if self._numbers is None:
            raise Pending(position)
        return self._numbers.item(position)

    def __getitem__(self, position: Position) -> Expr:
        return self.elements.get(position) or number(self.number(position))


class Names:
    """The names that a model declares, found also by a spelling that looks the same."""

    def __init__(self, declared: Collection[str]) -> None:
        self.declared = dict.fromkeys(declared)
        self._folded: dict[str, list[str]] = {}
        for name in self.declared:
            self._folded.setdefault(fold(name), []).append(name)

    def find(self, text: str) -> str | None:
        if text in self.declared:
            return text
        alike = self._folded.get(fold(text), [])
        return alike[0] if len(alike) == 1 else None

    def as_product(self, text: str, built_in: Collection[str]) -> str | None:
        """`β*S*I` for `βSI`: the text as the fewest names that spell it."""
        best: dict[int, list[str]] = {0: []}
        for end in range(1, min(len(text), 60) + 1):
            splits = [
                [*head, text[start:end]]
                for start, head in best.items()
                if self.find(text[start:end]) or text[start:end] in built_in
            ]
            if splits:
                best[end] = min(splits, key=len)
        return "*".join(best[len(text)]) if len(text) in best else None


class Scope(Names):
    """Each name is `plain`, `indexed` or one of `tables`. These are filled as the model is read."""

    def __init__(self, declared: Collection[str] = (), indices: Mapping[str, Index] = {}) -> None:
        super().__init__(declared)
        self.indices, self._terms = indices, 0
        self.plain: dict[str, Expr] = {}
        self.indexed: dict[str, Indexed] = {}
        self.tables: dict[str, Table] = {}

    def count_terms(self, count: int) -> None:
        self._terms += count
        limits.check_size("terms in its sums", self._terms, limits.MAX_TERMS)
