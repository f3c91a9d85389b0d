"""What is found by integrating: the fate of a start, and the flow map with its derivative."""
