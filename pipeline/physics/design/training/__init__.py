"""Beams that are learned from probes, with no knowledge of the scene."""
