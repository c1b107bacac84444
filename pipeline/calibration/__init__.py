"""This package fits the materials of a sweep and the powers of its sites to a survey. fitting.py has the method."""
