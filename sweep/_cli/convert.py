"""`sweep convert`: write another program's model as a model file, or a store as NetCDF."""

import os

import click

import sweep
from sweep._cli import options
from sweep._cli.terminal import say
from sweep._errors import InputError


@click.command()
@click.argument("source", metavar="FILE")
@options.infected
@click.option("-o", "--out", metavar="FILE", help="Write to this file. By default it is printed.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def convert(source: str, infected: list[str] | None, out: str | None, overwrite: bool) -> None:
    """Write an SBML or XPPAUT model as a model file, or a Zarr result as NetCDF.

    \b
    Examples:
      sweep convert sidarthe.xml --infected I,D,A,R,T -o sidarthe.toml
      sweep convert measles.ode
      sweep convert scan.zarr -o scan.nc
    """
    from sweep._cli.files import is_result
    from sweep._store.paths import as_path, check_writable, publish, write_failures

    if is_result(os.path.expanduser(source)):
        _convert_result(source, out, overwrite)
        return
    text = sweep.load_model(source, infected=infected).to_toml()
    if out is None:
        say(text.rstrip())
        return
    check_writable(out)
    if os.path.lexists(path := as_path(out)):
        if os.path.exists(original := os.path.expanduser(source)) and path.samefile(original):
            raise InputError(f"'{out}' is the file that is read. Choose another name.")
        if not overwrite:
            raise InputError(f"'{out}' exists. Choose another name, or pass --overwrite.")
    draft = path.with_name(f".{os.getpid()}.tmp")
    try:
        with write_failures(path):
            draft.write_text(text, encoding="utf-8")
            publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    say(f"Wrote {out}")


def _convert_result(source: str, out: str | None, overwrite: bool) -> None:
    from sweep._store.conversion import to_netcdf
    from sweep._store.paths import as_path, is_zarr_name

    if out is None or is_zarr_name(out) or as_path(out) == as_path(source):
        raise InputError("A result is converted into a new NetCDF file. Name it, as in -o scan.nc.")
    to_netcdf(source, out, overwrite)
    say(f"Wrote {out}")
