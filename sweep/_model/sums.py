"""Long sums, between their two forms: one weighted sum, and a chain of additions.

A contact matrix has a term for each pair of groups. With a node for each of its rows the graph
stays as small as the number of groups, and a kernel can take the rows together as one product.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

from sweep._model.expression import (
    LONG_SUM,
    ONE,
    Expr,
    apply,
    postorder,
    rebuilt,
    total,
    weighted_sum,
)

_Terms = list[tuple[float, Expr]]
_MOST_LAYERS = 6  # in a coefficient such as home + p*work + q*school


def written_out(
    roots: Sequence[Expr], keep: Callable[[Expr], bool] = lambda node: False
) -> list[Expr]:
    """With a chain of additions for each weighted sum, but for those to `keep` as they are."""
    order = postorder(roots, lambda node: not (node.op == "sum" and keep(node)))
    if all(node.op != "sum" or keep(node) for node in order):
        return list(roots)
    new: dict[Expr, Expr] = {}
    for node in order:
        if node.op == "sum" and not keep(node):
            new[node] = total(w * new[x] for w, x in zip(node.value, node.args, strict=True))
        else:
            args = tuple(new.get(x, x) for x in node.args) if node.op != "sum" else node.args
            new[node] = node if args == node.args else rebuilt(node, args)
    return [new[root] for root in roots]


def long_sums(roots: Sequence[Expr]) -> dict[Expr, Expr]:
    """For each long chain of additions that holds states, the same as a weighted sum."""
    order = postorder(roots, lambda node: node.states)
    sums = {x for x in order if x.op in ("add", "sub") and x.states}
    used = {arg for x in order if x.states for arg in x.args[x in sums :]}
    links = sums - used - set(roots)  # which only lead on to a longer sum
    new: dict[Expr, Expr] = {}
    splitter, found = _Splitter(), {}
    for node in (x for x in order if x.states and x.args and x not in links):
        parts, link = [], node
        while link in sums and (link is node or link in links):
            parts.append((1.0 if link.op == "add" else -1.0, link.args[1]))
            link = link.args[0]
        if len(parts) + 1 >= LONG_SUM:
            weights: defaultdict[Expr, float] = defaultdict(float)
            for side, part in [(1.0, link), *reversed(parts)]:
                for weight, term in splitter.terms(new.get(part, part)):
                    weights[term] += side * weight
            found[node] = new[node] = weighted_sum(weights.values(), weights)
        elif parts:
            new[node] = new.get(link, link)
            for side, part in reversed(parts):
                new[node] = apply("add" if side > 0 else "sub", new[node], new.get(part, part))
        elif any(x in new and new[x] is not x for x in node.args):
            new[node] = rebuilt(node, (new.get(x, x) for x in node.args))
    return found


class _Splitter:
    """Takes the numbers out of products, so that the rows of a matrix come to share their terms."""

    def __init__(self) -> None:
        self._found: dict[Expr, _Terms] = {}

    def terms(self, root: Expr) -> _Terms:
        found = self._found
        for node in postorder([root], lambda x: x not in found and self._opens(x)):
            if node not in found:
                found[node] = self._of(node) if self._opens(node) else [_scaled(node)]
        return found[root]

    @staticmethod
    def _opens(node: Expr) -> bool:
        layered = node.op == "add" and not node.states and node.args[0] is not ONE
        return layered or node.op in ("mul", "div", "neg")

    def _of(self, node: Expr) -> _Terms:
        a, b = self._found[node.args[0]], self._found[node.args[-1]]
        if node.op == "neg":
            return [(-w, x) for w, x in a]
        if node.op == "div":
            v, y = b[0] if len(b) == 1 and b[0][0] else (1.0, node.args[1])
            return [(w / v, x / y) for w, x in a]
        terms = a + b if node.op == "add" else [(w * v, x * y) for w, x in a for v, y in b]
        plain = len(terms) > _MOST_LAYERS or all(w == 1 for w, _ in terms)
        return [(1.0, node)] if plain else terms


def _scaled(node: Expr) -> tuple[float, Expr]:
    return (node.value, ONE) if node.op == "number" else (1.0, node)
