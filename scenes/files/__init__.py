"""This package reads sweep files, and the tables that they name, into a `Definition` (see definition.py)."""
