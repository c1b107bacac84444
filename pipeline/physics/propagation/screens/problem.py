"""A propagation problem with its lengths in wavelengths, and the paths that reflect from its walls."""

from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.channels.channel import Paths
from airysweep.pipeline.physics.sites.world import Point

from ..engine import Problem
from .bodies import Body
from .merging import bodies_of
from .walls import Walls, walls_of


class ScreenProblem(NamedTuple):
    """This record holds a problem at one frequency. Lengths are in wavelengths, unless they are marked as metres."""

    wavelength: float  # [m]
    centre: Point  # The centre of the array [m].
    elements: Reals  # (N, 3): x, y and z of the array's elements, which lie on z = 0.
    points: Reals  # (M, 3): x, y and z of the receivers.
    bodies: Sequence[Body]  # In a room, these are only the parts that lie inside it.
    walls: Walls | None
    spacing: float  # The distance between two neighbouring elements.
    vertical: bool  # True if the electric field is along y.
    spreads_in_height: bool  # True in two dimensions if a longer path also loses more along y; eq. (12).

    def in_plane(self) -> tuple[Reals, Reals]:
        """Return the positions for two dimensions: x of the elements (N,), and x and z of the receivers (M, 2)."""
        return self.elements[:, 0].copy(), self.points[:, ::2].copy()

    def point_images(self) -> Reals:
        """Return the I mirror images of each receiver, as (I, M, 3). The first image is the receiver itself."""
        return self.walls.point_images(self.points) if self.walls else self.points[None]

    def unfolded_bodies(self) -> Sequence[Body]:
        """Return the bodies together with those of their mirror images that the engines take into account."""
        return self.walls.body_images(self.bodies, self.walls.reach) if self.walls else self.bodies


def in_wavelengths(problem: Problem) -> ScreenProblem:
    """Convert a problem from metres to wavelengths, and its boxes to bodies."""
    world = problem.world
    transmitter = problem.transmitter
    wavelength = problem.wavelength
    bodies = bodies_of(world, problem.frequency)
    walls = walls_of(world, problem.frequency)
    return ScreenProblem(
        wavelength=wavelength,
        centre=transmitter.centre,
        elements=transmitter.positions / wavelength,
        points=problem.receivers.positions / wavelength,
        bodies=walls.inside(bodies) if walls else bodies,
        walls=walls,
        spacing=transmitter.spacing / wavelength,
        vertical=transmitter.vertical,
        spreads_in_height=world.spreads_in_height,
    )


class ScreenPaths(Paths):
    """These paths include one that reflects for each mirror image of a receiver. Each engine adds those over edges."""

    def __init__(self, problem: ScreenProblem) -> None:
        self.problem = problem
        self.has_obstacles = bool(problem.bodies)
        self.has_reflectors = bool(problem.walls)

    def in_metres(self, point: Sequence[float]) -> Point:
        """Convert a point (x, y, z) from wavelengths to metres."""
        x, y, z = point
        wavelength = self.problem.wavelength
        return x * wavelength, y * wavelength, z * wavelength

    def images(self, receiver: int) -> list[Point]:
        """Return the mirror images of the receiver with this index, in wavelengths, without the receiver itself."""
        walls = self.problem.walls
        if walls is None:
            return []
        point = self.problem.points[receiver].tolist()
        return [image.of(*point) for image in walls.images() if image.order > 0]

    def reflected(self, receiver: int) -> Sequence[Point]:
        """Return the mirror images of the receiver with this index [m]."""
        return [self.in_metres(image) for image in self.images(receiver)]
