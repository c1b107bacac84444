"""The `exact` engine for two dimensions, and the paths at which it lets beams be aimed.

The other files of this folder compute the field of sources of unit strength, with lengths in wavelengths. An entry of
the channel is that field times the spacing of the elements.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.channel import Channel, EdgePath, Paths
from airysweep.pipeline.physics.compiled.compiling import needs_compiling
from airysweep.pipeline.physics.sites.world import Point, World
from airysweep.scenes.flags import ACCURACY_2D

from ..engine import Engine, PicturePlan, Problem
from ..path_powers import row_powers
from ..screens.blocker_reflections import missing_reflections
from ..screens.bodies import Body, BodyCorner, corners_of
from ..screens.errors import ErrorSizes, estimates_of
from ..screens.image_powers import image_powers
from ..screens.left_out import left_out_sizes
from ..screens.problem import ScreenPaths, in_wavelengths
from .contours import contours_of
from .factor_errors import factor_errors
from .legs import legs_between, obstacles_of
from .pictures import picture_field, plan_of_picture
from .rooms import unfolded


def _is_hidden(corner: BodyCorner, bodies: Sequence[Body]) -> bool:
    """Return whether a corner lies inside another body with no transmittance, so that it does not diffract."""
    for index, body in enumerate(bodies):
        is_inside = body.low < corner.x < body.high and body.front <= corner.z <= body.back
        if is_inside and index != corner.body and not body.transmittance:
            return True
    return False


class _Paths2d(ScreenPaths):
    """In two dimensions, a path can bend at each corner of a body. Receivers are given by their index."""

    @functools.cached_property
    def _mirrored_corners(self) -> list[Point]:
        """These are the corners of the bodies in the room and in each of its images, in wavelengths."""
        walls = self.problem.walls
        assert walls is not None
        corners = corners_of(self.problem.bodies)
        return [image.of(corner.x, 0.0, corner.z) for image in walls.images() for corner in corners]

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Return the corners [m] that lie before the receiver.

        With reflections, return all corners and images of corners that lie before the receiver or one of its images.
        """
        depth = float(self.problem.points[receiver, 2])
        if self.problem.walls is None or not with_reflections:
            return [self.in_metres((corner.x, 0.0, corner.z)) for corner in corners_of(self.problem.bodies, depth)]
        deepest = max([depth, *(z for _, _, z in self.images(receiver))])
        return [self.in_metres((x, y, z)) for x, y, z in self._mirrored_corners if z < deepest]

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """Return the paths from the array's centre over one corner, from the least obstructed and then the shortest."""
        end_x, _, end_z = self.problem.points[receiver].tolist()
        bodies = [body._replace(permittivity=0j) for body in self.problem.bodies]  # A material counts as opaque.
        obstacles = obstacles_of(bodies, end_z, vertical=True)
        # Row 0 of the factors is for the centre and column 0 for the receiver. The corners follow, from 1 on.
        factors = np.abs(legs_between(np.zeros(1), np.array([[end_x, end_z]]), obstacles).factors)
        ranked = []
        for index, corner in enumerate(corners_of(bodies, end_z), 1):
            if not _is_hidden(corner, bodies):
                passed = factors[0, index] * factors[index, 0]
                length = math.hypot(corner.x, corner.z) + math.hypot(end_x - corner.x, end_z - corner.z)
                ranked.append((-passed, length, corner.x, corner.z, corner.open_side))
        ranked.sort()
        return [EdgePath(self.in_metres((x, 0.0, z)), 0, open_side) for _, _, x, z, open_side in ranked]

    def unreflected(self) -> Complexes | None:
        """Return the channel (M, N) of the same bodies with no walls, or None if there is no wall anyway."""
        if self.problem.walls is None:
            return None
        room = unfolded(self.problem._replace(walls=None))
        return room.solved(room.free_field()).field * self.problem.spacing


class Exact2d(Engine):
    """This engine solves a world in which nothing changes along y, by eqs. (1) to (3)."""

    def refusal(self, world: World) -> str:
        """Return "three dimensions" for such a world, and otherwise an empty string."""
        return "" if world.dimensions == 2 else "three dimensions"

    def solve(self, problem: Problem) -> Channel:
        """Return the channel, with its paths, its estimated errors and its flags."""
        scaled = in_wavelengths(problem)
        room = unfolded(scaled)
        free = room.free_field()
        field, integral_error, by_image = room.solved(free)

        has_walls = scaled.walls is not None
        has_materials = has_walls or any(body.permittivity for body in scaled.bodies)
        sizes = ErrorSizes(
            left_out=left_out_sizes(scaled, 2) if has_walls else None,
            model=factor_errors(room) if has_materials else None,
            missing_reflections=missing_reflections(problem),
        )
        errors, flags, row_errors = estimates_of(field, scaled.spacing, integral_error, ACCURACY_2D, sizes)

        free_channel = None if has_walls else free * scaled.spacing  # In a room, `free` has a row for each image.
        matrix = field * scaled.spacing
        powers = image_powers(scaled, room.by_image(by_image) * scaled.spacing) if has_walls else row_powers(matrix)
        return Channel(matrix, _Paths2d(scaled), errors, flags, free_channel, powers, row_errors)

    def paths(self, problem: Problem) -> Paths:
        """Return the paths of `solve`, without computing the channel."""
        return _Paths2d(in_wavelengths(problem))

    def draw(self, problem: Problem) -> Complexes:
        """Return the channel (M, N) to the points of a field picture, with the shortcuts of `pictures`."""
        scaled = in_wavelengths(problem)
        return picture_field(scaled) * scaled.spacing

    def needs_compiling(self) -> bool:
        """Return whether the disk lacks the compiled code of this engine, judged by one of its functions."""
        return needs_compiling(contours_of)

    def picture_plan(self, problem: Problem) -> PicturePlan:
        """Return how many points to draw at once, how large the pixels should be, and which waves are left out."""
        return plan_of_picture(in_wavelengths(problem))
