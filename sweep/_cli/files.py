"""Result files as a command finds them: finished, unfinished or neither."""

import os
from pathlib import Path

from sweep._cli.summary import settings
from sweep._store.partial import partial_progress
from sweep._store.paths import is_zarr_name
from sweep._store.zarr_stores import is_store

_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_result(path: str) -> bool:
    """Whether a path is meant as a result rather than as a model."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(4) in _SIGNATURES:
                return True
    return (
        path.lower().endswith((".nc", ".nc4"))
        or is_zarr_name(path)
        or is_store(Path(path))
        or partial_progress(path) is not None
    )


def unfinished(path: str) -> tuple[str, str] | None:
    """For a scan under way or interrupted: a sentence on how far it is, and its settings."""
    progress = partial_progress(path)
    if progress is None:
        return None
    done, total, attrs = progress
    sentence = (
        f"The scan of {attrs.get('model_name', 'a model')} into {path} is unfinished: "
        f"{done:,} of {total:,} cells ({100 * done // max(total, 1)}%). "
        "If it has stopped, run the same command again to resume."
    )
    return sentence, settings(dict(attrs), options=True)
