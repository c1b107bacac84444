"""The engine: the solver at each receiver's mirror images, and the estimates of its errors."""

import math
from typing import NamedTuple

import numpy as np

from .....scenes.flags import ACCURACY_3D
from ....arrays import Complexes, Reals
from ...channel import Channel, Paths
from ...compiling import needs_compiling
from ...world import World
from ..engine import Engine, PicturePlan, Problem
from ..screens.problem import FAR_ORDERS, OFF_THE_WALL, SAFETY, ScreenProblem, in_wavelengths, judged, largest_share
from ..screens.walls import Walls
from .edge_paths import EdgePaths
from .integrals import OFF_CENTRE, chain_fields
from .layout import Layout, layout_of
from .model_errors import corner_error, straight_sizes
from .solver import Solver, TooManyChainsError, depends_on_angle, free_size, rms, solved_row

_ISOTROPIC = 4 * math.pi  # the solver's field over this is an amplitude gain between antennas
_AIM, _SHARE_OF_LEFT_OUT = 7e-4, 0.05
_LEFT_OUT_TOLERANCE = 2e-3  # of one chain to an image that is left out, relative to that image's field in free space
_MOST_VALUES = 4_000_000  # images times elements, in one call for a picture
_PICTURE_TOLERANCE, _IN_ROOM = 4e-3, 2e-2  # relative to the field in free space; reflections fill a room's shadows


class _Solved(NamedTuple):
    field: Complexes  # (M, N)
    error: float  # the largest of a row, relative to its norm
    left_out: Reals  # (M,): about the RMS field of the images past the room's `reflections`
    model_errors: Reals  # (M,): likewise, of the error of the models of materials, walls and thick bodies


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


def _left_out_sizes(problem: ScreenProblem) -> Reals:
    """(M,). The first order left out counts with its larger chains, and later ones with their straight paths."""
    walls, first, centre = problem.walls, _reflections(problem) + 1, problem.elements.mean(axis=0)
    if walls is None or not len(_images(walls, problem.points[0], first, first)):
        return np.zeros(len(problem.points))
    last, sizes = first + FAR_ORDERS // 2, []
    near = layout_of(problem, first)
    far = layout_of(problem, last, with_vertices=False)
    for point in problem.points:
        images, rest = _images(walls, point, first, first), _images(walls, point, first + 1, last)
        try:
            fields = Solver(near, centre[None], images).rough_field(
                images, _LEFT_OUT_TOLERANCE * free_size(centre, images)
            )
        except TooManyChainsError:
            fields = straight_sizes(near, centre, images)[0].astype(complex)
        sizes.append(SAFETY * (np.linalg.norm(fields) + np.linalg.norm(straight_sizes(far, centre, rest)[0])))
    return np.array(sizes)


def _solved(problem: ScreenProblem) -> _Solved:
    layout, walls, centre = _layout(problem), problem.walls, problem.elements.mean(axis=0)
    left_out, rows, model_errors = _left_out_sizes(problem), [], []
    for point, size in zip(problem.points, left_out.tolist(), strict=True):
        images, aim = _images(walls, point, 0, _reflections(problem)), _AIM
        if depends_on_angle(layout):  # a rough model of a room that leaves out much needs no finer quadrature
            aim = max(aim, min(_SHARE_OF_LEFT_OUT * size / free_size(centre, images).max(), 10 * _AIM))
        rows.append(solved_row(layout, problem.elements, images, aim))
        corners = corner_error(layout, centre + OFF_CENTRE, images, max(0.01 * rms(rows[-1].field), 1e-300))
        model_errors.append(math.hypot(corners, *straight_sizes(layout, centre + OFF_CENTRE, images)[1]))
    return _Solved(
        np.array([row.field for row in rows]), max(row.error for row in rows), left_out, np.array(model_errors)
    )


def _for_picture(problem: ScreenProblem) -> tuple[Solver, Reals, Reals]:
    """With the images (M * T, 3) of all the points, and their tolerances."""
    walls, order = problem.walls, _reflections(problem)
    images = np.concatenate([_images(walls, point, 0, order) for point in problem.points])
    free = free_size(problem.elements.mean(axis=0), images).reshape(len(problem.points), -1)
    tolerances = (_IN_ROOM if walls else _PICTURE_TOLERANCE) * np.repeat(free.max(axis=1), free.shape[1])
    return Solver(_layout(problem), problem.elements, images, for_picture=True), images, tolerances


class _Paths(EdgePaths):
    def unreflected(self) -> Complexes | None:
        if self.problem.walls is None:
            return None
        return _solved(self.problem._replace(walls=None)).field / _ISOTROPIC


class Exact3d(Engine):
    def refusal(self, world: World) -> str:
        return "" if world.dimensions == 3 else "two dimensions"

    def solve(self, problem: Problem) -> Channel:
        scaled = in_wavelengths(problem)
        field, error, left_out, model_errors = _solved(scaled)
        shares = largest_share(left_out, field), largest_share(model_errors, field)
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
