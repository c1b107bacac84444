"""This package holds the beamforming schemes. design.py says what a scheme is, and catalogue.py lists them by name."""
