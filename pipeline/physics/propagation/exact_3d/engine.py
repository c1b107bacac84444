"""The engine: the solver at each receiver's mirror images, and the estimates of its errors."""

import math
from collections.abc import Iterator

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.channels.channel import Channel, Paths
from airysweep.pipeline.physics.compiled.compiling import needs_compiling
from airysweep.pipeline.physics.sites.world import World
from airysweep.scenes.flags import ACCURACY_3D

from ..engine import Engine, PicturePlan, Problem
from ..screens.blocker_reflections import missing_reflections
from ..screens.left_out import left_out_sizes
from ..screens.problem import OFF_THE_WALL, ScreenProblem, Solution, in_wavelengths, judged, largest_share
from ..screens.walls import Walls
from .edge_paths import EdgePaths
from .integrals import OFF_CENTRE, chain_fields
from .layout import Layout, layout_of
from .model_errors import model_error
from .solver import Solver, depends_on_angle, free_size, rms, solved_row

_ISOTROPIC = 4 * math.pi  # the solver's field over this is an amplitude gain between antennas
_AIM = 7e-4
_SHARE_OF_LEFT_OUT = 0.05
_MOST_VALUES = 4_000_000  # images times elements, in one call for a picture
# relative to the field in free space; reflections fill a room's shadows
_PICTURE_TOLERANCE = 4e-3
_IN_ROOM = 2e-2


def _images(walls: Walls | None, point: Reals, lowest: int, highest: int) -> Reals:
    """(T, 3), between these orders."""
    if walls is None:
        return point[None].copy()
    nearest = walls.left.at + OFF_THE_WALL, walls.floor.at + OFF_THE_WALL, 0
    furthest = [wall.at - OFF_THE_WALL for wall in (walls.right, walls.ceiling, walls.back)]
    return np.array(walls.images_3d(np.clip(point, nearest, furthest).tolist(), lowest, highest)).reshape(-1, 3)


def _reflections(problem: ScreenProblem) -> int:
    return problem.walls.reflections if problem.walls else 0


def _layout(problem: ScreenProblem) -> Layout:
    return layout_of(problem, max(_reflections(problem), 1))


def _rows(problem: ScreenProblem, layout: Layout, left_out: Reals) -> Iterator[tuple[Solution, Reals]]:
    """For each point: its field (N,), and its images (T, 3)."""
    centre = problem.elements.mean(axis=0)
    for point, size in zip(problem.points, left_out.tolist(), strict=True):
        images = _images(problem.walls, point, 0, _reflections(problem))
        aim = _AIM
        if depends_on_angle(layout):  # a rough model of a room that leaves out much needs no finer quadrature
            aim = max(aim, min(_SHARE_OF_LEFT_OUT * size / free_size(centre, images).max(), 10 * _AIM))
        yield solved_row(layout, problem.elements, images, aim), images


def _for_picture(problem: ScreenProblem) -> tuple[Solver, Reals, Reals]:
    """With the images (M * T, 3) of all the points, and their tolerances."""
    walls = problem.walls
    order = _reflections(problem)
    images = np.concatenate([_images(walls, point, 0, order) for point in problem.points])
    free = free_size(problem.elements.mean(axis=0), images).reshape(len(problem.points), -1)
    tolerances = (_IN_ROOM if walls else _PICTURE_TOLERANCE) * np.repeat(free.max(axis=1), free.shape[1])
    return Solver(_layout(problem), problem.elements, images, for_picture=True), images, tolerances


class _Paths(EdgePaths):
    def unreflected(self) -> Complexes | None:
        if self.problem.walls is None:
            return None
        problem = self.problem._replace(walls=None)
        rows = _rows(problem, _layout(problem), np.zeros(len(problem.points)))
        return np.array([row.field for row, _ in rows]) / _ISOTROPIC


class Exact3d(Engine):
    def refusal(self, world: World) -> str:
        return "" if world.dimensions == 3 else "two dimensions"

    def solve(self, problem: Problem) -> Channel:
        scaled = in_wavelengths(problem)
        layout = _layout(scaled)
        left_out = left_out_sizes(scaled, 3)
        centre = scaled.elements.mean(axis=0) + OFF_CENTRE
        rows = list(_rows(scaled, layout, left_out))
        field = np.array([row.field for row, _ in rows])
        error = max(row.error for row, _ in rows)
        errors = [model_error(layout, centre, images, max(0.01 * rms(row.field), 1e-300)) for row, images in rows]
        shares = (
            largest_share(left_out, field),
            largest_share(np.array(errors), field),
            missing_reflections(problem, field),
        )
        return Channel(field / _ISOTROPIC, _Paths(scaled), *judged(error, ACCURACY_3D, *shares))

    def paths(self, problem: Problem) -> Paths:
        return _Paths(in_wavelengths(problem))

    def draw(self, problem: Problem) -> Complexes:
        scaled = in_wavelengths(problem)
        solver, images, tolerances = _for_picture(scaled)
        by_image = solver.rough_field(images, tolerances).reshape(len(scaled.points), -1, len(scaled.elements))
        return by_image.sum(axis=1) / _ISOTROPIC

    def picture_plan(self, problem: Problem) -> PicturePlan:
        scaled = in_wavelengths(problem)
        images = _images(scaled.walls, np.zeros(3), 0, _reflections(scaled))
        return PicturePlan(max(1, _MOST_VALUES // (len(images) * len(scaled.elements))))

    def seconds_to_draw(self, problem: Problem) -> float:
        solver, images, tolerances = _for_picture(in_wavelengths(problem))
        return solver.seconds(images, tolerances)

    def needs_compiling(self) -> bool:
        return needs_compiling(chain_fields)
