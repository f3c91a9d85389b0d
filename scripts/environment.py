"""Sets up .venv in the checkout, with nothing but Python itself."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv"
PYTHON = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str = "") -> Path:
    """Install the checkout with this extra, unless that is done already. Return its Python."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("episweep needs Python 3.11 or later.")
    if not PYTHON.exists():
        print(f"Creating {FOLDER}", flush=True)
        venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    marker = FOLDER / f"installed-{extra or 'base'}"
    if not marker.exists() or marker.read_text() != wanted:
        print("Installing episweep and its dependencies", flush=True)
        target = f".[{extra}]" if extra else "."
        if subprocess.run(
            [PYTHON, "-m", "pip", "install", "-q", "-e", target], cwd=ROOT
        ).returncode:
            sys.exit(f"The installation failed. If it fails again, delete {FOLDER} first.")
        marker.write_text(wanted)
    return PYTHON
