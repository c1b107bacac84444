"""The things of a floor plan: walls with their openings, boxes and people. They reflect, and stand at any angle."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple

from .. import limits
from ..units import ANGLE, LENGTH, SPEED
from .materials import material_field
from .spec import as_tuples, described, group, listed
from .waypoints import Waypoint, waypoints_field

PERSON_HEIGHT = 1.75  # [m]


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanPoint:
    """A scene holds it as a pair of numbers."""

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
        That of its far side [m].
    bottom : float, optional
        Its lowest y [m]; by default that of the wall.
    top : float, optional
        Its highest y [m]; by default that of the wall.
    material : str, optional
        What fills it, about the wall's centre line.
    thickness : float, optional
        Of that material [m]; by default that of the wall.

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
    """What every object has."""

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
        Those of the other end [m].
    material : str
        A built-in material, or one of the scene's own.
    thickness : float, optional
        Across the line [m]. Metal needs none, and a material with layers takes none.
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
        Its way, in place of a velocity.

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
    """An upright, opaque solid, such as a pillar or a cabinet. All its faces reflect.

    Parameters
    ----------
    x : float
        Of its centre [m].
    z : float
        Of its centre [m].
    width : float
        Along x, before it is turned [m].
    depth : float
        Along z, before it is turned [m].
    material : str
        A built-in material, or one of the scene's own that has no layers.
    bearing : float, optional
        By how much it is turned, from +z toward +x [rad].
    bottom : float, optional
        Its lowest y [m]. By default it has no lower end.
    top : float, optional
        Its highest y [m]. By default it has no upper end.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        Its way, in place of a velocity.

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


@dataclass(frozen=True, slots=True, kw_only=True)
class Person(SceneObject):
    """A person, as a `Box` of dry skin.

    Parameters
    ----------
    x : float
        Of their centre [m].
    z : float
        Of their centre [m].
    width : float, default 0.45
        From shoulder to shoulder [m].
    depth : float, default 0.3
        From back to chest [m].
    material : str, optional
        In place of skin, whose relative permittivity is 16.6 - 16.6j at 28 GHz.
    bearing : float, optional
        Where they face, from +z toward +x [rad].
    bottom : float, optional
        Its lowest y [m]. In three dimensions, by default that of the floor, or else 0.
    top : float, optional
        Its highest y [m]. In three dimensions, by default 1.75 m above the bottom.
    vx : float, optional
        Its velocity along x [m/s]. Its position is that at the time 0.
    vz : float, optional
        Its velocity along z [m/s].
    waypoints : list of Waypoint, optional
        Its way, in place of a velocity.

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
    """Infinite where it has no end."""
    return -math.inf if thing.bottom is None else thing.bottom, math.inf if thing.top is None else thing.top


def corners_of(box: Box | Person) -> tuple[tuple[float, float], ...]:
    """Their x and z [m]."""
    cos = math.cos(box.bearing or 0.0)
    sin = math.sin(box.bearing or 0.0)
    halves = [(a * box.width / 2, b * box.depth / 2) for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    return tuple((box.x + across * cos + ahead * sin, box.z - across * sin + ahead * cos) for across, ahead in halves)


class WallPiece(NamedTuple):
    start: tuple[float, float]
    end: tuple[float, float]
    bottom: float
    top: float
    opening: int | None  # that it fills; None for a piece of the wall itself


def pieces_of(wall: Partition) -> Iterator[WallPiece]:
    """Rectangles that together cover all of it but its gaps. A wall of no length has none."""
    x, z = wall.start
    length = math.dist(wall.start, wall.end)
    bottom, top = heights_of(wall)
    sides = {0.0, length, *(min(side, length) for each in wall.openings for side in (each.from_, each.to))}
    for low, high in pairwise(sorted(sides)):
        start, end = ((x + (wall.end[0] - x) * at / length, z + (wall.end[1] - z) * at / length) for at in (low, high))
        here = {i: heights_of(each) for i, each in enumerate(wall.openings) if each.from_ < (low + high) / 2 < each.to}
        levels = {bottom, top, *(y for ends in here.values() for y in ends if bottom < y < top)}
        for lower, upper in pairwise(sorted(levels)):
            index = next((i for i, ends in here.items() if ends[0] <= lower and upper <= ends[1]), None)
            if index is None or wall.openings[index].material:
                yield WallPiece(start, end, lower, upper, index)
