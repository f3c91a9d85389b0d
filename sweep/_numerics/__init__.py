"""Linear algebra, Newton's method, and the tolerances of every part."""
