"""Set up .venv and run the tests on all cores. Further arguments go to pytest."""

import subprocess
import sys

from environment import ROOT, set_up

if __name__ == "__main__":
    # Tests in one file share kernels, so a file stays with one process.
    options = ["-q", "-n", "auto", "--maxprocesses", "8", "--dist", "loadfile", *sys.argv[1:]]
    sys.exit(subprocess.run([set_up("test"), "-m", "pytest", *options], cwd=ROOT).returncode)
