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
        case "sum":  # like a function, whose terms are not compared with others
            value = _hash(hash(node.value), hash(tuple(args)))
        case "table":
            value = _hash(hash(node.value[:-1]), *args)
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
            if node in _residues:
                continue
            args = list(map(_residues.__getitem__, node.args))
            _residues[node] = combine(node, args) if args else sample([node], {}, 0)[0]
    return _residues[root]


def null_space(rows: Sequence[Sequence[int]], order: Sequence[int]) -> dict[int, list[int]]:
    """A basis of the vectors that are orthogonal to all rows, which are as long as `order`.

    Each is 1 at its key, and 0 at the other keys. The keys come as early in `order` as they can.
    """
    rank = {j: k for k, j in enumerate(order)}
    pivots: dict[int, dict[int, int]] = {}  # by the rank of its last entry, the rest of each row
    # Only entries that are not 0 are kept, and short rows go first, so that few fill in.
    for row in sorted(({rank[j]: x for j, x in enumerate(row) if x} for row in rows), key=len):
        while row:
            factor = row.pop(last := max(row)) % PRIME
            if factor and last not in pivots:
                inverse = pow(factor, -1, PRIME)
                pivots[last] = {k: y for k, x in row.items() if (y := x * inverse % PRIME)}
                break
            for k, x in pivots[last].items() if factor else ():
                row[k] = row.get(k, 0) - factor * x
    # From the first on, each entry is worked out for all the vectors at once.
    entries: list[dict[int, int]] = []
    for last, key in enumerate(order):
        entry = {} if last in pivots else {key: 1}
        for k, x in pivots.get(last, {}).items():
            for vector, y in entries[k].items():
                entry[vector] = entry.get(vector, 0) - x * y
        entries.append({vector: y for vector, x in entry.items() if (y := x % PRIME)})
    keys = (key for key in order if rank[key] not in pivots)
    return {key: [entries[rank[j]].get(key, 0) for j in range(len(order))] for key in keys}


def rational(residue: int) -> float:
    """The fraction of small integers with this residue (Wang, 1981), or NaN if there is none."""
    (a, b), (u, v) = (PRIME, residue), (0, 1)
    while b > 2**63:
        quotient = a // b
        (a, b), (u, v) = (b, a - quotient * b), (v, u - quotient * v)
    return b / v if abs(b * v) < 2**100 else math.nan
