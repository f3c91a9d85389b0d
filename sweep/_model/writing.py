"""The text of a model file."""

from collections.abc import Mapping
from typing import Any

import tomli_w


def toml_text(keywords: Mapping[str, Any]) -> str:
    """A matrix gets a line for each row, where tomli_w would give each number one."""
    tables = {name: x for name, x in keywords.items() if isinstance(x, Mapping)}
    sections = [tomli_w.dumps({key: x for key, x in keywords.items() if key not in tables})]
    for name, entries in tables.items():
        lines = (
            f"{tomli_w.dumps({key: 0})[:-2]}{_array(value)}\n"
            if isinstance(value, tuple) and name not in ("indices", "bounds")
            else tomli_w.dumps({key: value})
            for key, value in entries.items()
        )
        sections.append(f"[{name}]\n{''.join(lines)}")
    return "\n".join(filter(None, sections))


def _array(values: tuple, indent: str = "") -> str:
    if not isinstance(values[0], tuple):
        return repr(list(values))
    rows = "".join(f"{indent}    {_array(row, indent + '    ')},\n" for row in values)
    return f"[\n{rows}{indent}]"
