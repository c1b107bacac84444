"""Reconfigurable surfaces: their `legs`, the `design` of their states, and `control` in a scene."""
