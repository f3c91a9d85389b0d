"""Redraw the pictures of the README, the tutorial, the events and the diagram in docs/images/."""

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
DIAGRAM = "bifurcate sir_media beta=0.001:0.008:60 beta2=1.2 beta1=0.0002 b=1 --plot diagram.png"


def draw(command: str, name: str) -> None:
    words = command.split()
    subprocess.run([sys.executable, "-m", "sweep", *words, "--overwrite"], check=True)
    with Image.open(words[words.index("--plot") + 1]) as picture:
        width = WIDTH if picture.width < 1.5 * picture.height else 1000
        small = picture.convert("RGB").resize((width, picture.height * width // picture.width))
    small.quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / "images" / name, optimize=True)


def main() -> None:
    tutorial = (DOCS / "tutorial.md").read_text(encoding="utf-8").replace("\\\n", "")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", tutorial, re.DOTALL):
            Path(name).write_text(text, encoding="utf-8")
        draw(SCAN, "map.png")
        draw(DIAGRAM, "diagram.png")
        readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
        draw(re.findall(r"^sweep (.* --plot regimes.png)$", readme, re.M)[0], "regimes.png")
        events = (DOCS / "events.md").read_text(encoding="utf-8")
        draw(re.findall(r"^sweep (.* --plot threshold.png)$", events, re.M)[0], "pulses.png")
        for name in ("scan.png", "diagram.png", "tornado.png", "fit.png"):
            draw(re.findall(rf"^sweep (.* --plot {name})$", tutorial, re.M)[0], f"tutorial-{name}")


if __name__ == "__main__":
    main()
