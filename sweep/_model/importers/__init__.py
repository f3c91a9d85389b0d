"""Reads other programs' model files, and writes the text of the same model in our language."""
