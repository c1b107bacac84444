"""This package writes the pages of the manual whose numbers come from the built-in studies."""
