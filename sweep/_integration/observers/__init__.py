"""What watches the steps of `run`. Each is a `tile.Observer`; those of orbits are in `_flow/`."""
