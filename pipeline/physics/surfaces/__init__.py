"""Reconfigurable surfaces (RIS) have two `legs`, a `design` of the states of their cells, and a `control`."""
