"""Linear identities between expressions, found exactly.

Expressions are evaluated at random points modulo a large prime (Schwartz, 1980; Zippel, 1979).
There is no tolerance for a slow rate to hide below. A function that is not rational is a hash of
its arguments, so an identity that rests on its properties is missed, and none is invented.
"""

import hashlib
import math
import weakref
from collections.abc import Mapping, Sequence
from fractions import Fraction

from sweep._model.expression import Expr, postorder

PRIME = 2**127 - 1

_residues: weakref.WeakKeyDictionary[Expr, int] = weakref.WeakKeyDictionary()


def fraction(value: float) -> Fraction:
    """The number that was meant: 1 - 0.9 is 1/10, and 0.333… is 1/3."""
    simple = Fraction(value).limit_denominator(10**5)
    return simple if abs(simple - value) <= 1e-15 * abs(value) else Fraction(repr(value))


def _hash(*key: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=16).digest()) % PRIME


def _of_number(value: float) -> int:
    if not math.isfinite(value):
        return _hash(value)
    exact = fraction(value)
    return exact.numerator * pow(exact.denominator, -1, PRIME) % PRIME


def combine(node: Expr, args: Sequence[int]) -> int:
    """The value of an operation, from those of its arguments."""
    match node.op:
        case "add":
            value = args[0] + args[1]
        case "sub":
            value = args[0] - args[1]
        case "neg":
            value = -args[0]
        case "mul":
            value = args[0] * args[1]
        case "div" if args[1]:
            value = args[0] * pow(args[1], -1, PRIME)
        case "pow" if args[0] and node.args[1].op == "number" and node.args[1].value % 1 == 0:
            value = pow(args[0], int(node.args[1].value), PRIME)
        case "where":
            value = args[0] * args[1] + (1 - args[0]) * args[2]
        case _:
            value = _hash(node.op, *args)
    return value % PRIME


def sample(
    roots: Sequence[Expr], known: Mapping[int, float], point: int, cell: int | None = None
) -> list[int]:
    """The values at the numbered random point. `cell` numbers the parameters that are not known."""
    values: dict[Expr, int] = {}
    for node in postorder(roots):
        if node.args:
            values[node] = combine(node, [values[arg] for arg in node.args])
        elif node.op == "number" or (node.op == "parameter" and node.value in known):
            values[node] = _of_number(node.value if node.op == "number" else known[node.value])
        else:
            own = point if cell is None or node.op != "parameter" else cell
            values[node] = _hash(node.op, node.value, own)
    return [values[root] for root in roots]


def residue(root: Expr) -> int:
    """A fingerprint: it is the same for expressions that algebra makes equal, and 0 for 0."""
    if root not in _residues:
        for node in postorder([root], lambda node: node not in _residues):
            if not node.args:
                [_residues[node]] = sample([node], {}, 0)
            elif node not in _residues:
                _residues[node] = combine(node, [_residues[arg] for arg in node.args])
    return _residues[root]


def null_space(rows: Sequence[Sequence[int]], order: Sequence[int]) -> dict[int, list[int]]:
    """A basis of the vectors that are orthogonal to all rows, which are as long as `order`.

    Each is 1 at its key, and 0 at the other keys. The keys come as early in `order` as they can.
    """
    pivots: dict[int, list[int]] = {}

    def cleared(row: Sequence[int], column: int, pivot: Sequence[int]) -> list[int]:
        factor = row[column]
        return [(a - factor * b) % PRIME for a, b in zip(row, pivot, strict=True)]

    for row in rows:
        for column, pivot in pivots.items():
            row = cleared(row, column, pivot) if row[column] else row
        if (lead := next((j for j in reversed(order) if row[j]), None)) is not None:
            inverse = pow(row[lead], -1, PRIME)
            row = [a * inverse % PRIME for a in row]
            pivots = {j: cleared(old, lead, row) if old[lead] else old for j, old in pivots.items()}
            pivots[lead] = row
    return {
        key: [-pivots[j][key] % PRIME if j in pivots else int(j == key) for j in range(len(order))]
        for key in order
        if key not in pivots
    }


def rational(residue: int) -> float:
    """The fraction of small integers with this residue (Wang, 1981), or NaN if there is none."""
    (a, b), (u, v) = (PRIME, residue), (0, 1)
    while b > 2**63:
        quotient = a // b
        (a, b), (u, v) = (b, a - quotient * b), (v, u - quotient * v)
    return b / v if abs(b * v) < 2**100 else math.nan
