"""This package evaluates the fields of paths that a search has found."""
