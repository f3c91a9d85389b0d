"""Tells other programs' files from ours, and gives the keys of their models."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sweep._errors import InputError, warn
from sweep._model import limits

SUFFIXES = {".xml": "SBML", ".sbml": "SBML", ".ode": "XPPAUT"}
_MOST_WARNINGS = 10


def format_of(path: Path, text: str) -> str | None:
    """None for a model file of ours, whatever it is called."""
    if text.lstrip().startswith("<"):
        return "SBML"
    is_ours = re.search(r"^\s*\[?\s*\"?equations\b", text, re.MULTILINE)
    return None if is_ours else SUFFIXES.get(path.suffix.lower())


def imported(kind: str, path: Path, text: str, size: int, infected: Any) -> dict[str, Any]:
    """`size` is the file's, in bytes."""
    try:
        if kind == "SBML":
            from sweep._model.importers.sbml import read_sbml  # libSBML is slow to load

            draft, keys = read_sbml(text)
        else:
            from sweep._model.importers.xpp import read_xpp

            limits.check_size("bytes", size, limits.MAX_CHARACTERS)
            draft, keys = read_xpp(text)
    except RecursionError:
        raise InputError(
            "Its formulas are circular, or nested too deeply. Simplify them."
        ) from None
    warnings = list(dict.fromkeys(draft.warnings))
    more = [f"There are {len(warnings) - _MOST_WARNINGS} more."] * (len(warnings) > _MOST_WARNINGS)
    for message in warnings[:_MOST_WARNINGS] + more:
        warn(f"{path.name}: {message}")
    infected = [infected] if isinstance(infected, str) else infected
    if isinstance(infected, Sequence):
        key = str.lower if kind == "XPPAUT" else str
        names = {key(theirs): ours for theirs, ours in draft.names.items()}
        infected = [names.get(key(str(x)), x) for x in infected]
    return {"name": path.stem, "infected": infected, **keys, **draft.keywords()}
