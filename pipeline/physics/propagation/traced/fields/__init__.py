"""This package evaluates the fields of paths that a search has found.

`path_field` gives the field of one path at one element, and defines the terms that the other modules use. `rows` adds
such fields up over all paths and all elements.
"""
