"""Reconfigurable surfaces: panels of cells that each reflect with a phase of their own."""

from dataclasses import dataclass

from .. import limits
from ..units import ANGLE, DECIBEL, FRACTION, LENGTH, TIME
from .spec import RIGHT_ANGLE, as_tuples, described, group

STEERED, FIXED, MIRROR, ABSORBING = CONTROLS = "steered", "fixed", "mirror", "absorbing"
SURFACE = "surface "  # a plug-in control stands among the schemes with this before its name
_SIDE = {"default": 16, "integer": True, "low": 1, "high": limits.SURFACE_CELLS}


@dataclass(frozen=True, slots=True, kw_only=True)
class Target:
    """A scene holds it as three numbers."""

    x: float = described("x", LENGTH)
    y: float = described("y", LENGTH)
    z: float = described("z", LENGTH)


@dataclass(frozen=True, slots=True, kw_only=True)
class Surface:
    """A reconfigurable surface, placed and turned like an `Array`. It makes a scene three-dimensional and traced.

    Parameters
    ----------
    x : float
        Of its centre [m].
    z : float
        Of its centre [m].
    y : float, optional
        Of its centre [m]; by default that of the array.
    bearing : float, optional
        Where it faces, from +z toward +x [rad].
    downtilt : float, optional
        By how much it is then turned down [rad], up to a right angle.
    columns : int, default 16
        The cells in a row.
    rows : int, default 16
        The number of rows. In its states, the place in a row varies fastest, from the lowest row.
    spacing : float, optional
        From one cell to the next [m], at most a wavelength; by default half a wavelength.
    control : str, optional
        ``"steered"`` (the default) for the scene's users, ``"fixed"`` on a `target`, ``"mirror"``, ``"absorbing"``,
        or a name from `register_surface`.
    target : tuple of float, optional
        The x, y and z on which a fixed surface focuses the array [m].
    phase_bits : int, optional
        Of each cell, up to 8. By default the phases are continuous.
    loss_db : float, optional
        Of every cell [dB].
    min_amplitude : float, optional
        Makes a cell's amplitude depend on its phase, from this value up to 1.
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
    target: tuple[float, float, float] | None = group(Target)
    phase_bits: int | None = described(
        "phase bits", default=None, integer=True, low=1, high=8, unset=("continuous", "none")
    )
    loss_db: float | None = described("loss", DECIBEL, default=None, low=0, high=300, implied=0)
    min_amplitude: float | None = described("least amplitude", FRACTION, default=None, low=0, high=1, implied=1)
    delay: float | None = described("control delay", TIME, default=None, low=0, implied=0)

    def __post_init__(self) -> None:
        as_tuples(self)


def is_adaptive(surface: Surface) -> bool:
    """Whether its states depend on the channel."""
    return surface.control not in (FIXED, MIRROR, ABSORBING)
