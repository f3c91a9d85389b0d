"""SBML's formulas in our language. Its functions are written out where they are called."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import libsbml

from sweep._errors import InputError
from sweep._model.importers.draft import Draft
from sweep._model.importers.formulas import (
    ONE,
    TIME,
    ZERO,
    Formula,
    call,
    chain,
    infix,
    literal,
    negative,
    opposite,
    unsupported,
)

_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_RENAMED = {"ceiling": "ceil", "ln": "log"} | {x: x for x in ("abs", "exp", "floor")}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_RECIPROCALS |= {f"{x}h": f"{y}h" for x, y in _RECIPROCALS.items()}
_RENAMED |= {x: x for x in _RECIPROCALS.values()} | {
    f"arc{x}": f"a{x}" for x in _RECIPROCALS.values()
}
# Each type of node by its word: "plus" for AST_PLUS, "sin" for AST_FUNCTION_SIN.
_KINDS = {
    code: name.lower().split("_", 2 if name.count("_") > 1 else 1)[-1]
    for name, code in vars(libsbml).items()
    if name.startswith("AST_") and not name.startswith("AST_TYPECODE")
}


def children(node: Any) -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


class Translator:
    """`rate_of` gives the rate of change of one of the file's ids."""

    def __init__(self, model: Any, draft: Draft, rate_of: Callable[[str], Formula]) -> None:
        self._draft, self._rate_of = draft, rate_of
        self._functions = {x.getId(): x for x in model.getListOfFunctionDefinitions()}

    def mentions(self, node: Any) -> Iterator[str | None]:
        """The ids in a formula, and None for what changes without one."""
        if node.getType() == libsbml.AST_NAME:
            yield node.getName()
        elif node.getType() == libsbml.AST_NAME_TIME or self._is_rate(node):
            yield None
        elif node.getType() == libsbml.AST_FUNCTION and (
            found := self._functions.get(node.getName())
        ):
            yield from [None] * ("symbols/time" in found.toSBML())
        for child in children(node):
            yield from self.mentions(child)

    def _is_rate(self, node: Any) -> bool:
        """Before Level 3 Version 2, it is a function with no body but an annotation."""
        function = node.getType() == libsbml.AST_FUNCTION and self._functions.get(node.getName())
        marked = function and "wiki/Derivative" in function.getAnnotationString()
        return bool(marked) or node.getType() == libsbml.AST_FUNCTION_RATE_OF

    def __call__(self, node: Any, local: Mapping[str, Formula] = {}) -> Formula:
        """`local` has a reaction's own parameters, or a function's arguments."""
        if node.isNumber():
            return literal(
                float(f"{node.getMantissa()!r}e{node.getExponent()}")
                if _is_scaled(node)
                else node.getValue()
            )
        if node.getType() == libsbml.AST_NAME:
            return local.get(node.getName()) or self._name(node.getName())
        arguments = [self(x, local) for x in children(node)]
        if self._is_rate(node):
            own = {ours: theirs for theirs, ours in self._draft.names.items()}
            return self._rate_of(own[arguments[0].text]) if arguments[0].text in own else ZERO
        if node.getType() == libsbml.AST_FUNCTION:
            return self._draft.kept_short(self._call(node.getName(), arguments))
        kind = _KINDS.get(node.getType(), "")
        if (formula := _operation(kind, arguments)) is None:
            raise unsupported(
                "a delay" if kind == "delay" else f"the function {node.getName() or kind}"
            )
        return self._draft.kept_short(formula)

    def _name(self, name: str) -> Formula:
        if name not in self._draft.names:
            raise InputError(f"A formula uses '{name[:70]}', which the file does not declare.")
        return Formula(self._draft.names[name])

    def _call(self, name: str, arguments: list[Formula]) -> Formula:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise InputError(f"A formula calls '{name[:70]}', which the file does not define.")
        if "annotations/distribution" in function.getAnnotationString():
            raise unsupported(f"random numbers ({name})")
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(arguments):
            raise InputError(f"{name} takes {len(names)} arguments, not {len(arguments)}.")
        return self(function.getBody(), dict(zip(names, arguments, strict=True)))


def _is_scaled(node: Any) -> bool:
    """Whether it is 3e-5 as a mantissa and an exponent, whose product would be rounded twice."""
    return (
        node.getType() == libsbml.AST_REAL_E
        and repr(node.getMantissa()).strip("-.0123456789") == ""
    )


def _operation(kind: str, x: list[Formula]) -> Formula | None:
    match kind, len(x):
        case "time", 0:
            return TIME
        case "true" | "false" | "pi" | "e" | "avogadro", 0:
            values = {"true": 1, "false": 0, "pi": math.pi, "e": math.e, "avogadro": 6.02214179e23}
            return literal(values[kind])
        case "plus" | "times", _:
            return chain("+", x, ZERO) if kind == "plus" else chain("*", x, ONE)
        case "and" | "or", _:
            return chain(kind, x, ONE if kind == "and" else ZERO)
        case "xor", _:
            return chain("!=", (infix(part, "!=", ZERO) for part in x), ZERO)
        case "implies", 2:
            return infix(opposite(x[0]), "or", x[1])
        case "not", 1:
            return opposite(x[0])
        case "minus", 1:
            return negative(x[0])
        case "minus" | "divide" | "power", 2:
            return infix(x[0], {"minus": "-", "divide": "/", "power": "^"}[kind], x[1])
        case "root", 2:
            return (
                call("sqrt", x[1]) if x[0].text == "2" else infix(x[1], "^", infix(ONE, "/", x[0]))
            )
        case "log", 2:
            return (
                call("log10", x[1])
                if x[0].text == "10"
                else infix(call("log", x[1]), "/", call("log", x[0]))
            )
        case "min" | "max", count if count:
            return call(kind, *x) if count > 1 else x[0]
        case "quotient" | "rem", 2:  # which round toward 0
            ratio = infix(x[0], "/", x[1])
            whole = infix(call("sign", ratio), "*", call("floor", call("abs", ratio)))
            return whole if kind == "quotient" else infix(x[0], "-", infix(x[1], "*", whole))
        case "piecewise", count if count:
            return _piecewise(x)
        case _, _ if kind in _RELATIONS:
            links = (infix(a, _RELATIONS[kind], b) for a, b in itertools.pairwise(x))
            return chain("and", links, ONE)
        case _, 1 if kind in _RENAMED:
            return call(_RENAMED[kind], x[0])
        case _, 1 if kind in _RECIPROCALS:
            return infix(ONE, "/", call(_RECIPROCALS[kind], x[0]))
        case _, 1 if kind.removeprefix("arc") in _RECIPROCALS:
            return call(f"a{_RECIPROCALS[kind[3:]]}", infix(ONE, "/", x[0]))
    return None


def _piecewise(parts: list[Formula]) -> Formula:
    """In halves, so that many pieces do not nest deeply."""
    if len(parts) % 2 == 0:  # it is 0/0, and so flagged, where no piece holds
        covered = infix(chain("or", parts[1::2], ZERO), "!=", ZERO)
        return infix(_piecewise([*parts, ZERO]), "/", covered)
    if len(parts) <= 3:
        return parts[0] if len(parts) == 1 else call("where", parts[1], parts[0], parts[2])
    first = 2 * (len(parts) // 4) if len(parts) > 16 else 2
    early = chain("or", parts[1:first:2], ZERO)
    return call("where", early, _piecewise(parts[: first - 1]), _piecewise(parts[first:]))
