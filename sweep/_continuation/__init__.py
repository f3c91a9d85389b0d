"""Scan → branches along its lines → special points → curves."""
