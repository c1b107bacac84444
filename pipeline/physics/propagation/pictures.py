"""The exact solver for the many points of a field picture, with shortcuts that a colour scale hardly shows."""

import math

import numpy as np

from ...arrays import Complexes
from .bodies import corners_of
from .exact import rough_field
from .images import unfolded
from .legs import Legs
from .problem import Channel, Problem
from .surroundings import Surroundings

_LEVELS = 3  # of refinement, without a room
_MOST_CHAINED = 6  # mirrored corners; with more, no chain goes from one body to another
_FULL_SIZE_WORK = 40  # mirrored corners times images, up to which a room is drawn with all its pixels
_MOST_WORK = 300_000  # corners squared, times points, in one call of the solver; this limits its memory


def _corners_and_images(surroundings: Surroundings) -> tuple[int, int]:
    bodies, walls = surroundings
    if walls is None:
        return len(corners_of(bodies)), 1
    return len(corners_of(walls.unfolded(bodies, max(walls.reflections, 1)))), len(
        walls.of_orders(0, walls.reflections)
    )


def is_simplified(surroundings: Surroundings) -> bool:
    """Whether a picture leaves out the waves that bend at two different bodies."""
    return surroundings.walls is not None and _corners_and_images(surroundings)[0] > _MOST_CHAINED


def pixel_size(surroundings: Surroundings) -> float:
    """1, or by how much the pixels should be larger to keep the time of a room's picture about the same."""
    work = math.prod(_corners_and_images(surroundings)) if surroundings.walls else 0
    return min(max(1.0, math.sqrt(work / _FULL_SIZE_WORK)), 6.0)


def points_at_once(surroundings: Surroundings) -> int:
    corners, images = _corners_and_images(surroundings)
    chained = 4 if is_simplified(surroundings) else corners
    return max(1, _MOST_WORK // (images * max(chained, 1) ** 2))


def _by_single_bodies(legs: Legs, free: Complexes, owners: list[int]) -> Complexes:
    """The straight paths, and the chains that stay on one body. `owners` has the body of each edge."""
    n_points, n_sources = free.shape
    field, none = free * legs.weights[:n_sources, :n_points].T, np.zeros_like(free)
    for body in set(owners):
        edges = np.flatnonzero(np.array(owners) == body)
        starts, ends = np.r_[:n_sources, n_sources + edges], np.r_[:n_points, n_points + edges]
        weights = np.ascontiguousarray(legs.weights[np.ix_(starts, ends)])
        part = Legs(legs.starts[starts], legs.ends[ends], legs.edge_x[edges], legs.steps[edges], weights)
        field += rough_field(part, none, finer=False)
    return field


def exact_picture(problem: Problem) -> Channel:
    solver = unfolded(problem)
    if problem.surroundings.walls is None:
        return Channel(solver.solved(solver.free_field(), _LEVELS).field * problem.spacing)
    if is_simplified(problem.surroundings):
        legs = solver.legs()
        owners = [corner.body for corner in corners_of(solver.bodies)[: len(legs.edge_x)]]
        return Channel(solver.total(_by_single_bodies(legs, solver.free_field(), owners)) * problem.spacing)
    return Channel(solver.rough_field(finer=True) * problem.spacing)
