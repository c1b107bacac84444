"""The tables of the docs that come from the built-in studies."""
