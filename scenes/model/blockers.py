"""The kinds of blocker, and their geometry: what each covers, and what is inside it.

A blocker stands across the direction z, and absorbs or transmits but does not reflect. For things that stand at any
angle and reflect, see objects.py.

`edges` and `contains` use only NumPy operations on the fields. So they also work on an object whose fields are whole
columns, which is how a million scenes are checked at once.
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
    """This base class has the fields of every blocker: its z, its heights, what it is made of, and how it moves."""

    kind: ClassVar[str]
    _has_hole: ClassVar[bool] = False  # It is true if the blocker is a whole wall with a gap in it.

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
        lowest, _ = covered[0]
        _, highest = covered[-1]
        return lowest, highest

    def _spans(self) -> list[Span]:
        """Return the ranges of x that are covered, from left to right. `self` may also be a view of columns."""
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
        A material of ITU-R P.2040, such as "concrete", "plasterboard" or "glass", or "metal". It takes the place of
        `transmittance`. All but metal need a `thickness`.
    thickness : float, optional
        Its extent along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y that it covers [m]. By default it has no lower end.
    top : float, optional
        The highest y that it covers [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.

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
        """Return the half-line of x on the covered side of the edge."""
        is_left = self.blocks == "left"
        if isinstance(is_left, bool):  # This is one blocker and not columns, so avoid NumPy, which is slower.
            return [(-math.inf, self.edge) if is_left else (self.edge, math.inf)]
        return [(np.where(is_left, -math.inf, self.edge), np.where(is_left, self.edge, math.inf))]


@dataclass(frozen=True, slots=True, kw_only=True)
class Strip(Blocker):
    """A pillar or panel with two edges.

    Parameters
    ----------
    center : float
        The x of its centre [m].
    width : float
        Its extent along x [m], 0 or more.
    z : float
        The distance of its front from the array [m], above 0.
    transmittance : float, default 0
        The amplitude factor of a wave that passes through it, from 0 (opaque) to 1 (clear).
    material : str, optional
        A material of ITU-R P.2040, such as "concrete", "plasterboard" or "glass", or "metal". It takes the place of
        `transmittance`. All but metal need a `thickness`.
    thickness : float, optional
        Its extent along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y that it covers [m]. By default it has no lower end.
    top : float, optional
        The highest y that it covers [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.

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
        """Return the range of x between the two edges."""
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
        A material of ITU-R P.2040, such as "concrete", "plasterboard" or "glass", or "metal". It takes the place of
        `transmittance`. All but metal need a `thickness`.
    thickness : float, optional
        Its extent along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y that it covers [m]. By default it has no lower end.
    top : float, optional
        The highest y that it covers [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.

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
        The extent of the gap along x [m], 0 or more.
    z : float
        The distance of its front from the array [m], above 0.
    transmittance : float, default 0
        The amplitude factor of a wave that passes through it, from 0 (opaque) to 1 (clear).
    material : str, optional
        A material of ITU-R P.2040, such as "concrete", "plasterboard" or "glass", or "metal". It takes the place of
        `transmittance`. All but metal need a `thickness`.
    thickness : float, optional
        Its extent along z [m]. Without a `material`, the blocker is a solid opaque body.
    bottom : float, optional
        The lowest y of the gap [m]. By default the gap has no lower end.
    top : float, optional
        The highest y of the gap [m]. By default the gap has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.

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
        """Return the half-lines of x to the left and to the right of the gap."""
        return [(-math.inf, self.center - self.width / 2), (self.center + self.width / 2, math.inf)]


# A scene's identity uses the position of its kind in this list, so add new kinds at the end.
BLOCKER_KINDS: tuple[type[Blocker], ...] = (KnifeEdge, Strip, Plane, Opening)


def spans(blocker: Blocker) -> list[tuple[float, float]]:
    """Return the ranges of x [m] that a blocker covers between its bottom and its top, from left to right."""
    return [(float(low), float(high)) for low, high in blocker._spans()]


class Silhouette(NamedTuple):
    """A silhouette is a blocker as the array sees it: a rectangle in x and y [m]. A side may be infinitely far."""

    low: float  # the lowest x
    high: float
    bottom: float  # the lowest y
    top: float
    is_hole: bool  # If it is true, the rectangle is a gap, and the blocker covers everything else.


def outline(blocker: Blocker) -> Silhouette:
    """Return the rectangle that a blocker covers, or for an `Opening` the rectangle of its gap."""
    if blocker._has_hole:
        (_, low), (high, _) = spans(blocker)
    else:
        low, high = spans(blocker)[0]
    bottom = -math.inf if blocker.bottom is None else blocker.bottom
    top = math.inf if blocker.top is None else blocker.top
    return Silhouette(low, high, bottom, top, blocker._has_hole)


def contains(kind: type[Blocker], fields: Any, point: Any, margin: Any) -> Any:
    """Return whether a point is inside a blocker of this kind, or within `margin` [m] of its front or back.

    `fields` has the blocker's fields as attributes, and `point` has x, y and z [m]. Each may be a column with a value
    for each scene, and then so is the result. A field that is not set is NaN.
    """
    depth = point.z - fields.z
    is_between_faces = (depth > -margin) & (depth < np.nan_to_num(fields.thickness) + margin)
    x = point.x
    is_in_span = np.False_
    for low, high in kind._spans(fields):
        is_in_span = is_in_span | ((low <= x) & (x <= high))
    is_above_or_below = (point.y < fields.bottom) | (point.y > fields.top)
    if kind._has_hole:  # The heights are those of the gap, so the wall covers everything above and below them.
        return is_between_faces & (is_in_span | is_above_or_below)
    return is_between_faces & is_in_span & ~is_above_or_below


def edges(kind: type[Blocker], fields: Any) -> list[Any]:
    """Return the x [m] of both ends of each range that a blocker covers. It is infinite where a range has no end.

    `fields` has the blocker's fields as attributes, as numbers or as columns.
    """
    return [x for span in kind._spans(fields) for x in span]
