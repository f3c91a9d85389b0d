"""Explicit Runge–Kutta methods as Butcher tableaux."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep._errors import InputError
from sweep._numerics.tolerances.integration import TYPED_PRECISION

_MAX_STAGES = 40
_MAX_ORDER = 10

_Rows = tuple[tuple[float, ...], ...]


class Scheme(NamedTuple):
    """What a kernel needs of a method. The slope at the end of a step counts as one more stage."""

    order: int
    a: _Rows = ()  # a row for each stage after the first
    b: tuple[float, ...] = ()
    errors: _Rows = ()  # weights of the error estimate; with none, steps are doubled
    error_order: int = 0  # the estimate shrinks as the step to this power
    dense_a: _Rows = ()  # stages that only dense output needs
    dense: _Rows = ()  # weights of the interpolant's terms beyond cubic Hermite
    family: str = "explicit"  # or rosenbrock or taylor, which have no tableau


class Tableau:
    """An explicit Runge–Kutta method, to pass as `method`.

    a: the stage coefficients, as a square matrix or as the rows below its diagonal.
    b: the weights.
    c: the nodes. They are the row sums of `a`, and are checked if given.
    order: found from the order conditions (up to 10), and checked if given.
    embedded: the weights of a method of lower order, which estimates the error. One weight more
        than `b` multiplies the slope at the step's end. Without it, steps are doubled instead.
    name: the label in results.
    """

    def __init__(
        self,
        a: Sequence[Sequence[float]],
        b: Sequence[float],
        c: Sequence[float] | None = None,
        order: int | None = None,
        *,
        embedded: Sequence[float] | None = None,
        name: str = "custom",
    ) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"[\w.+@-]{1,40}", name):
            raise InputError("A tableau's name is one word of letters, digits and _ . + @ -.")
        self.name = name
        self._b = _vector("b", b)
        stages = len(self._b)
        if not 0 < stages <= _MAX_STAGES or abs(self._b.sum() - 1) > TYPED_PRECISION:
            raise InputError(f"A tableau's b must be 1 to {_MAX_STAGES} weights that sum to 1.")
        self._a = _matrix(a, stages)
        if c is not None:
            nodes = _vector("c", c)
            if nodes.shape != (stages,) or abs(nodes - self._a.sum(1)).max() > TYPED_PRECISION:
                raise InputError("A tableau's c must be the row sums of a. Check both.")
        self._embedded = None if embedded is None else _vector("embedded", embedded)
        if self._embedded is not None:
            fits = len(self._embedded) - stages in (0, 1)
            if not fits or abs(self._embedded.sum() - 1) > TYPED_PRECISION:
                raise InputError("`embedded` must be as long as b, or one longer, and sum to 1.")
        if order is not None and min(order, _MAX_ORDER) != self.order:
            raise InputError(
                f"These coefficients give order {self.order}, not {order}. Check them for a slip."
            )

    @cached_property
    def order(self) -> int:
        """The order that the coefficients give."""
        return _order(self._a, self._b)

    @cached_property
    def _scheme(self) -> Scheme:
        # Rounded weights would bias every run alike, which no comparison of runs could show.
        a, b = self._a, self._b if abs(self._b.sum() - 1) < 1e-14 else self._b / self._b.sum()
        stages = len(b)
        if stages > 1 and np.array_equal(a[-1], self._b):  # the last stage is the step's end
            stages -= 1
        rows = tuple(tuple(a[i, :i].tolist()) for i in range(1, stages))
        scheme = Scheme(self.order, rows, tuple(b[:stages].tolist()), (), self.order + 1)
        if self._embedded is None:
            return scheme
        extended = np.zeros((stages + 1, stages + 1))
        extended[:stages, :stages], extended[stages, :stages] = a[:stages, :stages], b[:stages]
        embedded = np.zeros(stages + 1)
        np.add.at(embedded, np.minimum(np.arange(len(self._embedded)), stages), self._embedded)
        error = extended[stages] - embedded / embedded.sum()
        if abs(error).max() < TYPED_PRECISION:
            raise InputError("`embedded` equals b, so it shows no error. Leave it out.")
        error_order = min(_order(extended, embedded), self.order) + 1
        return scheme._replace(errors=(tuple(error.tolist()),), error_order=error_order)

    def __repr__(self) -> str:
        return f"<sweep.Tableau {self.name!r}: {len(self._b)} stages, order {self.order}>"


def _vector(name: str, values: Any) -> np.ndarray:
    try:
        vector = np.array(values, "float64")
    except (TypeError, ValueError):
        vector = np.array(np.nan)
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"A tableau's {name} must be a list of finite numbers.")
    return vector


def _matrix(a: Any, stages: int) -> np.ndarray:
    rows = [_vector("row of a", row) for row in (a if np.iterable(a) else [a])]
    if len(rows) not in (stages - 1, stages):
        raise InputError(f"a has {len(rows)} rows, but b has {stages} stages. Give a row for each.")
    matrix = np.zeros((stages, stages))
    for i, row in enumerate(rows, stages - len(rows)):
        if len(row) > stages or row[i:].any():
            raise InputError("The method must be explicit: a is 0 on and above its diagonal.")
        matrix[i, : len(row)] = row
    return matrix


@cache
def _trees(size: int) -> list[tuple]:
    """The rooted trees with this many nodes, each as the sorted tuple of its subtrees."""

    def grafts(tree: tuple) -> Iterator[tuple]:
        yield tuple(sorted((*tree, ())))
        for i, branch in enumerate(tree):
            for grown in grafts(branch):
                yield tuple(sorted((*tree[:i], grown, *tree[i + 1 :])))

    return [()] if size == 1 else sorted({x for tree in _trees(size - 1) for x in grafts(tree)})


def _order(a: np.ndarray, b: np.ndarray) -> int:
    """Butcher's conditions: for each rooted tree, b·weights = 1/density."""

    @cache
    def describe(tree: tuple) -> tuple[np.ndarray, int, int]:
        weights, size, density = np.ones(len(b)), 1, 1
        for inner, branch_size, branch_density in map(describe, tree):
            weights = weights * (a @ inner)
            size, density = size + branch_size, density * branch_density
        return weights, size, density * size

    for order in range(_MAX_ORDER):
        for weights, _, density in map(describe, _trees(order + 1)):
            if abs(b @ weights * density - 1) > 100 * TYPED_PRECISION:
                return order
    return _MAX_ORDER
