"""Runs the code in the README and the manual, a page at a time, in an empty folder.

`python` and `sh` blocks run. A `toml` or `csv` block that starts with `# NAME` is saved under that
name. `py` and `console` blocks are for code that needs a cluster, a checkout or minutes. A `text`
block shows what the page's code has printed so far.
"""

import re
import shlex
import sys
from decimal import Decimal
from inspect import signature
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest

import sweep
from sweep._cli.command import main
from sweep._threshold.report import AtDefaults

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


def rounds_to(claimed, printed):
    """Whether a number that was printed has these digits."""
    place = Decimal(claimed).as_tuple().exponent
    numbers = map(Decimal, re.findall(r"\d+\.\d*(?:e[-+]?\d+)?", printed))
    return any(abs(x - Decimal(claimed)) <= Decimal("0.51").scaleb(place) for x in numbers)


def was_printed(line, printed):
    """The last digit of a long number may differ from one machine to another."""
    words = r"\s+".join(map(re.escape, line.split()))
    return re.search(re.sub(r"(\.\d{3,})\d", r"\1\\d?", words), printed) is not None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    module = ModuleType("manual")  # a kernel is imported from the module that defines it
    monkeypatch.setitem(sys.modules, "manual", module)
    names, printed = vars(module), ""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed += capsys.readouterr().out
            for comment in re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE):
                claimed = re.findall(r"\d+\.\d+(?:e-?\d+)?", comment)
                assert [x for x in claimed if not rounds_to(x, printed)] == []
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                run_command(line)
        elif name := re.match(r"# (\S+\.(toml|csv))\n", code):
            Path(name[1]).write_text(code[name.end() :], encoding="utf-8")
        elif language == "text":
            printed += capsys.readouterr().out
            lines = (line for line in code.splitlines() if line.strip() not in ("", "..."))
            assert [x for x in lines if not was_printed(x, printed)] == []
        else:
            assert language in ("py", "console", "toml", "csv", "")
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


def test_the_table_of_shipped_models():
    page = (ROOT / "docs" / "shipped-models.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[`(\w+)`\].*\| (\S+) \| (\d+)\D*\|$", page, re.MULTILINE)
    assert {x[0] for x in rows} == {x.stem for x in (ROOT / "sweep" / "models").glob("*.toml")}
    for name, r0, t_end in rows:
        model = sweep.load_model(name)
        assert (r0, float(t_end)) == (
            f"{AtDefaults(model).r0:.4g}".replace("inf", "∞"),
            model.t_end,
        )


def test_the_reference_and_the_readme_are_complete():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in sweep.__all__ if f"`sweep.{name}" not in reference] == []
    keywords = [*signature(sweep.run).parameters, *signature(sweep.bifurcate).parameters]
    assert [name for name in keywords if f"`{name}`" not in reference] == []
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
