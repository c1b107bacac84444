"""The optional groups of fields of a scene."""

from dataclasses import dataclass

from .. import limits
from ..units import ANGLE, BANDWIDTH, DBM, DECIBEL, EFFICIENCY, FRACTION, FREQUENCY, LENGTH
from .spec import LEVEL, SEED, DefaultSeed, Role, described

FFT_STEP_WAVELENGTHS = 0.25  # This is the default distance between the samples of the `periodic_fft` channel.
SCATTER_KINDS = ("point", "diffuse")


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
        The seed of the random draws. If it is not set, each drop and each sample of a random axis has its own.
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

    kind: str = described("scatter model", choices=SCATTER_KINDS)
    level_db: float = described("scatter level", DECIBEL, **LEVEL)
    x: float | None = described("scatterer x", LENGTH, default=None)
    z: float | None = described("scatterer z", LENGTH, default=None, in_front=True)
    y: float | None = described("scatterer y", LENGTH, default=None, makes_3d=True)
    seed: int = described("scatter seed", default=DefaultSeed(), **SEED)
    known: bool = described("scatter known to the beam design", default=True, choices=(False, True))


@dataclass(frozen=True, slots=True, kw_only=True)
class Uncertainty:
    """Normal errors in the positions from which the analog beams are designed, and in the known channel.

    The rates are computed in the true scene.

    Parameters
    ----------
    user : float, default 0
        The standard deviation of the users' positions along each axis [m].
    edge : float, default 0
        The standard deviation of the blockers' positions along x and, in three dimensions, along y [m]. Objects are
        also moved along z, and all walls together.
    seed : int, default 0
        The seed of the errors. Sweep it to get a distribution.
        If it is not set, each drop and each sample of a random axis has its own.
    channel_db : float, optional
        The mean power of the error of the channel that the digital stage knows, relative to each user's row [dB].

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
    seed: int = described("position error seed", default=DefaultSeed(), **SEED)
    channel_db: float | None = described("error of the known channel", DECIBEL, default=None, **LEVEL)


@dataclass(frozen=True, slots=True, kw_only=True)
class Wideband:
    """A band of tones (subcarriers) about the carrier.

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
    max_efficiency : float, optional
        The highest rate that the modulation carries on a tone [bit/s/Hz]. It caps ``user_throughput``, and not the
        rates.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> budget = airysweep.LinkBudget(power_dbm=0, bandwidth=400e6)
    >>> result = airysweep.evaluate(airysweep.Scene(users=users, link_budget=budget))
    >>> print(f"{result.noise.item():.1e} W")
    1.6e-12 W
    """

    power_dbm: float = described("transmit power", DBM, setting=True, role=Role.LEVEL, **LEVEL)
    bandwidth: float = described(
        "noise bandwidth", FREQUENCY, low=1e3, setting=True, role=Role.LEVEL, hint="a bare number is in hertz"
    )
    noise_figure_db: float = described(
        "noise figure", DECIBEL, default=0.0, low=0, high=300, setting=True, role=Role.LEVEL
    )
    element_gain_dbi: float = described("element gain", DECIBEL, default=0.0, setting=True, **LEVEL)
    user_gain_dbi: float = described("user antenna gain", DECIBEL, default=0.0, setting=True, **LEVEL)
    max_efficiency: float | None = described(
        "cap on the spectral efficiency", EFFICIENCY, default=None, positive=True, role=Role.LEVEL
    )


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
class Training:
    """The probes (pilots) from which the trained schemes learn their beams. Other schemes ignore it.

    Parameters
    ----------
    probes : int, optional
        The most probes that a scheme may send; by default three for each element.
    symbols : int, default 16
        The length of one probe in symbols. The noise that a user hears with it has the variance N₀ / `symbols`.
    seed : int, default 0
        The seed of that noise. Sweep it to get a distribution.
        If it is not set, each drop and each sample of a random axis has its own.
    block : int, optional
        The number of symbols from one training to the next. Rates are then scaled by the share that the probes leave
        free.

    Examples
    --------
    >>> import airysweep
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0.1, z=3)], training=airysweep.Training(probes=32))
    >>> airysweep.evaluate(scene, ["trained_dft"]).probes.item()
    32.0
    """

    probes: int | None = described("probe budget", default=None, integer=True, low=1, high=limits.PROBES)
    symbols: int = described("symbols in a probe", default=16, integer=True, low=1, high=1e15)
    seed: int = described("probe noise seed", default=DefaultSeed(), **SEED)
    block: int | None = described("symbols between trainings", default=None, integer=True, low=1, high=1e15)


@dataclass(frozen=True, slots=True, kw_only=True)
class Tracing:
    """The limits on the paths that the ``traced`` channel adds.

    Parameters
    ----------
    tolerance : float, optional
        Paths are added until those left out are estimated at under this share of the norm of each user's channel; by
        default 0.1. If only `reflections` and `diffractions` are given, all the paths within them are added.
    reflections : int, optional
        The most reflections on one path, up to 20.
    diffractions : int, optional
        The most diffractions on one path, up to 2.

    Examples
    --------
    >>> import airysweep
    >>> pillar = airysweep.Box(x=0.4, z=2, width=0.3, depth=0.3, material="concrete")
    >>> rays = airysweep.Tracing(reflections=1, diffractions=0)
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0, z=4)], objects=[pillar], tracing=rays)
    >>> airysweep.paths(scene).interactions.tolist()
    ['', 'R']
    """

    tolerance: float | None = described("tracing tolerance", FRACTION, default=None, low=1e-3, high=1)
    reflections: int | None = described(
        "traced reflections", default=None, integer=True, low=0, high=limits.REFLECTIONS
    )
    diffractions: int | None = described("traced diffractions", default=None, integer=True, low=0, high=2)
