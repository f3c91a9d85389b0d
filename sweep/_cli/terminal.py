"""How every command prints, warns and fails."""

import atexit
import contextlib
import errno
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import click

from sweep._errors import InputError, SweepWarning, printable

AFTER_INTERRUPT = "sweep.after_interrupt"  # the key in `Context.meta` of advice on Ctrl-C


class Commands(click.Group):
    """A group whose commands end in a short message, where Python would show a traceback."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # Python's last collection of the libraries' objects takes a sixth of a small scan's time.
        atexit.register(gc.freeze)
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", SweepWarning)
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # from click's own help, and click handles it
        except (InputError, OSError, MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF"):
                raise
            say(f"error: {_explain(error)}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            say(f"\nInterrupted. {ctx.meta.get(AFTER_INTERRUPT, '')}".rstrip(), err=True)
            ctx.exit(130)


def say(text: str, *, err: bool = False) -> None:
    """Print. If the reader has gone, as after `| head`, the work goes on in silence."""
    try:
        click.echo(printable(text), err=err)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # EINVAL is Windows' word for it
            raise
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), (sys.stderr if err else sys.stdout).fileno())


def table(rows: Iterable[Sequence[str]], *, right: Sequence[int] = (), indent: int = 0) -> str:
    """Rows in columns. Those numbered in `right` are aligned to the right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [">" if i in right else "<" for i in range(len(widths))]
    template = " " * indent + "  ".join(f"{{:{a}{w}}}" for a, w in zip(aligns, widths, strict=True))
    return "\n".join(template.format(*row).rstrip() for row in rows)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    say(f"warning: {' '.join(str(message).split())}", err=True)


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer cells, or stream them to a file with -o."
    if isinstance(error, RuntimeError):
        return f"The file is damaged ({error}). Restore it or compute it again."
    if isinstance(error, OSError) and error.strerror:
        where = (
            f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        )
        return f"{where}{error.strerror}"
    return str(error)
