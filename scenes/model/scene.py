"""The scene: frozen, typed and in SI units. x runs across the array, z away from it.

A field added later must default to None: unset fields stay out of a scene's identity,
so stored scenes keep theirs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .. import limits
from ..errors import InputError
from ..units import ANGLE, BANDWIDTH, DBM, DECIBEL, FRACTION, FREQUENCY, LENGTH, SPEED_OF_LIGHT
from .blockers import Blocker
from .spec import IN_FRONT, described

NOISE_POWER = 5.826e-4
SPACING_WAVELENGTHS = 0.49
FFT_STEP_WAVELENGTHS = 0.25

_SEED = {"default": 0, "integer": True, "low": 0, "high": 2**32 - 1}
_LEVEL = {"low": -300, "high": 300}


@dataclass(frozen=True, slots=True, kw_only=True)
class Array:
    """A uniform line of elements on the x axis, centred on the origin."""

    elements: int = described("array elements", default=64, integer=True, low=1, high=limits.ELEMENTS)
    spacing: float | None = described(
        "element spacing", LENGTH, default=None, positive=True, wavelengths=SPACING_WAVELENGTHS
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class User:
    """A single-antenna receiver at (x, z) [m]."""

    x: float = described("x", LENGTH)
    z: float = described("z", LENGTH, positive=True, hint=f"this user is not in front of the array: {IN_FRONT}")
    scatter_phase: float | None = described("phase of the scattered path", ANGLE, default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Scatter:
    """A scattered path added to each user's channel, at a level relative to that channel."""

    kind: str = described("scatter model", choices=("point", "diffuse"))
    level_db: float = described("scatter level", DECIBEL, **_LEVEL)
    x: float | None = described("scatterer x", LENGTH, default=None)
    z: float | None = described("scatterer z", LENGTH, default=None, positive=True, hint=IN_FRONT)
    seed: int = described("scatter seed", **_SEED)
    known: bool = described("scatter known to the beam design", default=True, choices=(False, True))


@dataclass(frozen=True, slots=True, kw_only=True)
class Uncertainty:
    """Normal errors, by standard deviation [m], in the scene on which analog beams are designed."""

    user: float = described("user position error", LENGTH, default=0.0, low=0)
    edge: float = described("edge position error", LENGTH, default=0.0, low=0)
    seed: int = described("position error seed", **_SEED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Wideband:
    """Rates are averaged over tones that span the bandwidth [Hz] about the carrier."""

    bandwidth: float = described("bandwidth", BANDWIDTH, low=0)
    tones: int = described("tones", default=33, integer=True, low=1, high=limits.TONES)


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkBudget:
    """Absolute powers, in place of the normalised `power` and `noise_power`."""

    power_dbm: float = described("transmit power", DBM, setting=True, **_LEVEL)
    bandwidth: float = described("noise bandwidth", FREQUENCY, low=1e3, setting=True, hint="a bare number is in hertz")
    noise_figure_db: float = described("noise figure", DECIBEL, default=0.0, low=0, high=300, setting=True)
    element_gain_dbi: float = described("element gain", DECIBEL, default=0.0, setting=True, **_LEVEL)
    user_gain_dbi: float = described("user antenna gain", DECIBEL, default=0.0, setting=True, **_LEVEL)


@dataclass(frozen=True, slots=True, kw_only=True)
class FftGrid:
    """The transverse grid of the `periodic_fft` channel."""

    points: int = described("FFT points", default=4096, integer=True, low=16, high=limits.FFT_POINTS, setting=True)
    step: float | None = described(
        "FFT step", LENGTH, default=None, positive=True, wavelengths=FFT_STEP_WAVELENGTHS, setting=True
    )
    feed: str = described("FFT feed", default="cells", choices=("cells", "points"), setting=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class FixedBeam:
    """The beam of the `airy_geo` scheme: B [m], F [m] and the offset [rad] from geometric steering."""

    b: float = described("fixed beam's B", LENGTH, default=-25.0)
    f: float = described("fixed beam's F", LENGTH, default=1.75, positive=True)
    dtheta: float = described("fixed beam's angle offset", ANGLE, default=0.0)
    applies_to: str = described("users on the fixed beam", default="all", choices=("all", "airy_user"))


@dataclass(frozen=True, slots=True, kw_only=True)
class Scene:
    """One array, its users and what stands between them. docs/sweep-files.md describes each field."""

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

    def __post_init__(self) -> None:
        for name in ("users", "blockers"):
            items = getattr(self, name)
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise InputError(f"Scene(), {name}: expected a list, got {repr(items)[:60]}")
            object.__setattr__(self, name, tuple(items))

    @property
    def wavelength(self) -> float:
        """At the carrier [m]."""
        return SPEED_OF_LIGHT / self.frequency

    @property
    def spacing(self) -> float:
        """Between neighbouring elements [m]."""
        return self.array.spacing or SPACING_WAVELENGTHS * self.wavelength

    @property
    def aperture(self) -> float:
        """From the first element to the last [m]."""
        return (self.array.elements - 1) * self.spacing
