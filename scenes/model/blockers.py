"""The kinds of blocker, and all of their geometry: what they cover, what is inside them, how they move.

`edges` and `contains` use only NumPy operations on the fields. They therefore also work on an
object whose fields are whole columns, which is how a million scenes are checked at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..units import FRACTION, LENGTH, SPEED
from .materials import material_field
from .spec import as_tuples, described
from .waypoints import Waypoint, waypoints_field

Span = tuple[Any, Any]  # the lowest and the highest x [m], as numbers or as columns


@dataclass(frozen=True, slots=True, kw_only=True)
class Blocker:
    """What every blocker has: a plane, and either a transmittance or a material."""

    kind: ClassVar[str]
    _has_hole: ClassVar[bool] = False  # whether its outline is that of a gap in a whole wall

    z: float = described("z", LENGTH, in_front=True, moved_by="vz")
    transmittance: float = described(
        "transmittance",
        FRACTION,
        default=0.0,
        low=0,
        high=1,
        hint="it is an amplitude factor, 0 opaque to 1 clear (write 0.3 or '30 %')",
    )
    material: str | None = material_field(default=None, unset=("none",))
    thickness: float | None = described("thickness", LENGTH, default=None, low=0)
    bottom: float | None = described("bottom", LENGTH, default=None, makes_3d=True)
    top: float | None = described("top", LENGTH, default=None, makes_3d=True)
    vx: float | None = described("velocity along x", SPEED, default=None)
    vz: float | None = described("velocity along z", SPEED, default=None)
    waypoints: Sequence[Waypoint] = waypoints_field()

    def __post_init__(self) -> None:
        if self.waypoints != ():
            as_tuples(self)

    @property
    def extent(self) -> tuple[float, float]:
        """The range of x that the blocker covers.

        Returns
        -------
        tuple of float
            The lowest and the highest x [m]. A side with no edge is infinite.

        Examples
        --------
        >>> import airysweep
        >>> airysweep.Strip(z=2, center=1, width=0.5).extent
        (0.75, 1.25)
        """
        covered = spans(self)
        return covered[0][0], covered[-1][1]

    def _spans(self) -> list[Span]:
        return [(-math.inf, math.inf)]


@dataclass(frozen=True, slots=True, kw_only=True)
class KnifeEdge(Blocker):
    """A wall that covers one side of an edge.

    Parameters
    ----------
    edge : float
        The x of the edge [m].
    blocks : {"left", "right"}, default "left"
        The covered side: left is x <= edge, and right is x >= edge.
    z : float
        The distance of its front from the array [m], above 0.
    transmittance : float, default 0
        The amplitude factor of a wave that passes through it, from 0 (opaque) to 1 (clear).
    material : str, optional
        Such as "concrete", "plasterboard" or "glass" after ITU-R P.2040, or "metal", in place of `transmittance`.
        All but metal need a `thickness`.
    thickness : float, optional
        Along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y that it covers [m]. By default it has no lower end.
    top : float, optional
        The highest y that it covers [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        Its way, in place of a velocity.

    Examples
    --------
    >>> import airysweep
    >>> airysweep.KnifeEdge(z=1.6, edge=0.1, blocks="right").extent
    (0.1, inf)
    """

    kind: ClassVar[str] = "knife_edge"

    edge: float = described("edge", LENGTH, moved_by="vx")
    blocks: str = described("blocked side", default="left", choices=("left", "right"))

    def _spans(self) -> list[Span]:
        left = self.blocks == "left"
        if isinstance(left, bool):  # one blocker and not columns; this is several times faster
            return [(-math.inf, self.edge) if left else (self.edge, math.inf)]
        return [(np.where(left, -math.inf, self.edge), np.where(left, self.edge, math.inf))]


@dataclass(frozen=True, slots=True, kw_only=True)
class Strip(Blocker):
    """A pillar or panel with two edges.

    Parameters
    ----------
    center : float
        The x of its centre [m].
    width : float
        Along x [m], 0 or more.
    z : float
        The distance of its front from the array [m], above 0.
    transmittance : float, default 0
        The amplitude factor of a wave that passes through it, from 0 (opaque) to 1 (clear).
    material : str, optional
        Such as "concrete", "plasterboard" or "glass" after ITU-R P.2040, or "metal", in place of `transmittance`.
        All but metal need a `thickness`.
    thickness : float, optional
        Along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y that it covers [m]. By default it has no lower end.
    top : float, optional
        The highest y that it covers [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        Its way, in place of a velocity.

    Examples
    --------
    >>> import airysweep
    >>> airysweep.Strip(z=2, center=0, width=0.5, material="glass", thickness=0.006).extent
    (-0.25, 0.25)
    """

    kind: ClassVar[str] = "strip"

    center: float = described("centre", LENGTH, moved_by="vx")
    width: float = described("width", LENGTH, low=0)

    def _spans(self) -> list[Span]:
        return [(self.center - self.width / 2, self.center + self.width / 2)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Plane(Blocker):
    """A wall that covers every x. With a `top`, it is a low partition.

    Parameters
    ----------
    z : float
        The distance of its front from the array [m], above 0.
    transmittance : float, default 0
        The amplitude factor of a wave that passes through it, from 0 (opaque) to 1 (clear).
    material : str, optional
        Such as "concrete", "plasterboard" or "glass" after ITU-R P.2040, or "metal", in place of `transmittance`.
        All but metal need a `thickness`.
    thickness : float, optional
        Along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y that it covers [m]. By default it has no lower end.
    top : float, optional
        The highest y that it covers [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        Its way, in place of a velocity.

    Examples
    --------
    >>> import airysweep
    >>> airysweep.Plane(z=2, transmittance=0.5).extent
    (-inf, inf)
    """

    kind: ClassVar[str] = "plane"


@dataclass(frozen=True, slots=True, kw_only=True)
class Opening(Blocker):
    """A whole wall with one gap in it, such as a doorway.

    Parameters
    ----------
    center : float
        The x of the gap's centre [m].
    width : float
        Of the gap, along x [m], 0 or more.
    z : float
        The distance of its front from the array [m], above 0.
    transmittance : float, default 0
        The amplitude factor of a wave that passes through it, from 0 (opaque) to 1 (clear).
    material : str, optional
        Such as "concrete", "plasterboard" or "glass" after ITU-R P.2040, or "metal", in place of `transmittance`.
        All but metal need a `thickness`.
    thickness : float, optional
        Along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y of the gap [m]. By default the gap has no lower end.
    top : float, optional
        The highest y of the gap [m]. By default the gap has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        Its way, in place of a velocity.

    Examples
    --------
    >>> import airysweep
    >>> door = airysweep.Opening(z=2, center=0, width=0.9)
    >>> scenes = [airysweep.Scene(users=[airysweep.User(x=x, z=4)], blockers=[door]) for x in (0, 2)]
    >>> [airysweep.evaluate(scene, ["focusing"]).sum_rate.item() > 1 for scene in scenes]
    [True, False]
    """

    kind: ClassVar[str] = "opening"
    _has_hole: ClassVar[bool] = True

    center: float = described("centre", LENGTH, moved_by="vx")
    width: float = described("width", LENGTH, low=0)

    def _spans(self) -> list[Span]:
        return [(-math.inf, self.center - self.width / 2), (self.center + self.width / 2, math.inf)]


# A scene's identity uses the position of its kind in this list, so add new kinds at the end.
BLOCKER_KINDS: tuple[type[Blocker], ...] = (KnifeEdge, Strip, Plane, Opening)


def spans(blocker: Blocker) -> list[tuple[float, float]]:
    """The ranges of x [m] that a blocker covers between its bottom and its top, from left to right."""
    return [(float(low), float(high)) for low, high in blocker._spans()]


class Outline(NamedTuple):
    """A rectangle [m], whose sides may be infinitely far."""

    low: float
    high: float
    bottom: float
    top: float
    is_hole: bool  # whether the blocker covers all but this rectangle


def outline(blocker: Blocker) -> Outline:
    covered = spans(blocker)
    low, high = (covered[0][1], covered[1][0]) if blocker._has_hole else covered[0]
    bottom = -math.inf if blocker.bottom is None else blocker.bottom
    return Outline(low, high, bottom, math.inf if blocker.top is None else blocker.top, blocker._has_hole)


def contains(kind: type[Blocker], fields: Any, point: Any, margin: Any) -> Any:
    """Whether a point [m] is inside a blocker of this kind, or within `margin` [m] of its front or back.

    `fields` and `point` have the blocker's and a user's fields as attributes; an unset one is NaN.
    """
    depth = point.z - fields.z
    x = point.x
    between_faces = (depth > -margin) & (depth < np.nan_to_num(fields.thickness) + margin)
    covered = np.False_
    for low, high in kind._spans(fields):
        covered = covered | ((low <= x) & (x <= high))
    beyond_ends = (point.y < fields.bottom) | (point.y > fields.top)
    return between_faces & (covered | beyond_ends if kind._has_hole else covered & ~beyond_ends)


def edges(kind: type[Blocker], fields: Any) -> list[Any]:
    """The x [m] of each end of each range that it covers, infinite where there is no end. See `contains`."""
    return [x for span in kind._spans(fields) for x in span]
