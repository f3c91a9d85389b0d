"""The trials behind `benchmark`."""
