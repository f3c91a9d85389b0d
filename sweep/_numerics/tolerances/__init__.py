"""Every numerical tolerance, by area, with what it measures and why it has its size."""
