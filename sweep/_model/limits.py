"""Limits on a model, far above real ones, so that absurd input is refused at once."""

from sweep._errors import InputError

MAX_CHARACTERS = 500_000
MAX_STATES = 256
MAX_NAMES = 10_000
MAX_NAME_LENGTH = 60
MAX_OPERATIONS = 20_000
MAX_NESTING = 50


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"The model has more than the limit of {limit:,} {what}. Make it smaller.")
