"""Tools for the loops that Numba compiles."""
