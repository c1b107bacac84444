"""A way with turns and stops, in place of a velocity."""

from dataclasses import dataclass
from typing import Any

from .. import limits
from ..units import LENGTH, TIME
from .spec import described, listed


@dataclass(frozen=True, slots=True, kw_only=True)
class Waypoint:
    """Where a user, a blocker or an object is at some time.

    It stands at its own position until the time 0, goes straight to each waypoint in turn, and stays at the last.

    Parameters
    ----------
    time : float
        Above 0, and later than the waypoint before [s].
    x : float, optional
        Its x then: of a blocker the edge or the centre, and of a wall the start [m]. By default it does not change.
    z : float, optional
        Its z then [m]. By default it does not change.

    Examples
    --------
    >>> import airysweep
    >>> user = airysweep.User(x=0, z=3, waypoints=[airysweep.Waypoint(time=1, z=5), airysweep.Waypoint(time=2, z=3)])
    >>> airysweep.paths(airysweep.Scene(users=[user], time=1.5)).length.round(2).tolist()
    [4.0]
    """

    time: float = described("time", TIME, positive=True)
    x: float | None = described("x", LENGTH, default=None)
    z: float | None = described("z", LENGTH, default=None)


def waypoints_field() -> Any:
    return listed((Waypoint,), None, limits.WAYPOINTS)
