"""Results on disk: NetCDF files, and the pieces of unfinished scans."""

from sweep._store.partial import partial_progress
from sweep._store.paths import check_writable
from sweep._store.reading import open_dataset
from sweep._store.writing import save, stamp

__all__ = ["check_writable", "open_dataset", "partial_progress", "save", "stamp"]
