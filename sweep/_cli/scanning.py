"""What the commands that compute a result do before and after computing."""

from typing import TYPE_CHECKING, Any

import click

from sweep._cli.terminal import AFTER_INTERRUPT, say
from sweep._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from sweep._cli.pictures import Request
    from sweep._model.model import Model


def requested_picture(
    plot: str | None, at: tuple[str, ...], flags: dict[str, Any], model: "Model"
) -> "Request | None":
    """The picture that --plot and --at ask for, checked before the computation."""
    if plot is None:
        if at:
            raise InputError(
                "--at slices a picture, so it needs --plot. To fix a value, drop --at."
            )
        return None
    from sweep._cli.pictures import Request
    from sweep._model.metadata import indexing

    return Request(plot, at, flags.get("overwrite"), flags.get("out"), indexing(model).labels)


def advise_on_interrupt(out: str | None) -> None:
    """Set what Ctrl-C prints during a scan."""
    click.get_current_context().meta[AFTER_INTERRUPT] = (
        "Run the same command again to resume."
        if out is not None
        else "Nothing was saved. With -o FILE, an interrupted scan resumes where it stopped."
    )


def report(ds: "xr.Dataset", text: str, out: str | None, picture: "Request | None") -> None:
    """Print a result's summary and where it went, and draw it."""
    say(text)
    if out is not None:
        say(f"Saved in {out}")
    if picture is not None:
        picture.draw(ds)
