"""What is needed of xarray's internals."""

from typing import Any

import xarray as xr

# Every use of the NetCDF library in this process must hold the one lock that xarray holds.
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

# xarray's guide to backends has a lazy array built from these, though they are not exported.
from xarray.core.indexing import IndexingSupport, LazilyIndexedArray, explicit_indexing_adapter

__all__ = [
    "NETCDF4_PYTHON_LOCK",
    "IndexingSupport",
    "LazilyIndexedArray",
    "PlainNumbersStore",
    "explicit_indexing_adapter",
]


class PlainNumbersStore(xr.backends.NetCDF4DataStore):
    def encode_variable(self, variable: Any, name: Any = None) -> Any:
        # Plain numbers need no encoding, and xarray's would import dask.array: 0.4 s a command.
        plain = variable.dtype.kind in "fiu" and variable.dtype.isnative
        return variable if plain else super().encode_variable(variable, name)
