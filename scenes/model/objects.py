"""The things of a floor plan: walls with their openings, boxes and people. They reflect, and stand at any angle."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple, TypeGuard

from .. import limits
from ..units import ANGLE, LENGTH, SPEED
from .materials import material_field
from .spec import as_tuples, described, group, listed
from .waypoints import Waypoint, waypoints_field

PERSON_HEIGHT = 1.75  # [m]


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanPoint:
    """This class declares the coordinates of a point in the plan. A scene holds the point as a pair of numbers."""

    x: float = described("x", LENGTH, moved_by="vx")
    z: float = described("z", LENGTH, moved_by="vz")


@dataclass(frozen=True, slots=True, kw_only=True)
class Cutout:
    """An opening in a `Partition`: a doorway, or with a material a window or a closed door.

    Parameters
    ----------
    from_ : float
        The distance of its near side from the wall's start [m]. In a sweep file the key is ``from``.
    to : float
        The distance of its far side from the wall's start [m].
    bottom : float, optional
        Its lowest y [m]; by default that of the wall.
    top : float, optional
        Its highest y [m]; by default that of the wall.
    material : str, optional
        The material that fills it, centred on the wall's centre line.
    thickness : float, optional
        The thickness of that material [m]; by default that of the wall.

    Examples
    --------
    >>> import airysweep
    >>> door = airysweep.Cutout(from_=2.5, to=3.5)
    >>> wall = airysweep.Partition(start=(-3, 2), end=(3, 2), material="concrete", thickness=0.2, openings=[door])
    >>> airysweep.paths(airysweep.Scene(users=[airysweep.User(x=0, z=4)], objects=[wall])).interactions[0]
    ''
    """

    from_: float = described("start", LENGTH, low=0)
    to: float = described("end", LENGTH, low=0)
    bottom: float | None = described("bottom", LENGTH, default=None, makes_3d=True)
    top: float | None = described("top", LENGTH, default=None, makes_3d=True)
    material: str | None = material_field(default=None, unset=("none",))
    thickness: float | None = described("thickness", LENGTH, default=None, positive=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class SceneObject:
    """This base class has the fields of every object: its heights, and how it moves."""

    kind: ClassVar[str]

    bottom: float | None = described("bottom", LENGTH, default=None, makes_3d=True)
    top: float | None = described("top", LENGTH, default=None, makes_3d=True)
    vx: float | None = described("velocity along x", SPEED, default=None)
    vz: float | None = described("velocity along z", SPEED, default=None)
    waypoints: Sequence[Waypoint] = waypoints_field()

    def __post_init__(self) -> None:
        if self.waypoints != ():
            as_tuples(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class Partition(SceneObject):
    """An upright wall between two points, which reflects and transmits. In a sweep file its kind is ``wall``.

    Parameters
    ----------
    start : tuple of float
        The x and z of one end of its centre line [m].
    end : tuple of float
        The x and z of the other end [m].
    material : str
        A built-in material, or one of the scene's own.
    thickness : float, optional
        Its extent across that line [m]. Metal needs none, and a material with layers takes none.
    openings : list of Cutout, optional
        Its doors and windows, up to 64.
    bottom : float, optional
        Its lowest y [m]. By default it has no lower end.
    top : float, optional
        Its highest y [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.

    Examples
    --------
    >>> import airysweep
    >>> pane = airysweep.Partition(start=(1, 0), end=(1, 5), material="glass", thickness=0.01)
    >>> airysweep.paths(airysweep.Scene(users=[airysweep.User(x=0, z=4)], objects=[pane])).interactions[1]
    'R'
    """

    kind: ClassVar[str] = "wall"

    start: tuple[float, float] = group(PlanPoint, default=MISSING)
    end: tuple[float, float] = group(PlanPoint, default=MISSING)
    material: str = material_field()
    thickness: float | None = described("thickness", LENGTH, default=None, positive=True)
    openings: Sequence[Cutout] = listed((Cutout,), None, limits.OPENINGS)

    def __post_init__(self) -> None:
        as_tuples(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class Box(SceneObject):
    """An upright solid, such as a pillar or a cabinet. All its faces reflect, and it is opaque unless it `transmits`.

    Parameters
    ----------
    x : float
        The x of its centre [m].
    z : float
        The z of its centre [m].
    width : float
        Its extent along x, before it is turned [m].
    depth : float
        Its extent along z, before it is turned [m].
    material : str
        A built-in material, or one of the scene's own. Only a box that transmits can have layers. They are listed from
        the top down, and their thicknesses must add up to its height.
    bearing : float, optional
        The angle by which it is turned, from +z toward +x [rad].
    transmits : bool, optional
        Whether it is a level slab, such as a suspended ceiling, that waves cross upward and downward. The slab's
        thickness is the box's height, so the box needs a `bottom` and a `top`.
    bottom : float, optional
        Its lowest y [m]. By default it has no lower end.
    top : float, optional
        Its highest y [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.

    Examples
    --------
    >>> import airysweep
    >>> pillar = airysweep.Box(x=0, z=2, width=0.5, depth=0.5, bearing=0.5, material="concrete")
    >>> airysweep.paths(airysweep.Scene(users=[airysweep.User(x=0, z=4)], objects=[pillar])).interactions[0]
    'D'
    """

    kind: ClassVar[str] = "box"

    x: float = described("x", LENGTH, moved_by="vx")
    z: float = described("z", LENGTH, moved_by="vz")
    width: float = described("width", LENGTH, positive=True)
    depth: float = described("depth", LENGTH, positive=True)
    material: str = material_field()
    bearing: float | None = described("bearing", ANGLE, default=None, implied=0)
    transmits: bool | None = described("transmits", default=None, choices=(False, True), implied=0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Person(SceneObject):
    """A person, as a `Box` of dry skin.

    Parameters
    ----------
    x : float
        The x of their centre [m].
    z : float
        The z of their centre [m].
    width : float, default 0.45
        The distance from shoulder to shoulder [m].
    depth : float, default 0.3
        The distance from back to chest [m].
    material : str, optional
        A material in place of skin, whose relative permittivity is 16.6 - 16.6j at 28 GHz.
    bearing : float, optional
        The direction in which they face, from +z toward +x [rad].
    bottom : float, optional
        Its lowest y [m]. In three dimensions, by default that of the floor, or else 0.
    top : float, optional
        Its highest y [m]. In three dimensions, by default 1.75 m above the bottom.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        The points that it passes in turn, in place of a velocity.

    Examples
    --------
    >>> import airysweep
    >>> walker = airysweep.Person(x=-1.4, z=2, vx=1.4)
    >>> scenes = [airysweep.Scene(users=[airysweep.User(x=0, z=4)], objects=[walker], time=t) for t in (0, 1)]
    >>> [airysweep.paths(scene).interactions[0] for scene in scenes]
    ['', 'DD']
    """

    kind: ClassVar[str] = "person"

    x: float = described("x", LENGTH, moved_by="vx")
    z: float = described("z", LENGTH, moved_by="vz")
    width: float = described("width", LENGTH, default=0.45, positive=True)
    depth: float = described("depth", LENGTH, default=0.3, positive=True)
    material: str | None = material_field(default=None)
    bearing: float | None = described("bearing", ANGLE, default=None, implied=0)


# A scene's identity uses the position of its kind in this list, so add new kinds at the end.
OBJECT_KINDS: tuple[type[SceneObject], ...] = (Partition, Box, Person)


def heights_of(thing: SceneObject | Cutout) -> tuple[float, float]:
    """Return the lowest and the highest y [m] of an object or an opening. An end that is not set is infinite."""
    bottom = -math.inf if thing.bottom is None else thing.bottom
    top = math.inf if thing.top is None else thing.top
    return bottom, top


def is_level_slab(thing: SceneObject) -> TypeGuard[Box]:
    """Return whether an object is a box that transmits."""
    return isinstance(thing, Box) and bool(thing.transmits)


def corners_of(box: Box | Person) -> tuple[tuple[float, float], ...]:
    """Return the x and z [m] of the four corners of a box or a person, in order round the footprint."""
    cos = math.cos(box.bearing or 0.0)
    sin = math.sin(box.bearing or 0.0)
    corners = []
    for width_sign, depth_sign in ((-1, -1), (1, -1), (1, 1), (-1, 1)):
        across = width_sign * box.width / 2
        ahead = depth_sign * box.depth / 2
        corners.append((box.x + across * cos + ahead * sin, box.z - across * sin + ahead * cos))
    return tuple(corners)


class WallPiece(NamedTuple):
    """A piece is an upright rectangle of a wall that is made of one material."""

    start: tuple[float, float]  # the x and z [m] of one end, on the wall's centre line
    end: tuple[float, float]
    bottom: float  # [m]; it may be infinite
    top: float
    opening: int | None  # This is the index of the opening that the piece fills, or None for the wall's own material.


def _point_along(wall: Partition, distance: float, length: float) -> tuple[float, float]:
    """Return the x and z of the point that lies `distance` from the start of a wall of this `length` [m]."""
    start_x, start_z = wall.start
    end_x, end_z = wall.end
    return start_x + (end_x - start_x) * distance / length, start_z + (end_z - start_z) * distance / length


def pieces_of(wall: Partition) -> Iterator[WallPiece]:
    """Yield rectangles that together cover a wall, except for its empty openings. A wall of no length has none.

    The wall is cut into upright strips at the sides of all its openings. Each strip is then cut at the bottoms and tops
    of the openings in it.
    """
    length = math.dist(wall.start, wall.end)
    bottom, top = heights_of(wall)
    cuts = {0.0, length, *(min(side, length) for opening in wall.openings for side in (opening.from_, opening.to))}
    for near, far in pairwise(sorted(cuts)):
        start = _point_along(wall, near, length)
        end = _point_along(wall, far, length)
        middle = (near + far) / 2
        in_strip = {
            index: heights_of(each) for index, each in enumerate(wall.openings) if each.from_ < middle < each.to
        }
        levels = {bottom, top, *(y for heights in in_strip.values() for y in heights if bottom < y < top)}
        for lower, upper in pairwise(sorted(levels)):
            covering = (index for index, (low, high) in in_strip.items() if low <= lower and upper <= high)
            opening = next(covering, None)
            if opening is None or wall.openings[opening].material:
                yield WallPiece(start, end, lower, upper, opening)
