"""Matplotlib figures of scenes and sweeps."""
