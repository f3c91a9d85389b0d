"""Limits on a model, far above real ones, so that absurd input is refused at once."""

from sweep._errors import InputError

MAX_CHARACTERS = 1_000_000  # without the numbers of arrays
MAX_FILE_CHARACTERS = 32_000_000  # with them
MAX_STATES = 4096
MAX_ELEMENTS = 1_100_000  # of all names together
MAX_TERMS = 4_000_000  # in all sums over an index
MAX_EVENTS = 1000  # and times in one
MAX_ROWS = 200_000  # of a table
MAX_NAMES = 10_000
MAX_NAME_LENGTH = 60
MAX_OPERATIONS = 200_000
MAX_NESTING = 50


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"The model has more than the limit of {limit:,} {what}. Make it smaller.")
