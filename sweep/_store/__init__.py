"""Results on disk: NetCDF files, and the pieces of unfinished scans."""
