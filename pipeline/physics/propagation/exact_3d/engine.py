"""The `exact` engine for three dimensions: the solver at each receiver's images, and the estimates of its errors.

The other files of this folder compute the field of the kernel g of eq. (17), with lengths in wavelengths. An entry of
the channel between isotropic antennas is that field over 4π.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.channels.channel import Channel, Paths
from airysweep.pipeline.physics.compiled.compiling import needs_compiling
from airysweep.pipeline.physics.sites.world import World
from airysweep.scenes.flags import ACCURACY_3D

from ..engine import Engine, PicturePlan, Problem
from ..screens.blocker_reflections import missing_reflections
from ..screens.errors import ErrorSizes, Solution, estimates_of
from ..screens.image_powers import image_powers
from ..screens.left_out import left_out_sizes
from ..screens.problem import ScreenProblem, in_wavelengths
from .edge_paths import EdgePaths
from .integrals import chain_fields
from .model_errors import model_error
from .obstacles import Obstacles3d, obstacles_of
from .patches import OFF_CENTRE
from .solver import ChainSolver, free_size, rms, solved_row

_FIELD_PER_GAIN = 4 * math.pi
_GOAL = 7e-4  # The solver aims at this relative error, which is a little under the promised accuracy.
# A rough model of a room that leaves out many images needs no fine quadrature. The goal is then this share of what is
# left out, up to the loosest goal.
_SHARE_OF_LEFT_OUT = 0.05
_LOOSEST_GOAL = 10 * _GOAL
_MODEL_TOLERANCE = 0.01  # The error of the model is estimated from the chains over this share of a receiver's field.
_LEAST_TOLERANCE = 1e-300  # It keeps that tolerance above 0 behind a closed wall.

_MOST_VALUES = 4_000_000  # This limits images times elements, and so the memory, in one call for a picture.
# A picture leaves out the chains under these shares of the field in free space. In a room, reflections fill the
# shadows.
_PICTURE_TOLERANCE = 4e-3
_PICTURE_TOLERANCE_IN_ROOM = 2e-2


def _images_by_receiver(problem: ScreenProblem) -> Reals:
    """Return the I mirror images of each of the M receivers, as (M, I, 3). The first image is the receiver itself."""
    return problem.point_images().swapaxes(0, 1).copy()


def _solved_rows(problem: ScreenProblem, obstacles: Obstacles3d, left_out: Reals) -> Solution:
    """Return the field (M, N) at the receivers, with the relative error of the worst row and the fields (I, M, N).

    `left_out` (M,) is the field of each receiver's images beyond the room's `reflections`.
    """
    centre = problem.elements.mean(axis=0)
    model_is_rough = obstacles.depend_on_angle()
    rows = []
    for images, left_out_size in zip(_images_by_receiver(problem), left_out.tolist(), strict=True):
        goal = _GOAL
        if model_is_rough:
            left_out_share = left_out_size / free_size(centre, images).max()
            goal = max(goal, min(_SHARE_OF_LEFT_OUT * left_out_share, _LOOSEST_GOAL))
        rows.append(solved_row(obstacles, problem.elements, images, goal))
    by_image = np.array([row.by_image for row in rows]).swapaxes(0, 1)
    return Solution(np.array([row.field for row in rows]), max(row.error for row in rows), by_image)


def _model_errors(problem: ScreenProblem, obstacles: Obstacles3d, field: Complexes) -> Reals:
    """Return the error (M,) that the models give each row of the `field` (M, N), judged at the centre of the array."""
    centre = problem.elements.mean(axis=0) + OFF_CENTRE
    errors = []
    for images, row in zip(_images_by_receiver(problem), field, strict=True):
        tolerance = max(_MODEL_TOLERANCE * rms(row), _LEAST_TOLERANCE)
        errors.append(model_error(obstacles, centre, images, tolerance))
    return np.array(errors)


def _picture_pass(problem: ScreenProblem) -> tuple[ChainSolver, Reals, Reals]:
    """Return the solver for a picture, its targets (M I, 3) and their tolerances (M I,).

    The targets are the I images of the first point, then those of the second, and so on. All images of one point have
    the same tolerance.
    """
    images = _images_by_receiver(problem)
    n_points, n_images, _ = images.shape
    targets = images.reshape(-1, 3)
    free = free_size(problem.elements.mean(axis=0), targets).reshape(n_points, n_images)
    share = _PICTURE_TOLERANCE_IN_ROOM if problem.walls else _PICTURE_TOLERANCE
    tolerances = share * np.repeat(free.max(axis=1), n_images)
    return ChainSolver(obstacles_of(problem), problem.elements, targets, for_picture=True), targets, tolerances


class _Paths3d(EdgePaths):
    """These paths can also solve their problem again with no walls."""

    def unreflected(self) -> Complexes | None:
        """Return the channel (M, N) of the same bodies with no walls, or None if there is no wall anyway."""
        if self.problem.walls is None:
            return None
        problem = self.problem._replace(walls=None)
        nothing_left_out = np.zeros(len(problem.points))
        return _solved_rows(problem, obstacles_of(problem), nothing_left_out).field / _FIELD_PER_GAIN


class Exact3d(Engine):
    """This engine solves a world of boxes with heights, in a room with up to five walls, by eqs. (17) and (18)."""

    def refusal(self, world: World) -> str:
        """Return "two dimensions" for such a world, and otherwise an empty string."""
        return "" if world.dimensions == 3 else "two dimensions"

    def solve(self, problem: Problem) -> Channel:
        """Return the channel, with its paths, its estimated errors and its flags."""
        scaled = in_wavelengths(problem)
        obstacles = obstacles_of(scaled)
        left_out = left_out_sizes(scaled, 3)
        field, integral_error, by_image = _solved_rows(scaled, obstacles, left_out)
        assert by_image is not None
        sizes = ErrorSizes(left_out, _model_errors(scaled, obstacles, field), missing_reflections(problem))
        errors, flags, row_errors = estimates_of(field, 1 / abs(_FIELD_PER_GAIN), integral_error, ACCURACY_3D, sizes)
        powers = image_powers(scaled, by_image) / _FIELD_PER_GAIN**2
        return Channel(
            field / _FIELD_PER_GAIN, _Paths3d(scaled), errors, flags, path_powers=powers, row_errors=row_errors
        )

    def paths(self, problem: Problem) -> Paths:
        """Return the paths of `solve`, without computing the channel."""
        return _Paths3d(in_wavelengths(problem))

    def draw(self, problem: Problem) -> Complexes:
        """Return the channel (M, N) to the points of a field picture, from one rough pass of the solver."""
        scaled = in_wavelengths(problem)
        solver, targets, tolerances = _picture_pass(scaled)
        field, _ = solver.one_pass(targets, tolerances)
        by_image = field.reshape(len(scaled.points), -1, len(scaled.elements))
        return by_image.sum(axis=1) / _FIELD_PER_GAIN

    def picture_plan(self, problem: Problem) -> PicturePlan:
        """Return a plan that limits how many points are drawn at once, and leaves the rest as usual."""
        scaled = in_wavelengths(problem)
        n_images = len(scaled.walls.images()) if scaled.walls else 1
        return PicturePlan(points_at_once=max(1, _MOST_VALUES // (n_images * len(scaled.elements))))

    def seconds_to_draw(self, problem: Problem) -> float:
        """Return about how long `draw` takes on one core, from a count of its chains."""
        solver, targets, tolerances = _picture_pass(in_wavelengths(problem))
        return solver.seconds(targets, tolerances)

    def needs_compiling(self) -> bool:
        """Return whether the disk lacks the compiled code of this engine, judged by its largest function."""
        return needs_compiling(chain_fields)
