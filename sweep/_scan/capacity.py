"""Whether a result fits in memory or on the disk."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sweep._errors import InputError

ALWAYS_FITS = 2**25  # bytes; asking the system would cost more than such a scan


def check_memory(needed: int, what: str, remedy: str = "Use fewer values.") -> None:
    """Refuse `needed` bytes that this process cannot get."""
    if needed > ALWAYS_FITS and needed > (free := free_memory()):
        raise InputError(
            f"{what} needs {show_bytes(needed)} of memory, and {show_bytes(free)} is free. {remedy}"
        )


def check_disk(needed: int, path: Path) -> None:
    """Refuse `needed` more bytes beside `path` if the disk lacks them."""
    if needed > (free := shutil.disk_usage(path.parent).free):
        raise InputError(
            f"Writing '{path}' needs {show_bytes(needed)} of disk space, counting the pieces kept "
            f"for resuming, and {show_bytes(free)} is free. Free some space, write elsewhere, or "
            "keep fewer cells, statistics or times."
        )


def free_memory() -> int:
    """Bytes left under the limits of the machine, of a container or batch job, and of ulimit."""
    import psutil

    limits = [psutil.virtual_memory().available, *cgroup_headroom(Path("/"))]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(limit - process.memory_info().vms)
    return max(0, min(limits))


def cgroup_headroom(root: Path) -> Iterator[int]:
    """Bytes left in each control group that holds this process. Page cache counts as free."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, limit, used = "", "memory.max", "anon"
        elif "memory" in controllers.split(","):
            mount, limit, used = "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        inner = Path(group.lstrip("/"))
        for level in (inner, *inner.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with suppress(OSError, ValueError):  # not mounted here, or the limit is "max"
                stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield int((folder / limit).read_text()) - int(stat.get(used, 0))


def show_bytes(count: float) -> str:
    """A size such as '5.7 GB'."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
