"""Text tables as people save them: their encoding, rows, cells and numbers."""
