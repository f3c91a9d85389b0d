"""Writes expressions as text, for people and for generated code."""

from collections.abc import Mapping
from typing import Any

from sweep._model.expression import Expr, postorder
from sweep._model.system import System

_ATOM = 7
# Python's symbol and precedence for each operator.
_INFIX = {
    "or": (" | ", 1),
    "and": (" & ", 1),
    "lt": (" < ", 0),
    "le": (" <= ", 0),
    "eq": (" == ", 0),
    "ne": (" != ", 0),
    "add": (" + ", 2),
    "sub": (" - ", 2),
    "mul": ("*", 3),
    "div": ("/", 3),
    "pow": ("**", 5),
}
_NEGATION = 4


def format_number(value: float) -> str:
    return repr(value).removesuffix(".0")


def write(root: Expr, names: Mapping[Expr, str], functions: Mapping[Any, str] | None = None) -> str:
    """An expression in Python's syntax, with the nodes in `names` written by name.

    Brackets keep the exact order of operations. `functions` names some operations and Tables anew.
    """
    functions = functions or {}
    texts: dict[Expr, tuple[str, int]] = {}

    def operand(node: Expr, least: int) -> str:
        text, precedence = texts[node]
        return text if precedence >= least else f"({text})"

    for node in postorder([root], lambda node: node not in names):
        if node in names:
            texts[node] = names[node], _ATOM
        elif node.op == "number":
            texts[node] = format_number(node.value), _NEGATION if node.value < 0 else _ATOM
        elif node.op == "sum":
            terms = zip(node.value, node.args, strict=True)
            products = (f"{format_number(w)}*{operand(x, _INFIX['mul'][1])}" for w, x in terms)
            texts[node] = " + ".join(products), _INFIX["add"][1]
        elif node.op == "neg":
            texts[node] = "-" + operand(node.args[0], _INFIX["mul"][1]), _INFIX["mul"][1]
        elif node.op in _INFIX and node.op not in functions:
            symbol, precedence = _INFIX[node.op]
            left = operand(node.args[0], precedence + (node.op in ("pow", "and", "or")))
            texts[node] = left + symbol + operand(node.args[1], precedence + 1), precedence
        else:
            function = functions.get(node.op, node.op)
            if node.op == "table":
                function = functions.get(node.value, node.value.name)
            texts[node] = f"{function}({', '.join(texts[x][0] for x in node.args)})", _ATOM
    return texts[root][0]


def in_users_words(root: Expr, system: System) -> str:
    """An expression with the model's own names, definitions included."""
    return write(root, {**_definitions(system), **system.leaf_names})


def _definitions(system: System) -> dict[Expr, str]:
    return {value: name for name, value in system.definitions.items() if value.args}
