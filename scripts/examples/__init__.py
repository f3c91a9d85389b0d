"""The studies. Each file stands alone: `compute` makes its scans, and `draw` its figure."""
