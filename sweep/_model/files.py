"""Model files: finding, decoding and reading them."""

import os
import re
import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any

from sweep._errors import InputError, suggest
from sweep._model import limits
from sweep._model.model import KEYS, Model
from sweep._text import decode_unicode

_SHIPPED = Path(__file__).parent.parent / "models"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load_model(source: Model | str | os.PathLike[str]) -> Model:
    """The model in a TOML file, or the shipped model of that name."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A model is a Model, a shipped name or a path, not {type(source).__name__}."
        )
    if isinstance(source, str) and "\n" in source:
        raise InputError("This is a model's text. Save it as a file, and give the file's path.")
    shipped = shipped_names()
    path = _SHIPPED / f"{source}.toml" if source in shipped else Path(source).expanduser()
    try:
        with path.open("rb") as file:
            data = file.read(4 * limits.MAX_CHARACTERS + 8)
    except FileNotFoundError:
        nearby = [str(other) for other in path.parent.glob("*.toml")]
        hint = suggest(source, shipped + nearby)
        raise InputError(f"There is no shipped model or file '{source}'. {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the model file '{source}': {error}.") from None
    try:
        limits.check_size("bytes", len(data), 4 * limits.MAX_CHARACTERS)
        text = decode_unicode(data)
        if text is None:
            raise InputError("This is not Unicode text. Save the model as UTF-8.")
        return model_from_toml(text, path.stem)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


@lru_cache(maxsize=64)
def model_from_toml(text: str, default_name: str = "model") -> Model:
    limits.check_size("characters", len(text), limits.MAX_CHARACTERS)
    keywords = _parse_toml(re.sub("\r\n?", "\n", text))
    for table in ("equations", "definitions", "parameters"):
        entries = keywords.get(table)
        if not isinstance(entries, dict):
            continue
        for key in KEYS:
            if key in entries and key not in keywords and _misplaced(key, entries[key], text):
                raise InputError(f"{key} stands under [{table}]. Move it above the first table.")
    return Model(**{"name": default_name, **keywords})


def _misplaced(key: str, value: object, text: str) -> bool:
    """Whether a top-level key fell into a table, rather than being a name that the model uses."""
    return isinstance(value, list) or len(re.findall(rf"\b{key}\b", text)) == 1


def _parse_toml(text: str) -> dict[str, Any]:
    for attempt in (text, _tidy(text)):
        try:
            return tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            problem = str(error)
    lines = text.split("\n")
    place = re.search(r"line (\d+)", problem)
    excerpt = f"\n    {lines[int(place[1]) - 1][:100]}" if place else ""
    raise InputError(
        f"Not valid TOML: {problem[:200]}. Write each name once, expressions in quotes, and"
        f" decimals with a point.{excerpt}"
    )


def _tidy(text: str) -> str:
    """Mend what TOML forbids but has one meaning: `β = 1`, `.5`, a word processor's marks."""
    text = re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text)
    text = re.sub("[\u200b\ufeff\x1a]", "", text)
    lines = []
    for line in text.split("\n"):
        if '"' not in line:
            line = re.sub("[“”„]", '"', line)
        line = re.sub(r"^(\s*)(\w+)(\s*=)", r'\1"\2"\3', line)
        line = re.sub(r'^(\s*"\w+"\s*=\s*)([-+−–.\deE]+)(?=\s*(#|$))', _tidy_number, line)
        lines.append(line)
    return "\n".join(lines)


def _tidy_number(match: re.Match[str]) -> str:
    try:
        return f"{match[1]}{float(re.sub('[−–]', '-', match[2]))}"
    except ValueError:
        return match[0]
