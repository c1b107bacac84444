"""The class `Station`. stations.py says what a scene looks like from one of its stations."""

from dataclasses import dataclass
from typing import Any

from .. import limits
from ..units import ANGLE, DBM, DECIBEL, LENGTH
from .names import name_field
from .patterns import PATTERNS
from .spec import LEVEL, RIGHT_ANGLE, Role, described

SUBARRAYS = "subarrays"
CONNECTIONS = "full", SUBARRAYS  # A scene's identity uses the position of each choice, so add new ones at the end.

# These are the rules of the fields that describe what feeds the elements. None of them changes the channel.
FEED: dict[str, Any] = {"default": None, "role": Role.OTHER}
FEED_COUNT = FEED | {"integer": True, "low": 1, "high": limits.ELEMENTS}
_COUNT: dict[str, Any] = {"default": None, "integer": True, "low": 1, "high": limits.ELEMENTS}


@dataclass(frozen=True, slots=True, kw_only=True)
class Station:
    """One of several arrays, which serves its own users. Stations make a scene traced.

    A station takes what it does not set from the scene's `Array` and `LinkBudget`.

    Parameters
    ----------
    name : str, optional
        Any text of up to 80 characters. By default it is the station's number, counted from 0.
    x : float, optional
        The x of its centre [m].
    y : float, optional
        The height of its centre [m]. It makes a scene three-dimensional.
    z : float, optional
        The z of its centre [m].
    bearing : float, optional
        The direction in which it faces, from +z toward +x [rad].
    downtilt : float, optional
        The angle by which it is then turned down [rad], up to a right angle. It makes a scene three-dimensional.
    elements : int, optional
        The number of elements in a row.
    rows : int, optional
        The number of rows. It makes a scene three-dimensional.
    spacing : float, optional
        The distance between neighbouring elements [m].
    pattern : str, optional
        The pattern of an element, as in `Array`.
    rf_chains : int, optional
        The number of RF chains, as in `Array`.
    connection : {"full", "subarrays"}, optional
        Each chain feeds all elements, or only its own tile of them.
    delays : int, optional
        The number of true-time delays behind each chain.
    power_dbm : float, optional
        Its total transmit power [dBm]. The scene needs a `LinkBudget`.
    element_gain_dbi : float, optional
        The gain of one of its elements [dBi]. The scene needs a `LinkBudget`.
    radio_channel : int, optional
        Stations with the same number interfere with each other. Stations with no number share a channel of their own.

    Examples
    --------
    >>> import airysweep
    >>> stations = [airysweep.Station(name="west", x=-2), airysweep.Station(name="east", x=2, elements=16)]
    >>> scene = airysweep.Scene(users=[airysweep.User(x=1, z=3, station="east")], stations=stations)
    >>> [station.name for station in next(iter(airysweep.Sweep(scene=scene))).stations]
    ['west', 'east']
    """

    name: str | None = name_field("name", default=None)
    x: float | None = described("x", LENGTH, default=None)
    y: float | None = described("y", LENGTH, default=None, makes_3d=True)
    z: float | None = described("z", LENGTH, default=None)
    bearing: float | None = described("bearing", ANGLE, default=None)
    downtilt: float | None = described(
        "downtilt", ANGLE, default=None, low=-RIGHT_ANGLE, high=RIGHT_ANGLE, makes_3d=True
    )
    elements: int | None = described("elements", **_COUNT)
    rows: int | None = described("rows", makes_3d=True, **_COUNT)
    spacing: float | None = described("element spacing", LENGTH, default=None, positive=True)
    pattern: str | None = described(
        "element pattern", default=None, choices=PATTERNS, other_words=True, names_file=True
    )
    rf_chains: int | None = described("number of RF chains", **FEED_COUNT)
    connection: str | None = described("connection of the RF chains", choices=CONNECTIONS, **FEED)
    delays: int | None = described("number of delays behind each chain", **FEED_COUNT)
    power_dbm: float | None = described("transmit power", DBM, default=None, role=Role.LEVEL, **LEVEL)
    element_gain_dbi: float | None = described("element gain", DECIBEL, default=None, role=Role.OTHER, **LEVEL)
    radio_channel: int | None = described(
        "radio channel", default=None, integer=True, low=0, high=limits.RADIO_CHANNEL, role=Role.LEVEL
    )
