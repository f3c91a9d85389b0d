"""A value from a source beside ours, and whether they agree."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

Verdict = Literal["agrees", "slip", "DISAGREES"]


@dataclass(frozen=True)
class Comparison:
    quantity: str
    basis: Literal["printed", "formula", "reference", "check"]
    theirs: str
    ours: str
    verdict: Verdict
    explanation: str = ""

    def unless(self, slip: str, *, corrected: "Comparison") -> "Comparison":
        """Put a disagreement down to a slip in the source, if ours meets the corrected value."""
        if self.verdict == "DISAGREES" and corrected.verdict == "agrees":
            return replace(self, verdict="slip", explanation=slip)
        return self


def printed(quantity: str, text: str, ours: ArrayLike, within: float | None = None) -> Comparison:
    """A number as the source prints it. Ours must round to it, or be `within` so much of it."""
    places = -int(Decimal(text).as_tuple().exponent)
    value = _single(ours)
    agrees = abs(value - float(text)) <= (within or 0.5 * 10.0**-places)
    shown = f"{value:.{max(places + 2, 5)}f}"
    return Comparison(quantity, "printed", text, shown, _verdict(agrees))


def reference(quantity: str, value: float, ours: ArrayLike, rtol: float = 1e-6) -> Comparison:
    """A number that the source lacks, computed independently with SciPy, SymPy or mpmath."""
    found = _single(ours)
    agrees = abs(found - value) <= rtol * abs(value)
    return Comparison(quantity, "reference", f"{value:.8g}", f"{found:.8g}", _verdict(agrees))


def formula(quantity: str, exact: ArrayLike, ours: ArrayLike, within: float) -> Comparison:
    """A closed form in every cell. The values shown are those of the worst cell."""
    if isinstance(exact, xr.DataArray) and isinstance(ours, xr.DataArray):
        exact, ours = xr.broadcast(*xr.align(exact, ours, join="exact"))
    wanted, found = (array.ravel() for array in np.broadcast_arrays(exact, ours))
    if not found.size:
        return Comparison(quantity, "formula", "", "no cells", "DISAGREES")
    errors = np.abs(found - wanted)
    worst = errors.argmax()  # a NaN counts as the largest
    if found.size > 1:
        quantity += f" (worst of {found.size:,})"
    texts = f"{wanted[worst]:.8g}", f"{found[worst]:.8g}"
    return Comparison(quantity, "formula", *texts, _verdict(errors[worst] <= within))


def statement(quantity: str, theirs: str, ours: str, *, in_print: bool = True) -> Comparison:
    """A finding in words."""
    basis = "printed" if in_print else "reference"
    return Comparison(quantity, basis, theirs, ours, _verdict(ours == theirs))


def unflagged(results: dict[str, xr.Dataset]) -> Comparison:
    """No cell that is drawn may be one that the engine itself doubts."""
    count = sum(int((ds.status != 0).sum()) for ds in results.values() if "status" in ds)
    return Comparison("flagged cells", "check", "0", str(count), _verdict(count == 0))


def _single(values: ArrayLike) -> float:
    """NaN, which agrees with nothing, unless exactly one value was found."""
    array = np.asarray(values, float)
    return array.item() if array.size == 1 else np.nan


def _verdict(agrees: bool) -> Verdict:
    return "agrees" if agrees else "DISAGREES"
