"""All that we use of our dependencies beyond their public interfaces, a module for each library.

tests/test_internals.py fails by name when one of these moves.
"""
