"""Drops. A drop is a set of users at seeded random places, in place of a list of users. draws.py draws them."""

from dataclasses import dataclass

from .. import limits
from ..units import LENGTH
from .spec import SEED, described, group

DUAL = "dual"
USER_POLARIZATIONS = "single", DUAL


@dataclass(frozen=True, slots=True, kw_only=True)
class Range:
    """This class declares the two ends of a range. A scene holds the range as a pair of numbers."""

    low: float = described("lower end", LENGTH)
    high: float = described("upper end", LENGTH)


@dataclass(frozen=True, slots=True, kw_only=True)
class Drop:
    """Users that are drawn uniformly from a region, outside every body and inside the room.

    A larger count begins with the same users. The users avoid the blockers where those stand at the time 0.

    Parameters
    ----------
    users : int
        The number of users: up to 64, or up to 512 under time sharing or with `rf_chains`.
    x : tuple of float
        The lowest and the highest x [m].
    z : tuple of float
        The lowest and the highest z [m], above 0.
    y : tuple of float, optional
        The lowest and the highest y [m]. This makes the scene three-dimensional.
    seed : int, default 0
        The seed of the draws. Sweep it to get many drops. Each then has its own position errors, probe noise and
        scatter, unless their seeds are set.
    min_separation : float, optional
        The least distance between two users [m].
    antennas : int, optional
        The number of each user's antennas, as in `User`.
    polarization : {"single", "dual"}, optional
        The polarisations that each user receives, as in `User`.

    Examples
    --------
    >>> import airysweep
    >>> scene = airysweep.Scene(drop=airysweep.Drop(users=3, x=(-2, 2), z=(3, 6)), snr_db=20)
    >>> airysweep.evaluate(scene).channel.shape
    (3, 64)
    """

    users: int = described("number of users", integer=True, low=1, high=limits.USERS)
    x: tuple[float, float] | None = group(Range)
    y: tuple[float, float] | None = group(Range)
    z: tuple[float, float] | None = group(Range)
    seed: int = described("drop seed", default=0, **SEED)
    min_separation: float | None = described("least distance between users", LENGTH, default=None, low=0)
    antennas: int | None = described(
        "antennas", default=None, integer=True, low=1, high=limits.USER_ANTENNAS, implied=1
    )
    polarization: str | None = described("polarisation", default=None, choices=USER_POLARIZATIONS, implied=0)
