"""Numbers with one value in each vector lane.

No fast-math flag is set, and a*b + c is fused here rather than by the optimiser. So a lane's
result depends on its own inputs alone, whatever the width and whatever its neighbours do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from numbers import Real
from typing import Any

from llvmlite import ir

from sweep._kernel.trace import BIT, FLOAT32, FLOAT64, INT32, INT64, call, current


def _defers(method: Callable[[Lanes, Any], Lanes]) -> Callable[[Lanes, Any], Lanes]:
    """Leave an operation with a richer kind of number, such as a Series, to that number."""

    def operation(self: Lanes, other: Any) -> Lanes:
        return method(self, other) if isinstance(other, Lanes | Real) else NotImplemented

    return operation


class Lanes:
    """A float, an integer or a mask in each lane; or, if `uniform`, one for all lanes.

    Python numbers mix with it freely. Where float32 meets float64 the result is float32: times
    are kept in float64, and rounded only when they reach a state.
    """

    __slots__ = ("factors", "ir")
    __array_ufunc__ = None

    def __init__(self, value: ir.Value, factors: tuple[Lanes, Lanes] | None = None) -> None:
        self.ir = value
        self.factors = factors  # of a product, which a sum may then fuse

    @property
    def uniform(self) -> bool:
        return not isinstance(self.ir.type, ir.VectorType)

    @property
    def element(self) -> ir.Type:
        return self.ir.type if self.uniform else self.ir.type.element

    @property
    def is_float(self) -> bool:
        return not isinstance(self.element, ir.IntType)

    def shaped(self, element: ir.Type) -> ir.Type:
        return element if self.uniform else ir.VectorType(element, current().width)

    def to(self, element: ir.Type) -> Lanes:
        """The same number in another type. Floats are truncated to integers."""
        if element == self.element:
            return self
        builder = current().builder
        if isinstance(element, ir.IntType) and self.is_float:
            convert = builder.fptosi
        elif isinstance(element, ir.IntType):
            widen = builder.zext if self.element == BIT else builder.sext
            convert = widen if element.width > self.element.width else builder.trunc
        elif self.is_float:
            convert = builder.fpext if element == FLOAT64 else builder.fptrunc
        else:
            convert = builder.uitofp if self.element == BIT else builder.sitofp
        return Lanes(convert(self.ir, self.shaped(element)))

    def reinterpret(self) -> Lanes:
        """A float's bits as an integer, or the reverse."""
        pairs = ((FLOAT32, INT32), (FLOAT64, INT64), (INT32, FLOAT32), (INT64, FLOAT64))
        element = next(other for own, other in pairs if own == self.element)
        return Lanes(current().builder.bitcast(self.ir, self.shaped(element)))

    def spread(self) -> Lanes:
        """A uniform value copied to each lane."""
        if not self.uniform:
            return self
        builder, width = current().builder, current().width
        empty = ir.VectorType(self.element, width)(ir.Undefined)
        first = builder.insert_element(empty, self.ir, INT32(0))
        return Lanes(builder.shuffle_vector(first, empty, ir.VectorType(INT32, width)(None)))

    def lane(self, index: Any) -> Lanes:
        """One lane's value, as a uniform one."""
        if self.uniform:
            return self
        return Lanes(current().builder.extract_element(self.ir, lanes(index, INT64).ir))

    @_defers
    def __add__(self, other: Any) -> Lanes:
        a, b = unify(self, other)
        for product, addend in ((b, a), (a, b)):
            if product.factors:
                return intrinsic("fmuladd", *product.factors, addend)
        return _binary("fadd", "add", a, b)

    @_defers
    def __sub__(self, other: Any) -> Lanes:
        a, b = unify(self, other)
        return a + -b if a.factors or b.factors else _binary("fsub", "sub", a, b)

    def __rsub__(self, other: Any) -> Lanes:
        b, a = unify(self, other)
        return a - b

    @_defers
    def __mul__(self, other: Any) -> Lanes:
        a, b = unify(self, other)
        return Lanes(_binary("fmul", "mul", a, b).ir, (a, b) if a.is_float else None)

    __radd__ = __add__
    __rmul__ = __mul__

    @_defers
    def __truediv__(self, other: Any) -> Lanes:
        return _binary("fdiv", "sdiv", self, other)

    def __rtruediv__(self, other: Any) -> Lanes:
        return _binary("fdiv", "sdiv", other, self)

    def __neg__(self) -> Lanes:
        builder = current().builder
        factors = self.factors and (-self.factors[0], self.factors[1])
        return Lanes(builder.fneg(self.ir), factors) if self.is_float else 0 - self

    def __abs__(self) -> Lanes:
        return intrinsic("fabs", self)

    def __and__(self, other: Any) -> Lanes:
        return _binary("", "and_", self, other)

    def __or__(self, other: Any) -> Lanes:
        return _binary("", "or_", self, other)

    __rand__ = __and__
    __ror__ = __or__

    def __xor__(self, other: Any) -> Lanes:
        return _binary("", "xor", self, other)

    def __lshift__(self, other: Any) -> Lanes:
        return _binary("", "shl", self, other)

    def __rshift__(self, other: Any) -> Lanes:
        return _binary("", "lshr", self, other)

    def __invert__(self) -> Lanes:
        return self ^ (True if self.element == BIT else -1)

    @_defers
    def __lt__(self, other: Any) -> Lanes:
        return _compare("<", self, other)

    @_defers
    def __le__(self, other: Any) -> Lanes:
        return _compare("<=", self, other)

    @_defers
    def __gt__(self, other: Any) -> Lanes:
        return _compare(">", self, other)

    @_defers
    def __ge__(self, other: Any) -> Lanes:
        return _compare(">=", self, other)

    @_defers
    def __eq__(self, other: Any) -> Lanes:  # type: ignore[override]
        return _compare("==", self, other)

    @_defers
    def __ne__(self, other: Any) -> Lanes:  # type: ignore[override]
        return ~_compare("==", self, other)

    def __bool__(self) -> bool:
        raise TypeError("Lanes have no value at compile time. Use flow.when or lanes.where.")


