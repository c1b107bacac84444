"""What stands round the array at one frequency. Lengths are in wavelengths."""

from collections.abc import Sequence
from typing import NamedTuple

from ....scenes.model.scene import Scene, is_spatial
from .bodies import Body, bodies_of, spatial_bodies_of
from .walls import Walls, walls_of


class Surroundings(NamedTuple):
    bodies: Sequence[Body] = ()  # in a room, the parts that are inside it
    walls: Walls | None = None


FREE_SPACE = Surroundings()


def surroundings_of(scene: Scene, frequency: float) -> Surroundings:
    bodies = (spatial_bodies_of if is_spatial(scene) else bodies_of)(scene.blockers, frequency)
    if scene.room is None:
        return Surroundings(bodies)
    walls = walls_of(scene.room, frequency)
    return Surroundings(walls.inside(bodies), walls)
