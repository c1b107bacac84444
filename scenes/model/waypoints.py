"""Waypoints, which give a user or an obstacle a route with turns and stops in place of a constant velocity."""

from dataclasses import dataclass
from typing import Any

from .. import limits
from ..units import LENGTH, TIME
from .spec import described, listed


@dataclass(frozen=True, slots=True, kw_only=True)
class Waypoint:
    """The place that a user, a blocker or an object reaches at some time.

    The thing stands at its own position until the time 0. It then goes straight to each waypoint in turn, and stays at
    the last.

    Parameters
    ----------
    time : float
        The time of arrival [s]. It is above 0, and later than that of the waypoint before.
    x : float, optional
        The x at that time [m]. For a blocker this is its edge or its centre, and for a wall its start. By default it
        does not change.
    z : float, optional
        The z at that time [m]. By default it does not change.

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
    """Return the dataclass field `waypoints`, which every user, blocker and object has."""
    return listed((Waypoint,), None, limits.WAYPOINTS)
