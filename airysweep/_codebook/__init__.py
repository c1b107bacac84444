"""The lookup table from geometry to beam. Private."""
