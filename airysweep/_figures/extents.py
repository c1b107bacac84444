"""Where the parts of a scene lie along one axis, which is "x", "y" or "z". All lengths are in metres."""

from ..pipeline.physics.sites.scene_world import transmitters_of
from ..pipeline.physics.sites.world import Terminal
from ..scenes.model.blockers import Blocker, outline
from ..scenes.model.room import WALLS
from ..scenes.model.scene import Scene

Range = tuple[float, float]  # the lower and the upper end


def array_ends(transmitter: Terminal, axis: str) -> Range:
    """Return the lowest and the highest coordinate of an array's elements."""
    coordinates = transmitter.positions[:, "xyz".index(axis)]
    return float(coordinates.min()), float(coordinates.max())


def all_array_ends(scene: Scene, axis: str) -> list[float]:
    """Return both ends of every array of a scene."""
    return [end for transmitter in transmitters_of(scene) for end in array_ends(transmitter, axis)]


def blocker_ends(blocker: Blocker, axis: str) -> Range:
    """Return the ends of a blocker along x or y, which may be infinite. An opening gives the ends of its hole."""
    shape = outline(blocker)
    return (shape.bottom, shape.top) if axis == "y" else (shape.low, shape.high)


def visible_blockers(scene: Scene) -> list[Blocker]:
    """Return the blockers that a picture shows, which are all but the fully transparent ones."""
    return [blocker for blocker in scene.blockers if blocker.transmittance < 1]


def walls_along(scene: Scene, axis: str) -> list[tuple[float, int]]:
    """Return the sides of the room that are normal to an axis.

    Each is a pair: its position on the axis, and the direction (-1 or 1) that leads out of the room.
    """
    walls = []
    for side, (normal_axis, outward) in WALLS.items():
        wall = getattr(scene.room, side, None)
        if wall and normal_axis == axis:
            walls.append((wall.at, outward))
    return walls
