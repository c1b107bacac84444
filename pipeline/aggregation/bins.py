"""Putting numbers into bins, for grouped tables and for plots."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Indices, Reals

_FUZZ = 1e-7  # a value this share of a step from an edge is on it, but for rounding errors


def even_edges(values: NDArray[Any], count: int) -> Reals:
    """The round edges of `count` equal bins that cover the finite values, or of one bin if those are all equal."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if high - low <= 1e-12 * abs(high):
        return np.array([low, high])
    exponent = math.floor(math.log10((high - low) / count)) - 1  # a bin's width has two digits
    first = math.floor(low / 10.0**exponent + _FUZZ)
    step = math.ceil((high / 10.0**exponent - first) / count - _FUZZ)
    return np.array([float(f"{first + step * index}e{exponent}") for index in range(count + 1)])


def bin_indices(values: NDArray[Any], edges: Reals) -> Indices:
    """Each value's bin: -1 below the edges, and the number of bins above them.

    A bin includes its lower edge. The last bin also includes its upper edge.
    """
    fuzz = _FUZZ * np.diff(edges).min()
    index = np.searchsorted(edges, values + fuzz, side="right") - 1
    return index - ((index == len(edges) - 1) & (values <= edges[-1] + fuzz))
