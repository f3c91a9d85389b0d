"""Symbolic model → generated kernel: arithmetic in vector lanes, compiled and cached by Numba.

A kernel is a Python function over `Lanes` values. It runs once, while Numba compiles, and each
operation that it performs emits a vector instruction. Python's own `if` and `for` therefore act
at compile time; those of `flow` act at run time.
"""
