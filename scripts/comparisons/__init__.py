"""What each example must reproduce. A module's `compare` takes the results of its namesake."""
