"""Runs a job over a grid: chunk of cells → dask → Dataset, in memory, lazily or in a file."""
