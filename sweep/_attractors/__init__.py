"""Where an orbit ends up: at rest, on a cycle, or in chaos."""
