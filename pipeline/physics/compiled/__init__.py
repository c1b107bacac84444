"""This package compiles the hot loops with Numba, keeps their code on disk, and holds their shared arithmetic."""
