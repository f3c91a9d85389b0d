"""Branches, loops and calls that happen at run time. Their conditions are uniform."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from llvmlite import ir

from sweep._kernel.lanes import Lanes, any_lane, clip, lanes, mask_bits
from sweep._kernel.memory import Block, Variable, lookup
from sweep._kernel.trace import BIT, INT64, call, current, stand_alone

# Loops over this many rows or fewer are unrolled. Longer ones stay loops, to compile quickly.
UNROLL = 6


@contextmanager
def when(mask: Lanes, likely: bool | None = None) -> Iterator[None]:
    """Run the body if the mask is true in any lane. The body must spare the other lanes."""
    with current().builder.if_then(any_lane(mask).ir, likely):
        yield


def either(mask: Lanes) -> AbstractContextManager[tuple[Any, Any]]:
    """Gives two contexts: for when the mask is true in any lane, and for when it is in none."""
    return current().builder.if_else(any_lane(mask).ir)


@contextmanager
def loop() -> Iterator[Callable[[Lanes], None]]:
    """Repeat the body. It gets `go_on(mask)`, which leaves unless some lane's mask is true."""
    builder = current().builder
    top, end = builder.append_basic_block("loop"), builder.append_basic_block("loop.end")

    def go_on(mask: Lanes) -> None:
        rest = builder.append_basic_block("loop.rest")
        builder.cbranch(any_lane(mask).ir, rest, end)
        builder.position_at_end(rest)

    builder.branch(top)
    builder.position_at_end(top)
    yield go_on
    builder.branch(top).set_metadata("llvm.loop", _kept_rolled(builder.module))
    builder.position_at_end(end)


def _kept_rolled(module: ir.Module) -> ir.MDValue:
    """A loop's identity, which must name itself, with a hint: unrolling only slows compiling."""
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    identity = ir.MDValue(module, [hint], name=str(len(module.metadata)))
    identity.operands = (identity, hint)
    return identity


def span(start: Any, stop: Any, step: int = 1) -> Iterator[Lanes]:
    """`range` at run time. The body of the `for` is emitted once, and may not `break`."""
    index = Variable(lanes(start, INT64))
    with loop() as go_on:
        go_on(index.value < stop if step > 0 else index.value > stop)
        yield index.value
        index.value += step


def rows(which: int | Sequence[int]) -> Iterator[Any]:
    """Loop over range(which), or over the rows listed."""
    listed = list(range(which) if isinstance(which, int) else which)
    if len(listed) <= UNROLL:
        yield from listed
    elif listed == list(range(listed[0], listed[-1] + 1)):
        yield from span(listed[0], listed[-1] + 1)
    else:
        yield from (lookup(listed, k) for k in span(0, len(listed)))


class Groups:
    """A tile of several groups of lanes, to keep the processor busy while results are pending.

    One group's arithmetic is a chain of dependent instructions, so a kernel cuts it into short
    phases and takes each group through a phase in turn: `for _ in groups:`. From now on, a Block or
    a Variable made outside such a loop has a copy for each group, and is used inside one.
    A loop inside another stays with the group in hand.
    """

    def __init__(self, most: int) -> None:
        current().groups = self.most = most
        self._count = Variable(most)

    def fit(self, cells: Lanes) -> None:
        """Use no more groups than this many cells need."""
        width = current().width
        self._count.value = _opaque(clip((cells + (width - 1)) / width, 1, self.most))

    def __iter__(self) -> Iterator[Lanes]:
        trace = current()
        if trace.group is not None:
            yield Lanes(trace.group)
            return
        for group in span(0, self._count.value):
            trace.group, trace.frame = group.ir, trace.frame_of(group.ir)
            yield group
            trace.group = trace.frame = None


def _opaque(count: Lanes) -> Lanes:
    """Hide a count from LLVM, which would merge the phases of a lone group, and spill them."""
    signature = ir.FunctionType(INT64, [INT64])
    return Lanes(current().builder.asm(signature, "", "=r,0", [count.ir], side_effect=False))


def lanes_of(mask: Lanes) -> Iterator[Lanes]:
    """Loop over the positions of the lanes in which the mask is true."""
    bits = Variable(mask_bits(mask))
    with loop() as go_on:
        go_on(bits.value != 0)
        yield Lanes(call("llvm.cttz.i64", INT64, [bits.value.ir, BIT(1)]))
        bits.value &= bits.value - 1


def copy(target: Block, source: Block, mask: Any = True) -> None:
    for i in rows(source.rows):
        target.update(i, mask, source[i])


def subroutine(body: Callable[..., None]) -> Callable[..., None]:
    """Emit `body` once and call it, instead of at each use.

    It must take all that it uses as Lanes and Block arguments, and make no large Block.
    """
    functions: dict[str, ir.Function] = {}

    def call_body(*args: Lanes | Block) -> None:
        trace = current()
        caller = trace.builder
        values = [x.pointer if isinstance(x, Block) else x.ir for x in args]
        signature = ir.FunctionType(ir.VoidType(), [x.type for x in values])
        if str(signature) not in functions:
            name = caller.module.get_unique_name(body.__name__)
            function = functions[str(signature)] = ir.Function(caller.module, signature, name)
            function.linkage = "internal"
            stand_alone(function)
            trace.builder = ir.IRBuilder(function.append_basic_block())
            trace.builder.branch(start := function.append_basic_block())
            trace.builder.position_at_end(start)
            body(*map(_like, args, function.args))
            trace.builder.ret_void()
            trace.builder = caller
        caller.call(functions[str(signature)], values)

    return call_body


def _like(example: Lanes | Block, value: ir.Argument) -> Lanes | Block:
    if isinstance(example, Lanes):
        return Lanes(value)
    value.add_attribute("noalias")
    return Block(example.rows, example.element, pointer=value)
