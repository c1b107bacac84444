"""A problem in wavelengths, and what the engines here do with its solution."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.channels.channel import Errors, Paths
from airysweep.pipeline.physics.sites.world import Point
from airysweep.scenes.flags import MOST_LEFT_OUT, NO_FLAGS, ROUGH, Flag

from ..engine import Problem
from .bodies import Body
from .merging import bodies_of
from .walls import Walls, walls_of

OFF_THE_WALL = 1e-8  # a point on a wall is moved this far inside, so that its image lies beyond the wall


class ScreenProblem(NamedTuple):
    """Lengths are in wavelengths. The elements lie on z = 0."""

    wavelength: float  # [m]
    centre: Point  # of the elements [m]
    elements: Reals  # (N, 3): x, y and z
    points: Reals  # (M, 3)
    bodies: Sequence[Body]  # in a room, the parts that are inside it
    walls: Walls | None
    spacing: float
    vertical: bool  # whether the electric field is along y
    spreads_in_height: bool

    def in_plane(self) -> tuple[Reals, Reals]:
        """In two dimensions: the elements' x (N,), and the points' x and z (M, 2)."""
        return self.elements[:, 0].copy(), self.points[:, ::2].copy()


def in_wavelengths(problem: Problem) -> ScreenProblem:
    world, transmitter, receivers, frequency = problem
    size = problem.wavelength
    bodies = bodies_of(world, frequency)
    walls = walls_of(world, frequency)
    return ScreenProblem(
        size,
        transmitter.centre,
        transmitter.positions / size,
        receivers.positions / size,
        walls.inside(bodies) if walls else bodies,
        walls,
        transmitter.spacing / size,
        transmitter.vertical,
        world.spreads_in_height,
    )


class ScreenPaths(Paths):
    """Each mirror image of a receiver is a path that reflects."""

    def __init__(self, problem: ScreenProblem) -> None:
        self.problem = problem
        self.has_obstacles = bool(problem.bodies)
        self.has_reflectors = bool(problem.walls)

    def in_metres(self, point: Sequence[float]) -> Point:
        x, y, z = point
        size = self.problem.wavelength
        return x * size, y * size, z * size

    def images(self, receiver: int) -> list[Point]:
        """In wavelengths."""
        walls = self.problem.walls
        return walls.images_3d(self.problem.points[receiver].tolist(), 1, walls.reflections) if walls else []

    def reflected(self, receiver: int) -> Sequence[Point]:
        return list(map(self.in_metres, self.images(receiver)))


class Solution(NamedTuple):
    field: Complexes
    error: float  # estimated, relative to a row's norm


def largest_share(sizes: Reals, field: Complexes) -> float:
    """The largest of the RMS `sizes` (M,), each relative to the RMS of its row of the field (M, N)."""
    powers = np.vecdot(field, field).real.tolist()
    shares = [
        size * math.sqrt(field.shape[1] / power) if power else math.inf
        for size, power in zip(sizes.tolist(), powers, strict=True)
        if size
    ]
    return math.nan if math.isnan(sum(shares)) else max(shares, default=0.0)


def judged(error: float, promised: float, left_out: float, model_error: float, missing: float) -> tuple[Errors, Flag]:
    """From the errors of the integrals, the images left out, the models of materials, and the boxes' reflections."""
    flags = NO_FLAGS
    if left_out > MOST_LEFT_OUT:
        flags |= Flag.PATHS_LEFT_OUT
    if error > (max(promised, left_out) if flags else promised):  # an engine may stop refining below what is left out
        flags |= Flag.NOT_CONVERGED
    if model_error + missing > ROUGH:
        flags |= Flag.BLOCKER_REFLECTS if missing > min(model_error, ROUGH) else NO_FLAGS
        flags |= Flag.ROUGH_MATERIAL if model_error >= min(missing, ROUGH) else NO_FLAGS
    return Errors(error + left_out, model_error + missing), flags
