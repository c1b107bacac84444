"""This module says whether a person sees a progress bar while it moves."""

import sys


def is_watched() -> bool:
    """Return whether standard error is a terminal or a notebook's cell, where a bar is drawn again in its place."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel.")
