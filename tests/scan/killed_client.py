"""Runs a scan on a cluster, and kills itself with no warning at the n-th call of a function.

Usage: killed_client.py ADDRESS FILE FUNCTION N
"""

import os
import signal
import sys
import threading

import numpy as np

import sweep

SCAN = {
    "model": "sis_saturated",
    "grid": {"beta": np.linspace(1.5, 3, 61), "sigma": np.linspace(0, 1, 50)},
    "t_end": 20,
    "dt": 0.05,
}

if __name__ == "__main__":
    address, path, function, calls = sys.argv[1:]
    left = int(calls)

    def count_down(frame, event, _):
        global left
        if event == "call" and frame.f_code.co_qualname == function:
            left -= 1
            if left == 0:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    sys.settrace(count_down)
    threading.settrace(count_down)
    sweep.run(**SCAN, out=path, scheduler=address, chunk_size=100)
