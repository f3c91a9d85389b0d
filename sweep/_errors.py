"""The error and the warning that users see, and the wording that they share."""

import difflib
import inspect
import os
import re
import warnings
from collections.abc import Iterable
from types import FrameType

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class SweepWarning(UserWarning):
    """A result, or some of its cells, should not be taken at face value."""


def printable(text: str) -> str:
    """With control characters spelt out, so that text from a file cannot command a terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def warn(message: str) -> None:
    """Issue a SweepWarning that points at the caller's own line."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), SweepWarning, stacklevel=level)


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = list(known)
    text = str(name)[:100]
    folded = {known_name.casefold(): known_name for known_name in reversed(names)}
    close = difflib.get_close_matches(text, names, 1, 0.75) or [
        folded[match] for match in difflib.get_close_matches(text.casefold(), folded, 1)
    ]
    if close:
        return f"Did you mean '{close[0]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
