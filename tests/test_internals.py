"""What sweep/_internals/ needs of our dependencies. A failure here says which part has moved."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sweep

NEEDED = [
    "xarray.backends.netCDF4_:NETCDF4_PYTHON_LOCK.acquire",
    "xarray.backends:NetCDF4DataStore.encode_variable",
    "xarray.core.indexing:IndexingSupport.OUTER",
    "xarray.core.indexing:LazilyIndexedArray",
    "xarray.core.indexing:explicit_indexing_adapter",
    "dask.system:CPU_COUNT",
    "dask.layers:ArraySliceDep.__getitem__",
    "dask.threaded:default_pool",
    "dask.threaded:pools.clear",
    "distributed:Worker.get_current_task",
    "distributed.worker_state_machine:WorkerState.tasks",
    "distributed.worker_state_machine:TaskState.state",
    "numba.core.cgutils:global_constant",
    "numba.core.dispatcher:Dispatcher.stats",
]


@pytest.mark.parametrize("place", NEEDED)
def test_it_is_still_there(place):
    module, names = place.split(":")
    try:
        found = importlib.import_module(module)
        for name in names.split("."):
            found = getattr(found, name)
    except (ImportError, AttributeError):
        library = module.partition(".")[0].replace("distributed", "dask")
        pytest.fail(f"{place} has moved. Mend sweep/_internals/{library}.py.")


def test_no_other_module_reaches_into_them():
    inner = (
        r"(xarray|xr)\.(core|backends\.[a-z]\w*_)|dask\.(local|layers|system|threaded)|numba\.core"
    )
    files = (x for x in Path(sweep.__file__).parent.rglob("*.py") if "_internals" not in x.parts)
    assert [x.name for x in files if re.search(inner, x.read_text(encoding="utf-8"))] == []


def test_a_scan_in_memory_does_not_wait_for_libraries_that_it_does_not_use():
    code = "import sweep, sys; sweep.run('sis', {'beta': [1, 2]}); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"dask.array", "zarr", "scipy.stats", "openpyxl"} & set(loaded.stdout.split())
