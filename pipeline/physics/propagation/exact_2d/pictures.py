"""The two-dimensional engine for the many points of a field picture, with shortcuts that a colour scale hardly shows.

With no room, the refinement stops early. In a room, there is only one quadrature. If the unfolded room has many
corners, the chains that go from one body to another are left out as well.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..engine import PicturePlan
from ..screens.bodies import corners_of
from ..screens.problem import ScreenProblem
from .legs import CORNER_BODY, ChainLegs
from .refinement import rough_field
from .rooms import unfolded

_MOST_LEVELS = 3  # With no room, the refinement stops after so many levels.
_MOST_CHAINED = 6  # If an unfolded room has more corners than this, no chain goes from one body to another.
_CORNERS_OF_A_BODY = 4
_FULL_SIZE_WORK = 40  # Up to so many corners times images, a room is drawn with all its pixels.
_LARGEST_PIXEL = 6.0  # Beyond that, the pixels grow, up to so many times their usual size.
_MOST_WORK = 300_000  # This limits corners squared, times points, in one call of the engine, and so its memory.


def plan_of_picture(problem: ScreenProblem) -> PicturePlan:
    """Return how to draw this problem: how many points at once, how large the pixels, and which waves are left out."""
    n_corners = len(corners_of(problem.unfolded_bodies()))
    if problem.walls is None:
        return PicturePlan(points_at_once=max(1, _MOST_WORK // max(n_corners, 1) ** 2))
    n_images = len(problem.walls.images())
    is_simplified = n_corners > _MOST_CHAINED
    corners_at_once = _CORNERS_OF_A_BODY if is_simplified else max(n_corners, 1)
    pixel_size = math.sqrt(n_corners * n_images / _FULL_SIZE_WORK)
    return PicturePlan(
        points_at_once=max(1, _MOST_WORK // (n_images * corners_at_once**2)),
        pixel_size=min(max(1.0, pixel_size), _LARGEST_PIXEL),
        left_out="waves that bend at two bodies" if is_simplified else "",
    )


def _by_single_bodies(legs: ChainLegs, free: Complexes, body_of_edge: Reals) -> Complexes:
    """Return the field (M, N) of the straight paths, and of the chains whose edges all belong to one body.

    `free` (M, N) is the field in empty space, and `body_of_edge` (E,) holds the index of each edge's body.
    """
    n_points, n_sources = free.shape
    field = free * legs.factors[:n_sources, :n_points].T
    no_straight_paths = np.zeros_like(free)
    for body in np.unique(body_of_edge):
        edges = np.flatnonzero(body_of_edge == body)
        starts = np.r_[:n_sources, n_sources + edges]
        ends = np.r_[:n_points, n_points + edges]
        factors = np.ascontiguousarray(legs.factors[np.ix_(starts, ends)])
        own_legs = ChainLegs(legs.starts[starts], legs.ends[ends], legs.edge_x[edges], legs.steps[edges], factors)
        field += rough_field(own_legs, no_straight_paths, finer=False)
    return field


def picture_field(problem: ScreenProblem) -> Complexes:
    """Return the field (M, N) at the points of a picture, from sources of unit strength."""
    room = unfolded(problem)
    free = room.free_field()
    if problem.walls is None:
        return room.solved(free, _MOST_LEVELS).field
    if plan_of_picture(problem).left_out:
        return room.total(_by_single_bodies(room.legs(), free, room.obstacles.corners[:, CORNER_BODY]))
    return room.total(rough_field(room.legs(), free, finer=True))
