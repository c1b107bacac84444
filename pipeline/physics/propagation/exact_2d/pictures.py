"""The exact solver for the many points of a field picture, with shortcuts that a colour scale hardly shows."""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes

from ..engine import PicturePlan
from ..screens.bodies import corners_of
from ..screens.problem import ScreenProblem
from .legs import Legs
from .refinement import rough_field
from .rooms import unfolded

_LEVELS = 3  # of refinement, without a room
_MOST_CHAINED = 6  # mirrored corners; with more, no chain goes from one body to another
_FULL_SIZE_WORK = 40  # mirrored corners times images, up to which a room is drawn with all its pixels
_MOST_WORK = 300_000  # corners squared, times points, in one call of the solver; this limits its memory


def plan_of_picture(problem: ScreenProblem) -> PicturePlan:
    walls = problem.walls
    corners = len(corners_of(walls.unfolded(problem.bodies, max(walls.reflections, 1)) if walls else problem.bodies))
    images = len(walls.of_orders(0, walls.reflections)) if walls else 1
    is_simplified = walls is not None and corners > _MOST_CHAINED
    return PicturePlan(
        points_at_once=max(1, _MOST_WORK // (images * max(4 if is_simplified else corners, 1) ** 2)),
        pixel_size=min(max(1.0, math.sqrt(corners * images / _FULL_SIZE_WORK)), 6.0) if walls else 1.0,
        left_out="waves that bend at two bodies" if is_simplified else "",
    )


def _by_single_bodies(legs: Legs, free: Complexes, owners: list[int]) -> Complexes:
    """The straight paths, and the chains that stay on one body. `owners` has the body of each edge."""
    n_points, n_sources = free.shape
    field = free * legs.factors[:n_sources, :n_points].T
    none = np.zeros_like(free)
    for body in set(owners):
        edges = np.flatnonzero(np.array(owners) == body)
        starts = np.r_[:n_sources, n_sources + edges]
        ends = np.r_[:n_points, n_points + edges]
        factors = np.ascontiguousarray(legs.factors[np.ix_(starts, ends)])
        part = Legs(legs.starts[starts], legs.ends[ends], legs.edge_x[edges], legs.steps[edges], factors)
        field += rough_field(part, none, finer=False)
    return field


def picture_field(problem: ScreenProblem) -> Complexes:
    """(M, N), for sources of unit strength."""
    solver = unfolded(problem)
    if problem.walls is None:
        return solver.solved(solver.free_field(), _LEVELS).field
    if plan_of_picture(problem).left_out:
        legs = solver.legs()
        owners = [corner.body for corner in corners_of(solver.bodies)[: len(legs.edge_x)]]
        return solver.total(_by_single_bodies(legs, solver.free_field(), owners))
    return solver.rough_field(finer=True)
