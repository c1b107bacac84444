"""An episode: a span of time over which beams are renewed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from .. import limits
from ..units import EFFICIENCY, TIME
from .spec import described

_MOMENTS = 4


@dataclass(frozen=True, slots=True, kw_only=True)
class Tracking:
    """Makes a scene an episode that starts at its `time`. Rates are then means over the episode.

    Parameters
    ----------
    duration : float
        Of the episode [s].
    interval : float
        From one renewal of the analog beams to the next [s].
    probes : int, default 16
        The most that a tracker may send in each interval but the first.
    moments : int, default 4
        At which each interval is scored; at least 4.
    floor : float, default 0.05
        A moment is an outage if a user's rate is under this [bit/s/Hz].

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
    """In seconds from the start of the episode."""

    start: float
    length: float
    moments: list[float]  # the middles of its equal parts


def intervals_of(tracking: Tracking) -> Iterator[Interval]:
    """The last one ends with the episode."""
    for index in range(max(math.ceil(tracking.duration / tracking.interval - 1e-9), 1)):
        length = min(tracking.interval, tracking.duration - (start := index * tracking.interval))
        yield Interval(
            start, length, [start + (part + 0.5) * length / tracking.moments for part in range(tracking.moments)]
        )
