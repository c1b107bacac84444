"""Where the parts of a scene lie along one axis [m]."""

from ..scenes.model.blockers import Blocker, outline
from ..scenes.model.room import WALLS
from ..scenes.model.scene import Scene

Range = tuple[float, float]


def array_ends(scene: Scene, axis: str) -> Range:
    if axis == "z":
        return 0.0, 0.0
    half = ((scene.array.rows or 1) - 1) * scene.spacing / 2 if axis == "y" else scene.aperture / 2
    centre = (scene.array.y or 0.0) if axis == "y" else 0.0
    return centre - half, centre + half


def blocker_ends(blocker: Blocker, axis: str) -> Range:
    shape = outline(blocker)
    return (shape.bottom, shape.top) if axis == "y" else (shape.low, shape.high)


def walls_along(scene: Scene, axis: str) -> list[tuple[float, int]]:
    """Their positions along this axis, and the direction that leads out."""
    present = ((getattr(scene.room, name, None), *place) for name, place in WALLS.items())
    return [(wall.at, outward) for wall, own, outward in present if wall and own == axis]
