"""The room of a scene: up to five endless, flat sides that reflect."""

from dataclasses import dataclass

from .. import limits
from ..units import LENGTH
from .materials import material_field
from .spec import described, group

# This table gives each side's axis, and the direction along that axis that leads out of the room.
WALLS = {"left": ("x", -1), "right": ("x", 1), "back": ("z", 1), "floor": ("y", -1), "ceiling": ("y", 1)}


@dataclass(frozen=True, slots=True, kw_only=True)
class Wall:
    """A flat wall of a `Room`, with no ends.

    Parameters
    ----------
    at : float
        The position of its inner surface [m]: x for the left and the right wall, z for the back wall, and y for
        the floor and the ceiling.
    material : str
        A material of ITU-R P.2040, such as "concrete", "plasterboard" or "glass", or "metal".
    thickness : float, optional
        The thickness of the slab [m], above 0. Without it, the material fills all the space behind the surface.
    roughness : float, optional
        The standard deviation of the surface's height [m]. The power that it scatters is lost.

    Examples
    --------
    >>> import airysweep
    >>> airysweep.Wall(at=1, material="plasterboard", thickness=0.0125).at
    1
    """

    at: float = described("position", LENGTH)
    material: str = material_field()
    thickness: float | None = described(
        "thickness", LENGTH, default=None, positive=True, hint="leave it out for a wall of unlimited depth"
    )
    roughness: float | None = described("roughness", LENGTH, default=None, low=0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Room:
    """Walls that reflect. Any of them may be absent, and blockers end at them.

    Parameters
    ----------
    left : Wall, optional
        A wall at an x below the whole array.
    right : Wall, optional
        A wall at an x above the whole array.
    back : Wall, optional
        A wall at a z beyond the users.
    floor : Wall, optional
        A floor at a y below the whole array. It makes the scene three-dimensional, as does the ceiling.
    ceiling : Wall, optional
        A ceiling at a y above the whole array.
    reflections : int, default 2
        The most reflections on a straight path to a user. `channel_error` counts the paths that this leaves out. The
        traced channel follows `Tracing` instead.

    Examples
    --------
    >>> import airysweep
    >>> users, partition = [airysweep.User(x=-0.3, z=2.7)], airysweep.KnifeEdge(z=1.6, edge=0)
    >>> room = airysweep.Room(right=airysweep.Wall(at=1, material="concrete"))
    >>> scene = airysweep.Scene(users=users, blockers=[partition], room=room)
    >>> airysweep.evaluate(scene, ["best_path"]).reflected_share.item() > 0.9
    True
    """

    left: Wall | None = group(Wall)
    right: Wall | None = group(Wall)
    back: Wall | None = group(Wall)
    floor: Wall | None = group(Wall)
    ceiling: Wall | None = group(Wall)
    reflections: int = described("reflections", default=2, integer=True, low=0, high=limits.REFLECTIONS)


def wall_name(key: str) -> str:
    """Return the name of a side of the room for a message, such as "left wall" for "left", or "floor" for "floor"."""
    axis, _ = WALLS[key]
    return key if axis == "y" else f"{key} wall"
