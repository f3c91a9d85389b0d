"""Run a slice of the tests on emulated arm64, and compare some results with this machine's bits.

    python scripts/other_machines.py FOLDER

It needs Debian or Ubuntu with the package qemu-user, and no root. FOLDER gets an arm64 Python from
the system's own package sources, and the dependencies' arm64 wheels. It takes some minutes.
"""

import argparse
import hashlib
import os
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PYTHON = f"python{sysconfig.get_python_version()}"
SLICE = ["tests/kernel/test_elementary.py", "tests/store/test_format1.py::test_it_opens_whole"]
SLICE += ["tests/integration/test_reference_values.py"]


def digests():
    """Of small jobs that between them use each kind of kernel."""
    import sweep

    beta = {"beta": [0.25, 0.5, 1.5, 3.0]}
    results = {
        "fixed steps": sweep.run("sis_saturated", beta, dt=0.125),
        "float32": sweep.run("sir", beta, dt=0.125, dtype="float32"),
        "taylor": sweep.run("sir", beta),
        "forcing": sweep.run("seir_seasonal", {"beta1": [0.0, 0.125]}, t_end=2, method="dop853"),
        "equilibria": sweep.bifurcate("sis", beta),
    }
    for name, ds in results.items():
        # NaNs differ in sign from one processor to another.
        data = b"".join(x.fillna(0).values.tobytes() for x in ds.values())
        print(f"{name}: {hashlib.sha256(data).hexdigest()[:16]}")


def set_up(folder):
    """Returns the command that starts the emulated Python."""
    system, site = folder / "system", folder / "site"
    if not system.exists():
        for part in ("lists/partial", "archives/partial"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        (folder / "status").touch()
        places = {
            "State::lists": folder / "lists",
            "State::status": folder / "status",
            "Cache": folder,
        }
        apt = ["apt-get", "-qq", "-oAPT::Architecture=arm64", "-oAPT::Architectures=arm64"]
        apt += ["-oDebug::NoLocking=1", *(f"-oDir::{key}={x}" for key, x in places.items())]
        subprocess.run([*apt, "update"], check=True)
        download = ["install", "-y", "--download-only", "--no-install-recommends"]
        subprocess.run([*apt, *download, PYTHON, "libstdc++6"], check=True)
        for package in (folder / "archives").glob("*.deb"):
            subprocess.run(["dpkg-deb", "-x", package, system], check=True)
    if not site.exists():
        needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
        kinds = ["manylinux2014", *(f"manylinux_2_{n}" for n in range(17, 37))]
        pip = [sys.executable, "-m", "pip", "install", "-q", "--only-binary=:all:", "--no-compile"]
        pip += [f"--target={site}", *(f"--platform={x}_aarch64" for x in kinds)]
        subprocess.run([*pip, *needed, "pytest"], check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-qq", "-j0", site], check=False)
    return ["qemu-aarch64", "-cpu", "cortex-a72", "-L", system, system / "usr/bin" / PYTHON]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    if (folder := parser.parse_args().folder) is None:
        digests()
        return
    python = set_up(folder := folder.resolve())
    paths = os.pathsep.join(map(str, [ROOT, folder / "site"]))
    env = os.environ | {"PYTHONPATH": paths, "SWEEP_CACHE_DIR": str(folder / "kernels")}
    tests = subprocess.Popen([*python, "-m", "pytest", "-q", *SLICE], cwd=ROOT, env=env)
    here = subprocess.check_output([sys.executable, __file__], text=True).splitlines()
    there = subprocess.check_output([*python, __file__], text=True, env=env).splitlines()
    for ours, theirs in zip(here, there, strict=True):
        print(f"{ours.partition(':')[0]}: {'the same bits' if ours == theirs else 'OTHER BITS'}")
    sys.exit(tests.wait() or here != there)


if __name__ == "__main__":
    main()
