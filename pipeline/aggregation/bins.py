"""Putting numbers into bins, for grouped tables and for plots."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Indices, Reals

# A value that is within this share of a step from an edge is taken to lie on it, but for rounding errors.
_ON_EDGE = 1e-7
# Values that differ by less than this share are all equal, but for rounding errors.
_ALL_EQUAL = 1e-12


def even_edges(values: NDArray[Any], count: int) -> Reals:
    """Return the round edges of `count` equal bins that cover the finite values, or of one bin if those are equal."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return np.zeros(2)
    low = float(finite.min())
    high = float(finite.max())
    if high - low <= _ALL_EQUAL * abs(high):
        return np.array([low, high])
    # The edges are whole multiples of a power of ten, which is chosen so that a bin's width has two digits.
    exponent = math.floor(math.log10((high - low) / count)) - 1
    first = math.floor(low / 10.0**exponent + _ON_EDGE)
    step = math.ceil((high / 10.0**exponent - first) / count - _ON_EDGE)
    # Parsing a text gives the float that is nearest to the decimal number, which multiplying may not.
    return np.array([float(f"{first + step * index}e{exponent}") for index in range(count + 1)])


def bin_indices(values: NDArray[Any], edges: Reals) -> Indices:
    """Return each value's bin, from 0. It is -1 below the edges, and the number of bins above them.

    A bin includes its lower edge. The last bin also includes its upper edge.
    """
    tolerance = _ON_EDGE * np.diff(edges).min()
    index = np.searchsorted(edges, values + tolerance, side="right") - 1
    is_on_last_edge = (index == len(edges) - 1) & (values <= edges[-1] + tolerance)
    return np.where(is_on_last_edge, index - 1, index)
