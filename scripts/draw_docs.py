"""Redraw the pictures of the README and the tutorial in docs/images/, from their own commands."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from quickstart import SCAN

DOCS = Path(__file__).resolve().parent.parent / "docs"
WIDTH = 640


def draw(command: str, name: str) -> None:
    words = command.split()
    subprocess.run([sys.executable, "-m", "sweep", *words, "--overwrite"], check=True)
    with Image.open(words[words.index("--plot") + 1]) as picture:
        small = picture.convert("RGB").resize((WIDTH, picture.height * WIDTH // picture.width))
    small.quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / "images" / name, optimize=True)


def main() -> None:
    tutorial = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        model = re.findall(r"```toml\n(.*?)```", tutorial, re.DOTALL)[0]
        Path("vaccine.toml").write_text(model, encoding="utf-8")
        draw(SCAN, "map.png")
        for name in ("scan.png", "diagram.png"):
            draw(re.findall(rf"^sweep (.* --plot {name})$", tutorial, re.M)[0], f"tutorial-{name}")


if __name__ == "__main__":
    main()
