"""This package finds the paths that may be strong enough to matter."""
