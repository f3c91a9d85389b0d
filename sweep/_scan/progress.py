"""The progress bar."""

import importlib.util
import sys
import threading
import time
from typing import Any, Self

QUIET_SECONDS = 0.5  # a shorter scan shows no bar unless asked, and so never imports tqdm


class Progress:
    """Counts up to `total` from any thread. If `shown` is None: on terminals and in notebooks."""

    def __init__(
        self, shown: bool | None, label: str, total: int, done: int = 0, unit: str = "cells"
    ) -> None:
        self._unit = unit
        self._label, self._total, self._done = label, total, done
        self._began = time.time()
        self._waiting = shown is None and (_in_notebook() or _on_terminal())
        self._bar = self._open() if shown else None
        self._lock = threading.Lock()

    def advance(self, cells: int) -> None:
        with self._lock:
            self._done += cells
            if self._waiting and time.time() - self._began > QUIET_SECONDS:
                self._waiting, self._bar = False, self._open()
            elif self._bar is not None:
                self._bar.update(cells)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def _open(self) -> Any:
        widgets = _in_notebook() and importlib.util.find_spec("ipywidgets")
        return importlib.import_module("tqdm.auto" if widgets else "tqdm").tqdm(
            desc=self._label,
            total=self._total,
            initial=self._done,
            unit=f" {self._unit}",
            unit_scale=self._total > 999,
            miniters=1,
            smoothing=0.05,
            dynamic_ncols=True,
        )


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules


def _on_terminal() -> bool:
    return bool(getattr(sys.stderr, "isatty", bool)())
