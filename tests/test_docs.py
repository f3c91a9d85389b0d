"""Runs the code in the README and the manual, a page at a time, in an empty folder.

`python` and `sh` blocks run. A `toml` or `csv` block that starts with `# NAME` is saved under that
name. `py` and `console` blocks are for code that needs a cluster, a checkout or minutes.
"""

import re
import shlex
import sys
from inspect import signature
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest

import sweep
from sweep._cli.command import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_command(line):
    words = shlex.split(line, comments=True)
    if not words:
        return
    assert words[0] == "sweep"
    try:
        main(words[1:])
    except SystemExit as stop:
        assert not stop.code, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    module = ModuleType("manual")  # a kernel is imported from the module that defines it
    monkeypatch.setitem(sys.modules, "manual", module)
    names = vars(module)
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                run_command(line)
        elif name := re.match(r"# (\S+\.(toml|csv))\n", code):
            Path(name[1]).write_text(code[name.end() :], encoding="utf-8")
        else:
            assert language in ("py", "console", "text", "toml", "csv")
    plt.close("all")


def anchors(page):
    headings = re.findall(
        r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE
    )
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_reference_and_the_readme_are_complete():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in sweep.__all__ if f"`sweep.{name}" not in reference] == []
    keywords = [*signature(sweep.run).parameters, *signature(sweep.bifurcate).parameters]
    assert [name for name in keywords if f"`{name}`" not in reference] == []
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
