"""Episodes. An episode is a span of time over which things move, and the beams are renewed at regular intervals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from .. import limits
from ..units import EFFICIENCY, TIME
from .spec import described

_MOMENTS = 4  # An interval is scored at this many moments by default, and at no fewer.
# A duration that is over a whole number of intervals by less than this share of one does not start another.
INTERVAL_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True, kw_only=True)
class Tracking:
    """The settings that make a scene an episode, which starts at its `time`. Rates are then means over the episode.

    Parameters
    ----------
    duration : float
        The length of the episode [s].
    interval : float
        The time from one renewal of the analog beams to the next [s].
    probes : int, default 16
        The most probes (pilots) that a tracker may send in each interval but the first.
    moments : int, default 4
        The number of moments at which each interval is scored; at least 4.
    floor : float, default 0.05
        A moment is an outage if a user's rate is under this [bit/s/Hz], unless that user gets its demand.

    Examples
    --------
    >>> import airysweep
    >>> user, tracking = airysweep.User(x=0, z=3, vx=1.4), airysweep.Tracking(duration=0.1, interval=0.01)
    >>> airysweep.evaluate(airysweep.Scene(users=[user], tracking=tracking), ["tracked"]).outage_share.item()
    0.0
    """

    duration: float = described("duration of the episode", TIME, positive=True)
    interval: float = described("interval between renewals", TIME, positive=True)
    probes: int = described("probes in an interval", default=16, integer=True, low=1, high=limits.PROBES)
    moments: int = described(
        "moments in an interval", default=_MOMENTS, integer=True, low=_MOMENTS, high=limits.MOMENTS
    )
    floor: float = described("least rate with no outage", EFFICIENCY, default=0.05, low=0)


class Interval(NamedTuple):
    """An interval runs from one renewal of the beams to the next. Times are in seconds from the episode's start."""

    start: float
    length: float
    moments: list[float]  # The interval is scored at these times, which are the middles of its equal parts.


def intervals_of(tracking: Tracking) -> Iterator[Interval]:
    """Yield the intervals of an episode in order. The last one ends with the episode, so it may be shorter."""
    count = max(math.ceil(tracking.duration / tracking.interval - INTERVAL_ROUNDING), 1)
    for index in range(count):
        start = index * tracking.interval
        length = min(tracking.interval, tracking.duration - start)
        moments = [start + (part + 0.5) * length / tracking.moments for part in range(tracking.moments)]
        yield Interval(start, length, moments)
