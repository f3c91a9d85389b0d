"""Set up .venv, scan a million cells, and leave scan.nc and map.png in the current folder.

Further arguments go to `sweep run`.
"""

import subprocess
import sys

from environment import set_up

SCAN = "run sis_saturated beta=1.5:3:1000 sigma=0:1:1000 --dt 0.1 -o scan.nc --plot map.png"

if __name__ == "__main__":
    python, words = set_up(), [*SCAN.split(), *sys.argv[1:]]
    print("sweep", *words, flush=True)
    sys.exit(subprocess.run([python, "-m", "sweep", *words]).returncode)
