"""The public analyses. Each checks its arguments, and puts the other parts together."""
