"""Find a station's margin: how far the power at all its desks may fall at once, until it has no time left.

The interference stays as it is. A desk's own margin lets that one desk take all the spare time, so it is never smaller.
These are plain functions on arrays, which the tables of a design and the search for one share.
"""

import math

import numpy as np

from ..arrays import Indices, Reals

WIDEST_MARGIN = 120.0  # [dB] to either side; a station that still does not fit at its negative has no margin
_NO_EFFICIENCY = 1e-30  # [bit/s/Hz]; it stands for 0, by which nothing can be divided


def efficiency(sinrs: Reals, highest: float) -> Reals:
    """Return the spectral efficiency [bit/s/Hz] at these SINRs, up to the `highest` of the link budget."""
    return np.minimum(np.log1p(sinrs) / math.log(2), highest)


def airtimes_at(demands: Reals, sinrs: Reals, highest: float) -> Reals:
    """Return the shares of time that demands [bit/s/Hz] take at these SINRs. They are huge where there is no signal."""
    return demands / np.maximum(efficiency(sinrs, highest), _NO_EFFICIENCY)


def station_margins(demands: Reals, sinrs: Reals, stations: Indices, highest: float, precision_db: float) -> Reals:
    """Return the margin [dB] of each station up to the last one that has a desk, by bisection. It errs downward.

    The three arrays have one shape, and `stations` numbers the stations from 0.
    """
    low = np.full(stations.max(initial=0) + 1, -WIDEST_MARGIN)
    high = -low
    for _ in range(math.ceil(math.log2(2 * WIDEST_MARGIN / precision_db))):
        middle = (low + high) / 2
        airtimes = airtimes_at(demands, sinrs * (10 ** (-middle / 10))[stations], highest)
        fits = np.bincount(stations.ravel(), airtimes.ravel(), len(low)) <= 1
        low = np.where(fits, middle, low)
        high = np.where(fits, high, middle)
    return low
