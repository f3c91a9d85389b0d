"""Model files: finding, decoding and reading them."""

import os
import re
import tomllib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from sweep._errors import InputError, suggest
from sweep._model import limits
from sweep._model.arrays import InFolder
from sweep._model.importers.reading import SUFFIXES, format_of, imported
from sweep._model.model import KEYS, Model, interned
from sweep._text import decode_unicode

_SHIPPED = Path(__file__).parent.parent / "models"
_SECTIONS = ("indices", "events", "tables")  # which cannot fall into another table


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load_model(
    source: Model | str | os.PathLike[str], *, infected: Sequence[str] | None = None
) -> Model:
    """The model in a TOML, SBML or XPPAUT file, or the shipped model of that name.

    infected: the infected states, which SBML and XPPAUT files do not name. R0 needs them.
    """
    if isinstance(source, Model):
        return source if infected is None else source._with_table("infected", infected)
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
            data = file.read(limits.MAX_FILE_CHARACTERS + 1)
    except FileNotFoundError:
        nearby = [
            str(other) for other in path.parent.glob("*") if other.suffix in (".toml", *SUFFIXES)
        ]
        hint = suggest(source, shipped + nearby)
        raise InputError(f"There is no shipped model or file '{source}'. {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the model file '{source}': {error}.") from None
    try:
        limits.check_size("bytes", len(data), limits.MAX_FILE_CHARACTERS)
        text = decode_unicode(data)
        foreign = text or data.decode("latin-1")  # other programs need not save Unicode
        if kind := format_of(path, foreign):
            return interned(Model(**imported(kind, path, foreign, len(data), infected)))
        if text is None:
            raise InputError("This is not Unicode text. Save the model as UTF-8.")
        if not re.search(r"\bfile\b", text):
            return load_model(model_from_toml(text, path.stem), infected=infected)
        # Its files may have changed.
        return load_model(interned(_read(text, path.stem, path.parent)), infected=infected)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def model_of(result: Any) -> Model:
    """The model of a Dataset, with the parameters that its grid gave it."""
    fixed = (key.removeprefix("fixed_") for key in result.attrs if key.startswith("fixed_"))
    return model_from_toml(str(result.attrs.get("model", "")))._for_grid([*result.coords, *fixed])


@lru_cache(maxsize=64)
def model_from_toml(text: str, default_name: str = "model") -> Model:
    return _read(text, default_name, None)


def _read(text: str, default_name: str, folder: Path | None) -> Model:
    has_arrays = re.search("indices|tables", text)
    limit = limits.MAX_FILE_CHARACTERS if has_arrays else limits.MAX_CHARACTERS
    limits.check_size("characters", len(text), limit)
    keywords = _parse_toml(re.sub("\r\n?", "\n", text))
    for table, entries in keywords.items():
        if table == "events" and isinstance(entries, list):
            for event in entries:
                _anchor_files(event.get("set") if isinstance(event, dict) else None, folder)
        if not isinstance(entries, dict):
            continue
        for key in KEYS if table in ("indices", "equations", "definitions", "parameters") else ():
            stray = key in entries and key not in keywords and key not in _SECTIONS
            if stray and _misplaced(key, entries[key], text):
                raise InputError(f"{key} stands under [{table}]. Move it above the first table.")
        _anchor_files(entries, folder)
    return Model(**{"name": default_name, **keywords})


def _anchor_files(entries: object, folder: Path | None) -> None:
    if isinstance(entries, dict):
        files = {k: x for k, x in entries.items() if isinstance(x, dict) and "file" in x}
        entries |= {key: InFolder(entry, folder) for key, entry in files.items()}


def _misplaced(key: str, value: object, text: str) -> bool:
    """Whether a top-level key fell into a table, rather than being a name that the model uses."""
    unused = len(re.findall(rf"\b{key}\b", text)) == 1 and f'"{key}"' not in text
    return isinstance(value, list) or unused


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
    """Mend what TOML forbids but has one meaning: `β = 1`, `S[age] =`, `.5`, curly quotes."""
    text = re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text)
    text = re.sub("[\u200b\ufeff\x1a]", "", text)
    lines = []
    for line in text.split("\n"):
        if '"' not in line:
            line = re.sub("[“”„]", '"', line)
        line = re.sub(r'^(\s*)(\w+(?: ?\[[^]"]*\])?)(\s*=)', r'\1"\2"\3', line)
        line = re.sub(r'^(\s*"[^"]+"\s*=\s*)([-+−–.\deE]+)(?=\s*(#|$))', _tidy_number, line)
        lines.append(line)
    return "\n".join(lines)


def _tidy_number(match: re.Match[str]) -> str:
    try:
        return f"{match[1]}{float(re.sub('[−–]', '-', match[2]))}"
    except ValueError:
        return match[0]
