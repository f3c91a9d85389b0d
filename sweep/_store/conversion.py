"""Copies a result into a NetCDF file, in bounded memory."""

import os

from sweep._store.chunks import Tiling
from sweep._store.paths import as_path, write_failures
from sweep._store.reading import open_dataset, read
from sweep._store.writing import check_free, create, draft_for, replace


def to_netcdf(
    source: str | os.PathLike[str],
    path: str | os.PathLike[str],
    overwrite: bool,
) -> None:
    """It keeps a scan's record, so the file counts as that scan."""
    check_free(path, overwrite)
    open_dataset(source).close()  # which explains an unfinished scan
    (ds, record), target = read(as_path(source), cache=False), as_path(path)
    large = [name for name, x in ds.data_vars.items() if record and x.dtype.kind in "fiu"]
    with ds, write_failures(target, "Nothing was changed."), draft_for(target) as draft:
        with create(draft, ds.drop_vars(large).compute()) as writer:
            for name in map(str, large):
                variable = ds.variables[name]
                tiling, dims = Tiling(variable.shape, variable.dtype.itemsize), variable.dims
                writer.define(
                    name, tuple(map(str, dims)), variable.dtype.name, variable.attrs, tiling, 0
                )
                for band in tiling.bands():
                    writer.write(name, band.place, variable[band.place].values)
            if record:
                writer.finish(record)
        replace(draft, target)
