"""The text of a model file."""

import re
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import tomli_w


def toml_text(keywords: Mapping[str, Any], keys: Collection[str]) -> str:
    """A matrix gets a line for each row, where tomli_w would give each number one."""
    tables = {name: x for name, x in keywords.items() if isinstance(x, Mapping)}
    plain = {key: x for key, x in keywords.items() if key not in tables and key != "events"}
    sections, functions = [tomli_w.dumps(plain)], tables.pop("tables", {})
    for name, entries in tables.items():
        sections.append(f"[{name}]\n{_lines(entries, name not in ('indices', 'bounds'))}")
    for event in keywords.get("events", ()):
        timing = _lines({key: x for key, x in event.items() if key != "set"})
        changes = "".join(f"set.{_lines({key: x})}" for key, x in event["set"].items())
        sections.append(f"[[events]]\n{timing}{changes}")
    for name, entry in functions.items():
        lines = (
            textwrap.fill(line, 100, subsequent_indent="    ", break_on_hyphens=False)
            for line in _lines(entry).splitlines()
        )
        sections.append("\n".join([f"[tables.{_key(name)}]", *lines, ""]))
    text = "\n".join(filter(None, sections))
    # Without quotes, an unused parameter called `period` would pass for a misplaced key.
    for key in (x for x in keys if x not in keywords and any(x in y for y in tables.values())):
        if len(re.findall(rf"\b{key}\b", text)) == 1:
            text = text.replace(f"\n{key} = ", f'\n"{key}" = ')
    return text


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _lines(entries: Mapping[str, Any], compact: bool = True) -> str:
    return "".join(
        f"{_key(key)} = {_array(value)}\n"
        if compact and isinstance(value, tuple)
        else tomli_w.dumps({key: value})
        for key, value in entries.items()
    )


def _array(values: tuple, indent: str = "") -> str:
    if not isinstance(values[0], tuple):
        texts = (tomli_w.dumps({"x": x})[4:-1] if isinstance(x, str) else repr(x) for x in values)
        return f"[{', '.join(texts)}]"
    rows = "".join(f"{indent}    {_array(row, indent + '    ')},\n" for row in values)
    return f"[\n{rows}{indent}]"
