"""This package computes the sum of the paths' powers at many points at once. mapping.py describes the method."""
