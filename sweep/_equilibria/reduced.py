"""What the form of the equations says about their equilibria and attractors."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sweep._equilibria.limit_system import LimitSystem, limit_system
from sweep._flow.triggers import Triggers
from sweep._model.expression import ZERO, Expr, number, postorder, substitute
from sweep._model.pulses import separated
from sweep._model.system import System
from sweep._structure.conservation import (
    ReducedSystem,
    find_laws,
    positions,
    reduce_system,
    without_zeros,
)
from sweep._structure.faces import invariant_face, on_face


@dataclass(frozen=True)
class ReducedModel:
    """The model as some cells have it. Cells with equal reduced models are treated alike."""

    reduction: ReducedSystem
    rhs: tuple[Expr, ...]  # the reduced rates, without the terms that are switched off
    has_family: bool  # a continuum of disease-free rest points, as in a closed epidemic
    limit: LimitSystem


def reduce_model(
    system: System, fixed: Mapping[str, float], given: Collection[str] | None = None
) -> ReducedModel:
    """Of the cells in which the parameters in `fixed` have those values. See `reduce_system`."""
    reduction, known = reduce_system(system, fixed, given), positions(system, fixed)
    rhs = _specialised(reduction.system.rhs, known)
    has_family = _has_family(rhs, reduction.system.infected, known)
    limit = limit_system(reduction, _specialised(system.rhs, known), known)
    return ReducedModel(reduction, rhs, has_family, limit)


def _specialised(rhs: Sequence[Expr], known: Mapping[int, float]) -> tuple[Expr, ...]:
    """The rates without terms that are switched off, and with whole exponents written out."""
    exponents = (x.args[1] for x in postorder(rhs) if x.op == "pow" and x.args[0].states)
    whole = {
        x: number(known[x.value])
        for x in exponents
        if x.op == "parameter" and known.get(x.value, 0.5) % 1 == 0
    }
    return tuple(without_zeros(substitute(rhs, whole), known))


def _has_family(rhs: Sequence[Expr], infected: Sequence[int], known: Mapping[int, float]) -> bool:
    """Whether the system conserves more once the infection is gone."""
    if not infected or invariant_face(rhs, infected) != set(infected):
        return False
    modes = Triggers(rhs).modes.sum()  # which are constant between events, and yet no continuum
    face = on_face(separated(rhs)[0] if modes else rhs, infected)
    face = [ZERO if i in infected else rate for i, rate in enumerate(face)]
    return len(find_laws(face, known, range(len(face)))) > len(infected) + int(modes)
