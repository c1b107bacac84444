"""The classes `Scene`, `Array` and `User`. They are frozen, and in SI units.

x runs across the array, y up, and z away from the array. A *resolved* scene has been checked, and has its defaults
filled in, as a scene from a `Sweep` or a store has. spec.py explains `described`, `group` and `listed`.

A field that is added later must default to None. A field that is not set stays out of a scene's identity, so stored
scenes then keep theirs.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import limits
from ..units import ANGLE, DECIBEL, FRACTION, FREQUENCY, LENGTH, SPEED, SPEED_OF_LIGHT, THROUGHPUT, TIME
from .blockers import BLOCKER_KINDS, Blocker
from .crowd import Crowd
from .drop import DUAL, USER_POLARIZATIONS, Drop
from .floor_plan import FloorPlan, plan_named
from .materials import Material
from .names import name_field
from .objects import OBJECT_KINDS, SceneObject
from .options import FftGrid, FixedBeam, LinkBudget, Scatter, Tracing, Training, Uncertainty, Wideband
from .params import Param, Params, params_from
from .patterns import PATTERNS
from .printing import make_readable
from .room import Room
from .spec import LEVEL, RIGHT_ANGLE, SEED, DefaultChoice, Role, as_tuples, described, group, listed
from .station import CONNECTIONS, FEED, FEED_COUNT, Station
from .station import SUBARRAYS as SUBARRAYS
from .surfaces import Surface
from .tracking import Tracking
from .waypoints import Waypoint, waypoints_field

NOISE_POWER = 5.826e-4  # This is the paper's noise power, for a transmit power of 1.
SPACING_WAVELENGTHS = 0.49  # This is the default distance between the array's elements.

# A scene's identity uses the position of each of these choices, so add new ones at the end.
ALLOCATIONS = ("equal_sinr", "equal_power", "water_filling", "time_sharing")
CHANNELS = "exact", "periodic_fft", "green", "traced"

# These are the rules of each field that places, turns or shapes the array in a way that only tracing can solve.
_POSE: dict[str, Any] = {"default": None, "implied": 0, "makes_traced": True}


@dataclass(frozen=True, slots=True, kw_only=True)
class Array:
    """A uniform line of elements, or a panel of such rows. By default it lies along x, at z = 0, and faces +z.

    Its `x`, `z`, `bearing`, `downtilt` and `pattern` need the ``traced`` channel, which is then the default.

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
    x : float, optional
        The x of the centre [m].
    z : float, optional
        The z of the centre [m].
    bearing : float, optional
        The direction in which it faces, from +z toward +x [rad].
    downtilt : float, optional
        The angle by which it is then turned down [rad], up to a right angle. It makes a scene three-dimensional.
    pattern : str, optional
        The pattern of an element: ``"cosine"`` (the default, which sends nothing backward), ``"isotropic"``,
        ``"tr38901"``, or the name of a CSV file of gains.
    rf_chains : int, optional
        The number of RF chains; by default one for each served user. More users are served in turns.
    connection : {"full", "subarrays"}, optional
        Each chain feeds all elements (the default), or only its own tile of them.
    delays : int, optional
        The number of true-time delays behind each chain; by default none. They matter only with `Wideband`.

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
    rows: int | None = described("array rows", default=None, integer=True, low=1, high=limits.ELEMENTS, makes_3d=True)
    y: float | None = described("array height", LENGTH, default=None, makes_3d=True)
    x: float | None = described("array x", LENGTH, **_POSE)
    z: float | None = described("array z", LENGTH, **_POSE)
    bearing: float | None = described("array bearing", ANGLE, **_POSE)
    downtilt: float | None = described(
        "array downtilt", ANGLE, low=-RIGHT_ANGLE, high=RIGHT_ANGLE, makes_3d=True, **_POSE
    )
    pattern: str | None = described("element pattern", choices=PATTERNS, other_words=True, names_file=True, **_POSE)
    rf_chains: int | None = described("number of RF chains", **FEED_COUNT)
    connection: str | None = described("connection of the RF chains", choices=CONNECTIONS, implied=0, **FEED)
    delays: int | None = described("number of delays behind each chain", unset=("none",), **FEED_COUNT)


