"""Putting numbers into bins, for grouped tables and for plots."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Indices, Reals


def even_edges(values: NDArray[Any], count: int) -> Reals:
    """The edges of `count` equal bins over the finite values, or of one bin if those are all equal."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    return np.linspace(low, high, count + 1 if high > low else 2)


def bin_indices(values: NDArray[Any], edges: Reals) -> Indices:
    """Each value's bin: -1 below the edges, and the number of bins above them.

    A bin includes its lower edge. The last bin also includes its upper edge.
    """
    return np.searchsorted(edges, values, side="right") - 1 - (values == edges[-1])
