"""Which states affect which. Each answer takes time in proportion to the links followed."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from sweep._model.expression import Expr, bit_set, members

Links = Callable[[int], Iterable[int]]  # from a state to those that it is linked to


def reachable(starts: Iterable[int], links: Links) -> set[int]:
    """The starts, and all that a chain of links leads to from them."""
    found = set(starts)
    pending = list(found)
    while pending:
        new = set(links(pending.pop())) - found
        found |= new
        pending += new
    return found


def sources(roots: Iterable[Expr], rhs: Sequence[Expr]) -> int:
    """The bit set of the states that these expressions read, directly or through the rates."""
    read = (i for root in roots for i in members(root.states))
    return bit_set(reachable(read, lambda i: members(rhs[i].states)))


def components(rhs: Sequence[Expr], among: Iterable[int]) -> list[list[int]]:
    """The groups of these states in which each affects every other, by way of these states."""
    among = list(among)
    allowed, rank = bit_set(among), {i: k for k, i in enumerate(among)}
    groups = strong_components(among, lambda i: members(rhs[i].states & allowed))
    return sorted(groups, key=lambda group: min(map(rank.__getitem__, group)))


def strong_components(among: Iterable[int], links: Links) -> list[list[int]]:
    """The groups in which links lead from each member to every other (Gabow, 2000).

    A group comes after all those that it links to.
    """
    place: dict[int, int] = {}  # on the stack, or -1 once in a group
    stack: list[int] = []
    firsts: list[int] = []  # the places at which the groups that are still open begin
    groups: list[list[int]] = []
    path: list[tuple[int, Iterator[int]]] = [(-1, iter(among))]
    while path:
        i, onward = path[-1]
        if (j := next(onward, None)) is None:
            path.pop()
            if path and firsts[-1] == place[i]:
                first = firsts.pop()
                groups.append(sorted(stack[first:]))
                place.update(dict.fromkeys(stack[first:], -1))
                del stack[first:]
        elif j not in place:
            place[j] = len(stack)
            firsts.append(len(stack))
            stack.append(j)
            path.append((j, iter(links(j))))
        else:
            while 0 <= place[j] < firsts[-1]:
                firsts.pop()
    return groups