def lanes(value: Any, element: ir.Type | None = None) -> Lanes:
    """A Python number as a uniform constant, or Lanes, in the given type."""
    if isinstance(value, Lanes):
        return value.to(element) if element else value
    if element is None:
        element = BIT if isinstance(value, bool) else INT64 if isinstance(value, int) else FLOAT64
    return Lanes(element(int(value) if isinstance(element, ir.IntType) else float(value)))


def real(value: Any) -> Lanes:
    """A value in the working precision, in each lane."""
    return lanes(value, current().real).spread()


def lane_numbers() -> Lanes:
    width = current().width
    return Lanes(ir.VectorType(INT64, width)(list(range(width))))


def rounded(x: Lanes) -> Lanes:
    """A product that no sum will fuse."""
    return Lanes(x.ir)


def unify(*operands: Any) -> list[Lanes]:
    """The operands in one type and shape."""
    given = [x.element for x in operands if isinstance(x, Lanes)]
    if not given or (FLOAT32 not in given and any(isinstance(x, float) for x in operands)):
        given.append(BIT if all(isinstance(x, bool) for x in operands) else FLOAT64)
    element = next(kind for kind in (FLOAT32, FLOAT64, INT64, INT32, *given) if kind in given)
    values = [lanes(x, element) for x in operands]
    return values if all(x.uniform for x in values) else [x.spread() for x in values]


def _binary(for_floats: str, for_integers: str, a: Any, b: Any) -> Lanes:
    a, b = unify(a, b)
    instruction = getattr(current().builder, for_floats if a.is_float else for_integers)
    return Lanes(instruction(a.ir, b.ir))


def _compare(relation: str, a: Any, b: Any) -> Lanes:
    a, b = unify(a, b)
    builder = current().builder
    return Lanes(
        (builder.fcmp_ordered if a.is_float else builder.icmp_signed)(relation, a.ir, b.ir)
    )


def intrinsic(name: str, *operands: Any) -> Lanes:
    """An LLVM intrinsic on floats."""
    values = unify(*operands)
    first = values[0]
    suffix = ("" if first.uniform else f"v{current().width}") + first.element.intrinsic_name
    return Lanes(call(f"llvm.{name}.{suffix}", first.ir.type, [x.ir for x in values]))


def where(mask: Any, a: Any, b: Any) -> Lanes:
    if isinstance(mask, bool):
        return lanes(a if mask else b)
    a, b = unify(a, b)
    if not mask.uniform:
        a, b = a.spread(), b.spread()
    return Lanes(current().builder.select(mask.ir, a.ir, b.ir))


def pick(table: Iterable[float], index: Lanes) -> Lanes:
    """For each lane, an entry of a short table. LLVM makes this one shuffle where it can."""
    builder, width, entries = current().builder, current().width, list(map(float, table))
    entries += [0.0] * (max(width, 1 << (len(entries) - 1).bit_length()) - len(entries))
    source = ir.VectorType(FLOAT64, len(entries))(entries)
    picked = ir.VectorType(FLOAT64, width)(ir.Undefined)
    for lane in range(width):
        entry = builder.extract_element(source, index.lane(lane).ir)
        picked = builder.insert_element(picked, entry, INT32(lane))
    return Lanes(picked)


def minimum(a: Any, b: Any) -> Lanes:
    """The lesser, or `a` if either is NaN. This is one instruction."""
    a, b = unify(a, b)
    return where(b < a, b, a)


def maximum(a: Any, b: Any) -> Lanes:
    """The greater, or `a` if either is NaN. This is one instruction."""
    a, b = unify(a, b)
    return where(b > a, b, a)


def clip(x: Any, low: Any, high: Any) -> Lanes:
    return minimum(maximum(x, low), high)


def sqrt(x: Any) -> Lanes:
    return intrinsic("sqrt", x)


def floor(x: Any) -> Lanes:
    return intrinsic("floor", x)


def finite(x: Lanes) -> Lanes:
    return abs(x) < float("inf")


def mask_bits(mask: Lanes) -> Lanes:
    """A uniform integer with a bit for each lane."""
    bits = current().builder.bitcast(mask.spread().ir, ir.IntType(current().width))
    return Lanes(current().builder.zext(bits, INT64))


def any_lane(mask: Lanes) -> Lanes:
    return mask if mask.uniform else mask_bits(mask) != 0


def total(values: Iterable[Lanes]) -> Lanes:
    return reduce(Lanes.__add__, values)


def dot(weights: Iterable[float], values: Iterable[Lanes | None]) -> Lanes:
    """A weighted sum that skips zero weights, and the values that go with them."""
    alike: dict[float, Lanes] = {}
    for weight, x in zip(weights, values, strict=False):
        if weight and x is not None:
            alike[weight] = alike[weight] + x if weight in alike else x
    terms = [x if weight == 1 else x * weight for weight, x in alike.items()]
    return total(terms) if terms else real(0)


def polynomial(x: Lanes, coefficients: Iterable[Any]) -> Lanes:
    """Horner's rule, with the constant term first."""
    return reduce(lambda value, c: value * x + c, reversed(list(coefficients)))
