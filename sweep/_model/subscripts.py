"""Where each index stands while an expression is read, and the positions that subscripts name."""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from sweep._errors import InputError, suggest
from sweep._model.expression import ZERO, Expr
from sweep._model.indices import Index, Position, declared, positions_of
from sweep._model.scope import Bound, Indexed, Scope
from sweep._model.syntax import Syntax
from sweep._model.tokens import Token


class Subscripts:
    """`number` gives the value of a piece of syntax. `element` is the one being read."""

    def __init__(
        self,
        scope: Scope,
        number: Callable[[Syntax], Expr],
        error: Callable[[Token, str], InputError],
    ) -> None:
        self._scope, self._number, self._error = scope, number, error
        self.bound: Bound = {}
        self.element = ""

    def variable(self, token: Token) -> tuple[Index, int]:
        if (found := self.bound[token.text]) is None:
            raise self._error(
                token,
                f"the key has {token.text} twice. Name each, as in"
                f' "C[i in {token.text}, j in {token.text}]".',
            )
        return found

    def index(self, token: Token) -> Index:
        if token.text not in self._scope.indices:
            hint = suggest(token.text, self._scope.indices)
            raise self._error(token, f"{token.text[:60]} is not in [indices]. {hint}")
        return self._scope.indices[token.text]

    def position(self, syntax: Syntax, indexed: Indexed) -> Position:
        if len(syntax.parts) != len(indexed.shape):
            problem = f"this does not fit {declared(syntax.token.text, indexed.shape)}. Correct it."
            raise self._error(syntax.token, problem)
        return tuple(map(self.subscript, syntax.parts, indexed.shape))

    def subscript(self, syntax: Syntax, index: Index) -> int:
        token, bound = syntax.token, self.bound
        if syntax.kind == "name" and (found := bound.get(token.text)) and found[0] is index:
            return found[1]
        if syntax.kind == "label":
            try:
                return index.position_of(token.text[1:-1])
            except InputError as error:
                raise self._error(token, str(error)) from None
        if syntax.kind == "name" and index.find(token.text) and token.text not in bound:
            raise self._error(token, f"a label goes in quotes: '{token.text}'.")
        value = self._number(syntax)
        for word in syntax.words & bound.keys():
            if (found := bound[word]) and found[0] is not index:
                problem = (
                    f"{word} runs over {found[0].name}, but this subscript is for {index.name}."
                )
                raise self._error(token, f"{problem} Check their order.")
        if value.op != "number" or value.value % 1:
            raise self._error(
                token, "a subscript must be a whole number that no parameter changes."
            )
        if not 1 <= value.value <= len(index):
            raise self._out_of_range(syntax, index, value.value)
        return int(value.value)

    def _out_of_range(self, syntax: Syntax, index: Index, position: float) -> InputError:
        problem = f"this is position {position:g}, and {positions_of(index)}"
        if syntax.words & self.bound.keys():
            remedy = f'Give "{self.element}" a line of its own' if self.element else "Add an `if`"
            problem = f"this is position {position:g} of {index.name}, which has 1 to {len(index)}."
            problem += f" {remedy}."
        return self._error(syntax.token, problem)

    def each(self, loops: Mapping[str, Index], tests: Collection[Syntax]) -> Iterator[None]:
        """Bind the variables to each of their positions that passes the tests."""
        before = self.bound
        self.bound = bound = dict(before)
        choices: Any = ([(x, (index, k)) for k in index.positions] for x, index in loops.items())
        for chosen in itertools.product(*choices):
            bound.update(chosen)
            if not tests or all(map(self._passes, tests)):
                yield
        self.bound = before

    def _passes(self, test: Syntax) -> bool:
        if (value := self._number(test)).op != "number":
            raise self._error(test.token, "an `if` may test indices only. Use where(...) instead.")
        return value is not ZERO
