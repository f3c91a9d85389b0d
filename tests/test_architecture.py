"""Imports go one way, in the order of the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

import sweep

PACKAGE = Path(sweep.__file__).parent
PAGE = Path(__file__).parent.parent / "docs" / "architecture.md"


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "sweep":
            inner = node.module.split(".")[1:2]
            yield from inner or (alias.name for alias in node.names)


def test_a_part_imports_only_from_those_before_it():
    first_cells = re.findall(r"^\| (`.*?) \|", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    order = re.findall(r"`(\w+)(?:/|\.py)`", " ".join(first_cells))
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not part.startswith("__"):
            allowed = order[: order.index(part) + 1]
            assert [x for x in imported_parts(path) if x not in allowed] == [], path


def test_plots_read_datasets_and_nothing_else():
    parts = {x for path in (PACKAGE / "plot").glob("*.py") for x in imported_parts(path)}
    assert parts <= {"plot", "_errors", "_checks", "_elements", "_greek"}
