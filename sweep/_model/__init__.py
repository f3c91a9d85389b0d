"""Model text → checked symbolic model."""