@dataclass(frozen=True, slots=True, kw_only=True)
class User:
    """A receiver of one stream.

    Parameters
    ----------
    x : float
        Its position along x [m].
    z : float
        Its position along z [m]. Only the ``traced`` channel allows a user who is not in front of the array.
    y : float, optional
        Its height [m]; 0 by default in a three-dimensional scene.
    scatter_phase : float, optional
        The phase of its scattered path [rad], if the scene has a `Scatter`.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    antennas : int, optional
        The number of its antennas, up to 64; by default one. They form a level line, half a wavelength apart, and are
        combined by the dominant left singular vector of their channel at the carrier.
    bearing : float, optional
        The direction in which that line faces, from +z toward +x [rad]. By default it lies along x.
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.
    served : bool, optional
        With False it only listens, as an eavesdropper does. It then has a row in the channel, but no beam and no rate.
    polarization : {"single", "dual"}, optional
        By default it has the array's polarisation. With ``"dual"``, each of its antennas has a twin of the other one,
        and all are combined. That matters only for the ``traced`` channel in three dimensions.
    demand : float, optional
        The throughput that it asks for [bit/s], at least 1 kbit/s. The scene needs a `LinkBudget`.
    station : str, optional
        The name of the `Station` that serves it. By default that is the one with the highest mean received power.
    name : str, optional
        The name of its desk, which tables and the report show. It changes no result.

    Examples
    --------
    >>> import airysweep
    >>> scene = airysweep.Scene(users=[airysweep.User(x=0.1, z=3)])
    >>> airysweep.evaluate(scene).channel.shape
    (1, 64)
    """

    x: float = described("x", LENGTH, moved_by="vx")
    z: float = described("z", LENGTH, moved_by="vz")
    y: float | None = described("y", LENGTH, default=None, makes_3d=True)
    scatter_phase: float | None = described("phase of the scattered path", ANGLE, default=None)
    vx: float | None = described("velocity along x", SPEED, default=None)
    vz: float | None = described("velocity along z", SPEED, default=None)
    antennas: int | None = described(
        "antennas", default=None, integer=True, low=1, high=limits.USER_ANTENNAS, implied=1
    )
    bearing: float | None = described("bearing", ANGLE, default=None, implied=0)
    waypoints: Sequence[Waypoint] = waypoints_field()
    served: bool | None = described("served", default=None, choices=(False, True), implied=1, role=Role.OTHER)
    polarization: str | None = described("polarisation", default=None, choices=USER_POLARIZATIONS, implied=0)
    demand: float | None = described(
        "demand",
        THROUGHPUT,
        default=None,
        low=1e3,
        high=1e15,
        hint="a bare number is in bit/s (write '100 Mbit/s')",
        role=Role.LEVEL,
    )
    station: str | None = name_field("station", default=None)
    name: str | None = name_field("name", default=None)

    def __post_init__(self) -> None:
        if self.waypoints != ():
            as_tuples(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class Scene:
    """One array or several stations, the users, and what stands around them, in SI units.

    The plan is x and z, and y is up. A scene that gives any height, or the array's rows, is
    three-dimensional, and needs `snr_db` or `link_budget`. The values are checked when the scene is used, for
    example by `evaluate` or `Sweep`. An invalid one raises an `AirysweepError` that names the field.

    A scene from a `Sweep` or a store carries the contents of the files that it names. It can be pickled, and then works
    in any process without those files.

    Parameters
    ----------
    users : list of User
        From 1 to 64 users, or up to 512 under time sharing or with `rf_chains`. Give these or a `drop`.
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
        This sets the noise so that a matched beam to user 0 in free space has this SNR [dB].
        It therefore cancels the array's gain, so that 16 and 256 elements give the same rate in free space.
        To compare array sizes, distances or frequencies, use `link_budget`.
    link_budget : LinkBudget, optional
        Absolute transmit and noise powers.
    channel : {"exact", "traced", "periodic_fft", "green"}, optional
        The channel model. By default it is ``exact``, or ``traced`` if the scene sets a field that only that can solve.
        ``green`` is for free space only.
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
        A band of tones (subcarriers), in place of the carrier alone.
    polarization : {"vertical", "horizontal"}, optional
        The direction of the electric field, by default vertical. It matters only for materials and walls.
    room : Room, optional
        Walls that reflect.
    drop : Drop, optional
        Users at random places. A scene from a sweep or a store lists them in `users` too.
    training : Training, optional
        The probes (pilots) of the trained schemes.
    time : float, optional
        Users and blockers stand at their position plus their velocity times this [s].
    beam_age : float, optional
        The analog beams are designed, or trained, on the scene as it was this much earlier [s].
    power_allocation : {"equal_sinr", "equal_power", "water_filling", "time_sharing"}, optional
        How the users share the power. By default all get the same SINR, as in the paper.
    objects : list of Partition, Box or Person, optional
        Up to 5,000 things that stand at any angle, and reflect.
    materials : mapping of str to Material, optional
        Materials of your own, by name.
    tracing : Tracing, optional
        The limits on the paths that the ``traced`` channel adds.
    floor_plan : FloorPlan, optional
        Walls from a file, besides the `objects`.
    surfaces : list of Surface, optional
        Up to 8 reconfigurable surfaces (RIS).
    tracking : Tracking, optional
        This makes the scene an episode, over which the beams are renewed.
    predictor : str or path, optional
        A model from ``airysweep learn``, for the scheme ``learned``.
    sample_seed : int, optional
        A ``random`` axis sets it, so that each sample has its own position errors, probe noise and scatter. Each of
        their seeds that is not set is this number plus the seed of the `drop`.
    params : mapping of str to number, str or bool, optional
        Up to 64 values of your own, which a plug-in reads as ``scene.params["alpha"]``. They have no unit. A plug-in
        gets a whole number as an int.
    local_mean : bool, optional
        With True, the results are means over the band, a few wavelengths around each user, and the building tolerance
        of layered walls. It needs the ``traced`` channel, which is then the default.
    stations : list of Station, optional
        Up to 32 arrays in place of the one. Each takes what it does not set from `array` and `link_budget`. Several
        stations cannot be used with `snr_db`.
    crowd : Crowd, optional
        People at random free places of the floor.

    Examples
    --------
    >>> import airysweep
    >>> users = [airysweep.User(x=-0.05, z=2.7), airysweep.User(x=0.04, z=3.2)]
    >>> scene = airysweep.Scene(users=users, blockers=[airysweep.Strip(z=1.5, center=0, width=0.1)], snr_db=20)
    >>> airysweep.evaluate(scene).user_rate.shape
    (3, 2)
    """

    users: Sequence[User] = listed((User,), Role.USER, limits.USERS)
    blockers: Sequence[Blocker] = listed(BLOCKER_KINDS, Role.OBSTACLE, limits.BLOCKERS)
    frequency: float = described(
        "carrier frequency",
        FREQUENCY,
        default=28e9,
        low=30e6,
        high=1e16,
        hint="a bare number is in hertz (write '28 GHz')",
        role=Role.WAVE,
    )
    array: Array = group(Array, Role.ARRAY, default=Array())
    power: float = described("transmit power", default=1.0, low=1e-30, high=1e30, setting=True, role=Role.LEVEL)
    noise_power: float | None = described(
        "noise power", default=None, low=1e-30, high=1e30, setting=True, role=Role.LEVEL
    )
    snr_db: float | None = described(
        "free-space SNR of user 0", DECIBEL, default=None, setting=True, role=Role.LEVEL, **LEVEL
    )
    link_budget: LinkBudget | None = group(LinkBudget)
    channel: str = described("channel model", default=DefaultChoice("exact"), choices=CHANNELS, setting=True)
    fft: FftGrid | None = group(FftGrid)
    airy_user: int | None = described(
        "user on the shaped beam", default=None, integer=True, low=0, unset=("auto",), setting=True
    )
    eta: float = described("least share of the focused power kept", FRACTION, default=0.4, low=0, high=1, setting=True)
    regularization: float = described("ZF regularisation", default=0.0, low=0, high=1e30, setting=True)
    phase_bits: int | None = described(
        "phase shifter bits", default=None, integer=True, low=1, high=32, unset=("continuous", "none")
    )
    fixed_beam: FixedBeam | None = group(FixedBeam)
    scatter: Scatter | None = group(Scatter)
    uncertainty: Uncertainty | None = group(Uncertainty)
    wideband: Wideband | None = group(Wideband)
    polarization: str | None = described(
        "polarisation", default=None, choices=("vertical", "horizontal"), implied=0, role=Role.WAVE, was_label=True
    )
    training: Training | None = group(Training)
    drop: Drop | None = group(Drop, Role.DROP)
    room: Room | None = group(Room, Role.OBSTACLE)
    time: float | None = described("time", TIME, default=None, role=Role.TIME, was_label=True)
    beam_age: float | None = described("age of the beams", TIME, default=None, low=0, was_label=True)
    power_allocation: str | None = described(
        "power allocation", default=None, choices=ALLOCATIONS, implied=0, role=Role.LEVEL, was_label=True
    )
    objects: Sequence[SceneObject] = listed(OBJECT_KINDS, Role.OBSTACLE, limits.OBJECTS, makes_traced=True)
    materials: Mapping[str, Material] = listed(
        (Material,), Role.OBSTACLE, limits.MATERIALS, is_named=True, makes_traced=True
    )
    tracing: Tracing | None = group(Tracing, makes_traced=True)
    floor_plan: FloorPlan | None = group(FloorPlan, Role.OBSTACLE, makes_traced=True, short="file")
    surfaces: Sequence[Surface] = listed((Surface,), Role.OBSTACLE, limits.SURFACES, makes_traced=True)
    tracking: Tracking | None = group(Tracking)
    # The one choice of this field is only an example, which editors show.
    predictor: str | os.PathLike[str] | None = described(
        "predictor", default=None, choices=("model.npz",), other_words=True, names_file=True, was_label=True
    )
    sample_seed: int | None = described("seed of the sample", default=None, was_label=True, **SEED)
    params: Mapping[str, Param] = field(default_factory=Params)
    local_mean: bool | None = described("local mean", default=None, choices=(False, True), implied=0, was_label=True)
    stations: Sequence[Station] = listed((Station,), Role.ARRAY, limits.STATIONS, makes_traced=True)
    crowd: Crowd | None = group(Crowd, Role.OBSTACLE, makes_traced=True)

    def __post_init__(self) -> None:
        as_tuples(self)
        if type(self.params) is not Params:
            object.__setattr__(self, "params", params_from(self.params))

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
            The spacing of the `Array` if it gives one, else 0.49 wavelengths [m].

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


make_readable(Scene)


def is_3d(scene: Scene) -> bool:
    """Return whether a resolved scene is three-dimensional. Only such a scene has its array's rows filled in."""
    return scene.array.rows is not None


def dual_users(scene: Scene) -> list[bool]:
    """Return whether each user of a resolved scene has antennas of the other polarisation that can receive anything.

    Only the tracer turns a wave's polarisation, and only in three dimensions.
    """
    turns = is_traced(scene) and is_3d(scene)
    return [turns and user.polarization == DUAL for user in scene.users]


def plan_objects(scene: Scene) -> Sequence[SceneObject]:
    """Return the walls and boxes of a resolved scene's floor plan, or () if it has no plan."""
    return plan_named(scene.floor_plan.file).objects if scene.floor_plan else ()


def is_traced(scene: Scene) -> bool:
    """Return whether a resolved scene has the traced channel."""
    return scene.channel == "traced"
