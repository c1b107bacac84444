"""Reconfigurable intelligent surfaces (RIS): panels of cells that each reflect with a phase of their own."""

from dataclasses import dataclass

from .. import limits
from ..units import ANGLE, DECIBEL, FRACTION, LENGTH, TIME
from .spec import RIGHT_ANGLE, as_tuples, described, group

STEERED = "steered"
FIXED = "fixed"
MIRROR = "mirror"
ABSORBING = "absorbing"
CONTROLS = STEERED, FIXED, MIRROR, ABSORBING  # A scene's identity uses the position of its control, so only append.
SURFACE = "surface "  # A plug-in that controls surfaces is registered under this prefix and its name.
_SIDE = {"default": 16, "integer": True, "low": 1, "high": limits.SURFACE_CELLS}  # the rules of `columns` and `rows`


@dataclass(frozen=True, slots=True, kw_only=True)
class SpacePoint:
    """This class declares the coordinates of a point in space. A scene holds the point as a tuple of three numbers."""

    x: float = described("x", LENGTH)
    y: float = described("y", LENGTH)
    z: float = described("z", LENGTH)


@dataclass(frozen=True, slots=True, kw_only=True)
class Surface:
    """A reconfigurable surface, placed and turned like an `Array`. It makes a scene three-dimensional and traced.

    Parameters
    ----------
    x : float
        The x of its centre [m].
    z : float
        The z of its centre [m].
    y : float, optional
        The height of its centre [m]; by default that of the array.
    bearing : float, optional
        The direction in which it faces, from +z toward +x [rad].
    downtilt : float, optional
        The angle by which it is then turned down [rad], up to a right angle.
    columns : int, default 16
        The number of cells in a row.
    rows : int, default 16
        The number of rows. In its states, the place in a row varies fastest, from the lowest row.
    spacing : float, optional
        The distance from one cell to the next [m], at most a wavelength; by default half a wavelength.
    control : str, optional
        How the cells are set: ``"steered"`` (the default) for the scene's users, ``"fixed"`` on a `target`,
        ``"mirror"``, ``"absorbing"``, or a name from `register_surface`.
    target : tuple of float, optional
        The x, y and z on which a fixed surface focuses the array [m].
    phase_bits : int, optional
        The bits of each cell's phase, up to 8. By default the phases are continuous.
    loss_db : float, optional
        The loss of every cell [dB].
    min_amplitude : float, optional
        If it is given, a cell's amplitude depends on its phase, and goes from this value up to 1.
    delay : float, optional
        Its states are designed on the scene as it was this much earlier [s].

    Examples
    --------
    >>> import airysweep
    >>> user, wall = airysweep.User(x=-0.6, z=2.7), airysweep.KnifeEdge(z=1.6, edge=0)
    >>> surface = airysweep.Surface(x=1, z=2.1, bearing=-1.57, phase_bits=1)
    >>> scene = airysweep.Scene(users=[user], blockers=[wall], surfaces=[surface], snr_db=30)
    >>> sorted(set(airysweep.evaluate(scene, ["best_path"]).surface_states.real.values.round(6).tolist()))
    [-1.0, 1.0]
    """

    x: float = described("x", LENGTH)
    z: float = described("z", LENGTH)
    y: float | None = described("y", LENGTH, default=None)
    bearing: float | None = described("bearing", ANGLE, default=None, implied=0)
    downtilt: float | None = described("downtilt", ANGLE, default=None, implied=0, low=-RIGHT_ANGLE, high=RIGHT_ANGLE)
    columns: int = described("columns", **_SIDE)
    rows: int = described("rows", **_SIDE)
    spacing: float | None = described("cell spacing", LENGTH, default=None, positive=True, wavelengths=0.5)
    control: str | None = described("control", default=None, choices=CONTROLS, other_words=True, implied=0)
    target: tuple[float, float, float] | None = group(SpacePoint)
    phase_bits: int | None = described(
        "phase bits", default=None, integer=True, low=1, high=8, unset=("continuous", "none")
    )
    loss_db: float | None = described("loss", DECIBEL, default=None, low=0, high=300, implied=0)
    min_amplitude: float | None = described("least amplitude", FRACTION, default=None, low=0, high=1, implied=1)
    delay: float | None = described("control delay", TIME, default=None, low=0, implied=0)

    def __post_init__(self) -> None:
        as_tuples(self)


def is_adaptive(surface: Surface) -> bool:
    """Return whether the states of a surface's cells depend on the users' channels, as steered or plug-in ones do."""
    return surface.control not in (FIXED, MIRROR, ABSORBING)
