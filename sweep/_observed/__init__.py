"""Reads observed data: file or table in memory → columns of cells → Observations."""
