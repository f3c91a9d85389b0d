"""R0 from the equations alone, by the next-generation matrix."""
