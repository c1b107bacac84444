"""The scene: frozen, typed and in SI units. x runs across the array, y up, and z away from it.

A field added later must default to None: unset fields stay out of a scene's identity,
so stored scenes keep theirs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .. import limits
from ..errors import InputError
from ..units import ANGLE, BANDWIDTH, DBM, DECIBEL, FRACTION, FREQUENCY, LENGTH, SPEED_OF_LIGHT
from .blockers import Blocker
from .room import Room
from .spec import IN_FRONT, described

NOISE_POWER = 5.826e-4
SPACING_WAVELENGTHS = 0.49
FFT_STEP_WAVELENGTHS = 0.25

_SEED = {"default": 0, "integer": True, "low": 0, "high": 2**32 - 1}
_LEVEL = {"low": -300, "high": 300}


@dataclass(frozen=True, slots=True, kw_only=True)
class Array:
    """A uniform line of elements along x, or a panel of such rows. It is centred on x = 0, at z = 0.

    Parameters
    ----------
    elements : int, default 64
        The number of elements in a row. The whole array has at most 16,384.
    spacing : float, optional
        The distance between neighbouring elements [m]; by default 0.49 wavelengths.
    rows : int, optional
        The number of rows. In a channel or a beam x varies fastest, from the lowest row.
    y : float, optional
        The height of the centre [m]. Any height or `rows` makes a scene three-dimensional, and then y is 0 by default.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> airysweep.Scene(users=users, array=airysweep.Array(elements=101, spacing=0.005)).aperture
    0.5
    """

    elements: int = described("array elements", default=64, integer=True, low=1, high=limits.ELEMENTS)
    spacing: float | None = described(
        "element spacing", LENGTH, default=None, positive=True, wavelengths=SPACING_WAVELENGTHS
    )
    rows: int | None = described("array rows", default=None, integer=True, low=1, high=limits.ELEMENTS)
    y: float | None = described("array height", LENGTH, default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class User:
    """A receiver with one antenna.

    Parameters
    ----------
    x : float
        Its position along the array [m].
    z : float
        Its distance in front of the array [m], above 0.
    y : float, optional
        Its height [m]; 0 by default in a three-dimensional scene.
    scatter_phase : float, optional
        The phase of its scattered path [rad], if the scene has a `Scatter`.

    Examples
    --------
    >>> import airysweep
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0.1, z=3)])
    >>> airysweep.evaluate(scene).channel.shape
    (1, 64)
    """

    x: float = described("x", LENGTH)
    z: float = described("z", LENGTH, positive=True, hint=f"this user is not in front of the array: {IN_FRONT}")
    y: float | None = described("y", LENGTH, default=None)
    scatter_phase: float | None = described("phase of the scattered path", ANGLE, default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Scatter:
    """A scattered path that is added to each user's channel.

    Parameters
    ----------
    kind : {"point", "diffuse"}
        One scatterer at (`x`, `z`), or a random path drawn from `seed`.
    level_db : float
        The power of the path relative to the user's channel [dB].
    x : float, optional
        The x of a point scatterer [m].
    z : float, optional
        The z of a point scatterer [m], above 0.
    y : float, optional
        The height of a point scatterer [m]; 0 by default in a three-dimensional scene.
    seed : int, default 0
        The seed of the random draws.
    known : bool, default True
        Whether the analog beams are designed on the channel that includes this path.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> scatter = airysweep.Scatter(kind="point", level_db=-10, x=0.5, z=1.5)
    >>> plain = airysweep.evaluate(airysweep.Scene(users=users), ["focusing"])
    >>> changed = airysweep.evaluate(airysweep.Scene(users=users, scatter=scatter), ["focusing"])
    >>> changed.sum_rate.item() != plain.sum_rate.item()
    True
    """

    kind: str = described("scatter model", choices=("point", "diffuse"))
    level_db: float = described("scatter level", DECIBEL, **_LEVEL)
    x: float | None = described("scatterer x", LENGTH, default=None)
    z: float | None = described("scatterer z", LENGTH, default=None, positive=True, hint=IN_FRONT)
    y: float | None = described("scatterer y", LENGTH, default=None)
    seed: int = described("scatter seed", **_SEED)
    known: bool = described("scatter known to the beam design", default=True, choices=(False, True))


@dataclass(frozen=True, slots=True, kw_only=True)
class Uncertainty:
    """Normal errors in the positions from which the analog beams are designed.

    The rates are computed in the true scene.

    Parameters
    ----------
    user : float, default 0
        The standard deviation of the users' positions along each axis [m].
    edge : float, default 0
        The standard deviation of the blockers' positions along x and, in three dimensions, along y [m].
    seed : int, default 0
        The seed of the errors. Sweep it to get a distribution.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> uncertainty = airysweep.Uncertainty(user=0.1, seed=1)
    >>> plain = airysweep.evaluate(airysweep.Scene(users=users), ["focusing"])
    >>> changed = airysweep.evaluate(airysweep.Scene(users=users, uncertainty=uncertainty), ["focusing"])
    >>> changed.sum_rate.item() < plain.sum_rate.item()
    True
    """

    user: float = described("user position error", LENGTH, default=0.0, low=0)
    edge: float = described("edge position error", LENGTH, default=0.0, low=0)
    seed: int = described("position error seed", **_SEED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Wideband:
    """A band of tones about the carrier.

    The analog phases are designed at the carrier, and the rates are means over the tones.

    Parameters
    ----------
    bandwidth : float
        The width of the band [Hz], at most the carrier frequency.
    tones : int, default 33
        The number of tones, up to 4,096.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> scene = airysweep.Scene(users=users, wideband=airysweep.Wideband(bandwidth=4e9, tones=5))
    >>> result = airysweep.evaluate(scene, ["focusing"])
    >>> result.worst_tone_rate.item() < result.min_rate.item()
    True
    """

    bandwidth: float = described("bandwidth", BANDWIDTH, low=0)
    tones: int = described("tones", default=33, integer=True, low=1, high=limits.TONES)


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkBudget:
    """Absolute powers, in place of the normalised `power` and `noise_power` of a `Scene`.

    Parameters
    ----------
    power_dbm : float
        The total transmit power [dBm].
    bandwidth : float
        The noise bandwidth [Hz], at least 1 kHz.
    noise_figure_db : float, default 0
        The noise figure of the receivers [dB].
    element_gain_dbi : float, default 0
        The gain of one array element [dBi].
    user_gain_dbi : float, default 0
        The gain of a user's antenna [dBi].

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> budget = airysweep.LinkBudget(power_dbm=0, bandwidth=400e6)
    >>> result = airysweep.evaluate(airysweep.Scene(users=users, link_budget=budget))
    >>> print(f"{result.noise.item():.1e} W")
    1.6e-12 W
    """

    power_dbm: float = described("transmit power", DBM, setting=True, **_LEVEL)
    bandwidth: float = described("noise bandwidth", FREQUENCY, low=1e3, setting=True, hint="a bare number is in hertz")
    noise_figure_db: float = described("noise figure", DECIBEL, default=0.0, low=0, high=300, setting=True)
    element_gain_dbi: float = described("element gain", DECIBEL, default=0.0, setting=True, **_LEVEL)
    user_gain_dbi: float = described("user antenna gain", DECIBEL, default=0.0, setting=True, **_LEVEL)


@dataclass(frozen=True, slots=True, kw_only=True)
class FftGrid:
    """The grid along x of the ``periodic_fft`` channel. Other channels ignore it.

    Parameters
    ----------
    points : int, default 4096
        The number of samples, at least 16.
    step : float, optional
        The distance between samples [m]; by default a quarter of a wavelength.
    feed : {"cells", "points"}, default "cells"
        Whether an element feeds all the samples in its cell, or is a point source.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> scene = airysweep.Scene(users=users, channel="periodic_fft", fft=airysweep.FftGrid(points=8192))
    >>> airysweep.evaluate(scene, ["focusing"]).channel.shape
    (2, 64)
    """

    points: int = described("FFT points", default=4096, integer=True, low=16, high=limits.FFT_POINTS, setting=True)
    step: float | None = described(
        "FFT step", LENGTH, default=None, positive=True, wavelengths=FFT_STEP_WAVELENGTHS, setting=True
    )
    feed: str = described("FFT feed", default="cells", choices=("cells", "points"), setting=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class FixedBeam:
    """The Airy beam of the ``airy_geo`` scheme, which is not searched.

    Parameters
    ----------
    b : float, default -25
        The curvature B [m].
    f : float, default 1.75
        The focal length F [m], above 0.
    dtheta : float, default 0
        The offset from geometric steering [rad].
    applies_to : {"all", "airy_user"}, default "all"
        Whether every user gets this beam, or only the shaped user.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> scene = airysweep.Scene(users=users, fixed_beam=airysweep.FixedBeam(b=10, f=1.9))
    >>> airysweep.evaluate(scene, ["airy_geo"]).airy_b.values.round(6).tolist()
    [[10.0, 10.0]]
    """

    b: float = described("fixed beam's B", LENGTH, default=-25.0)
    f: float = described("fixed beam's F", LENGTH, default=1.75, positive=True)
    dtheta: float = described("fixed beam's angle offset", ANGLE, default=0.0)
    applies_to: str = described("users on the fixed beam", default="all", choices=("all", "airy_user"))


@dataclass(frozen=True, slots=True, kw_only=True)
class Scene:
    """One array, its users, and the blockers between them, in SI units.

    The array lies at z = 0 and faces +z, and y is up. A scene that gives any height, or the array's rows, is
    three-dimensional, and needs `snr_db` or `link_budget`. The values are checked when the scene is used, for
    example by `evaluate` or `Sweep`. An invalid one raises an `AirysweepError` that names the field.

    Parameters
    ----------
    users : list of User
        From 1 to 8 users.
    blockers : list of KnifeEdge, Strip, Plane or Opening, optional
        Up to 16 blockers.
    frequency : float, default 28e9
        The carrier frequency [Hz].
    array : Array, optional
        By default 64 elements, 0.49 wavelengths apart.
    power : float, default 1
        The total radiated power, on the same scale as `noise_power`.
    noise_power : float, optional
        By default 5.826e-4, the paper's value. Give at most one of `noise_power`, `snr_db` and `link_budget`.
    snr_db : float, optional
        Sets the noise so that a matched beam to user 0 in free space has this SNR [dB].
    link_budget : LinkBudget, optional
        Absolute transmit and noise powers.
    channel : {"exact", "periodic_fft", "green"}, default "exact"
        The channel model. ``green`` is for free space only.
    fft : FftGrid, optional
        The grid of the ``periodic_fft`` channel.
    airy_user : int, optional
        The user that gets the shaped beam, counted from 0. By default, the user whose focused beam loses most to
        the blockers.
    eta : float, default 0.4
        The least share of the focused power that a searched Airy beam keeps for its user, from 0 to 1.
    regularization : float, default 0
        The ε of regularised zero forcing, for the analog schemes.
    phase_bits : int, optional
        The bits of each phase shifter. By default the phases are continuous.
    fixed_beam : FixedBeam, optional
        The beam of the ``airy_geo`` scheme.
    scatter : Scatter, optional
        A scattered path.
    uncertainty : Uncertainty, optional
        Errors in the positions from which the beams are designed.
    wideband : Wideband, optional
        A band of tones, in place of the carrier alone.
    polarization : {"vertical", "horizontal"}, optional
        The direction of the electric field, by default vertical. It matters only for materials and walls.
    room : Room, optional
        Walls that reflect.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> scene = airysweep.Scene(users=users, blockers=[airysweep.Strip(z=1.5, center=0, width=0.1)], snr_db=20)
    >>> airysweep.evaluate(scene).user_rate.shape
    (3, 2)
    """

    users: Sequence[User]
    blockers: Sequence[Blocker] = ()
    frequency: float = described(
        "carrier frequency",
        FREQUENCY,
        default=28e9,
        low=30e6,
        high=1e16,
        hint="a bare number is in hertz (write '28 GHz')",
    )
    array: Array = Array()
    power: float = described("transmit power", default=1.0, low=1e-30, high=1e30, setting=True)
    noise_power: float | None = described("noise power", default=None, low=1e-30, high=1e30, setting=True)
    snr_db: float | None = described("free-space SNR of user 0", DECIBEL, default=None, setting=True, **_LEVEL)
    link_budget: LinkBudget | None = None
    channel: str = described("channel model", default="exact", choices=("exact", "periodic_fft", "green"), setting=True)
    fft: FftGrid | None = None
    airy_user: int | None = described(
        "user on the shaped beam", default=None, integer=True, low=0, unset=("auto",), setting=True
    )
    eta: float = described("least share of the focused power kept", FRACTION, default=0.4, low=0, high=1, setting=True)
    regularization: float = described("ZF regularisation", default=0.0, low=0, high=1e30, setting=True)
    phase_bits: int | None = described(
        "phase shifter bits", default=None, integer=True, low=1, high=32, unset=("continuous", "none")
    )
    fixed_beam: FixedBeam | None = None
    scatter: Scatter | None = None
    uncertainty: Uncertainty | None = None
    wideband: Wideband | None = None
    polarization: str | None = described("polarisation", default=None, choices=("vertical", "horizontal"))
    room: Room | None = None

    def __post_init__(self) -> None:
        for name in ("users", "blockers"):
            items = getattr(self, name)
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise InputError(f"Scene(), {name}: expected a list, got {repr(items)[:60]}")
            object.__setattr__(self, name, tuple(items))

    @property
    def wavelength(self) -> float:
        """The wavelength at the carrier frequency.

        Returns
        -------
        float
            The wavelength [m].

        Examples
        --------
        >>> import airysweep
        >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
        >>> round(airysweep.Scene(users=users, frequency=30e9).wavelength, 4)
        0.01
        """
        return SPEED_OF_LIGHT / self.frequency

    @property
    def spacing(self) -> float:
        """The distance between neighbouring elements.

        Returns
        -------
        float
            That of the `Array` if it gives one, else 0.49 wavelengths [m].

        Examples
        --------
        >>> import airysweep
        >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
        >>> round(airysweep.Scene(users=users, frequency=30e9).spacing, 4)
        0.0049
        """
        return self.array.spacing or SPACING_WAVELENGTHS * self.wavelength

    @property
    def aperture(self) -> float:
        """The length of the array.

        Returns
        -------
        float
            The distance from the first element of a row to the last [m].

        Examples
        --------
        >>> import airysweep
        >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
        >>> round(airysweep.Scene(users=users).aperture, 3)
        0.331
        """
        return (self.array.elements - 1) * self.spacing


def is_spatial(scene: Scene) -> bool:
    """Whether a resolved scene is three-dimensional. Only such a one has its rows filled in."""
    return scene.array.rows is not None
