"""This stage designs the beams of each scheme."""
