"""Compares R0. A NaN counts as a flag, since it comes with a warning."""

import functools
import math

from ..reference.system import System, Unsure
from ..reference.threshold import reproduction_number
from ..verdicts import FLAGGED, NEEDLESS, RIGHT, UNCHECKED, WRONG, Verdict


def check_r0(system: System, values: list[float]) -> list[Verdict]:
    reference = functools.cache(lambda strict: reproduction_number(system, strict))

    def judge(ours: float) -> Verdict:
        rough = reference(False)
        if math.isnan(ours):
            promised = rough.at_rest or system.model.frequency_dependent
            return Verdict(NEEDLESS if promised else FLAGGED, f"NaN, reference {rough.value:.10g}")
        if _agree(ours, rough.value, 1e-6) or _agree(ours, exact := reference(True).value, 1e-6):
            return Verdict(RIGHT)
        if not _agree(rough.value, exact, 0.1 * min(1, abs(ours - exact) / (exact or 1))):
            raise Unsure("two tolerances disagree")
        if max(ours, exact) < 1e-5 and abs(ours - exact) < 1e-6:
            raise Unsure("so few susceptibles may be lost in the rounding of a remainder")
        return Verdict(WRONG, f"R0 is {ours:.10g}, reference {exact:.10g}")

    verdicts = []
    for ours in values:
        try:
            verdicts.append(judge(ours))
        except Unsure as doubt:
            verdicts.append(Verdict(FLAGGED if math.isnan(ours) else UNCHECKED, str(doubt)))
    return verdicts


def _agree(a: float, b: float, tolerance: float) -> bool:
    return math.isclose(a, b, rel_tol=tolerance, abs_tol=1e-9)
