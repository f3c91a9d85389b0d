"""Checks of the keys and values of a model's [[events]]."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sweep._errors import InputError, suggest
from sweep._model import limits
from sweep._model.arrays import is_array
from sweep._model.values import checked_expression, checked_text

# The options of an event that has `when`, with their defaults.
OPTIONS = {"at_start": False, "values_at_trigger": False, "persistent": True}
_KEYS = ("name", "at", "every", "when", "set", *OPTIONS)


def event_list(given: Any) -> Sequence[Any]:
    events = () if given is None else given
    if isinstance(events, str) or not isinstance(events, Sequence):
        raise InputError("events must be a list. In a file, begin each event with [[events]].")
    limits.check_size("events", len(events), limits.MAX_EVENTS)
    return events


def checked_event(place: str, given: Any, parameters: Collection[str]) -> dict[str, Any]:
    """All but the entries of `set`, which are read as those of [initial] are."""
    if not isinstance(given, Mapping):
        raise InputError(f'{place} must be a table, such as {{at = 10, set = {{S = "S/2"}}}}.')
    for key in (key for key in given if key not in _KEYS):
        raise InputError(f"{place} has no key {str(key)[:70]!r}. {suggest(key, _KEYS)}")
    if ("at" in given) == ("when" in given):
        raise InputError(
            f"{place} needs either `at`, with a time, or `when`, with a condition. To repeat it,"
            " give `at` and `every`."
        )
    for key in given.keys() & ({"every"} if "when" in given else OPTIONS.keys()):
        raise InputError(f"{place}: `{key}` goes with `{'at' if key == 'every' else 'when'}`.")
    if not isinstance(given.get("set"), Mapping) or not given["set"]:
        raise InputError(f'{place} changes nothing. Give it, say, set = {{S = "(1 - p)*S"}}.')
    for name in (x for x in given["set"] if str(x).partition("[")[0] in parameters):
        raise InputError(
            f'{place} sets the parameter {name}. Make that a state whose equation is "0", with its'
            " value in [initial]."
        )
    return {key: _checked(f"{place} {key}", key, given[key]) for key in _KEYS if key in given}


def _checked(place: str, key: str, value: Any) -> Any:
    if key in OPTIONS and not isinstance(value, bool):
        raise InputError(f"{place} must be true or false.")
    if key == "at" and is_array(value):
        limits.check_size("times in an event", len(value), limits.MAX_EVENTS)
        if not len(value):
            raise InputError(f"{place} is empty. Give a time.")
        return tuple(checked_expression(place, x) for x in value)
    if key in ("at", "every"):
        return checked_expression(place, value)
    return checked_text(place, value) if key in ("name", "when") else value
