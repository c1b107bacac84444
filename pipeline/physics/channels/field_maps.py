"""What a user at each of many points would receive. The scattered path exists only at the users, and is left out.

A picture in three dimensions also leaves out the chains below 0.4 % of the free field (2 % in a room), and paths with
over two reflections.
"""

import math

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.model.scene import Scene

from ..propagation import PicturePlan
from ..sites.world import Terminal
from .scene_channel import Setup, States, antenna_gain, with_gain

_CELLS_A_ROW = 500  # so many cells of a surface take as long as the rest of a point
_SAMPLES = 24  # points from which the time of a picture is estimated


def _in_room(scene: Scene, points: Reals) -> NDArray[np.bool_]:
    inside = np.ones(points.shape[:-1], bool)
    for name, (axis, outward) in WALLS.items():
        if wall := getattr(scene.room, name, None):
            inside &= outward * (points[..., "xyz".index(axis)] - wall.at) <= 0
    return inside


def picture_plan(scene: Scene) -> PicturePlan:
    setup = Setup.of(scene)
    return setup.engine.picture_plan(setup.problem)


def field_at(
    scene: Scene, weights: Complexes, points: Reals, tone: float | None = None, states: States = ()
) -> Complexes:
    """(A, B, C), from each column of `weights` (N, C), at points (A, B, 3) [m]. Outside the room it is NaN.

    The B points of a row have one depth, so that they can share a contour. A `tone` [Hz] replaces the carrier.
    """
    setup = Setup.of(scene)
    field = np.full((*points.shape[:2], weights.shape[1]), np.nan, complex)
    most = setup.engine.picture_plan(setup.problem).points_at_once
    for row, places, inside in zip(field, points, map(np.flatnonzero, _in_room(scene, points)), strict=True):
        for part in np.array_split(inside, math.ceil(len(inside) / most)) if len(inside) else ():
            problem = setup.problem._replace(receivers=Terminal(places[part]), frequency=tone or scene.frequency)
            gain = antenna_gain(scene.link_budget, problem)
            row[part] = with_gain(setup.engine.draw(problem), gain) @ weights
            for legs, own in zip(setup.legs(problem, is_rough=True), states, strict=True):
                row[part] += with_gain(legs.onward, gain) @ (own[:, None] * (legs.lit.matrix @ weights))
    return field


def field_map(scene: Scene, weights: Complexes, x: Reals, z: Reals, tone: float | None = None) -> Complexes:
    """`field_at` each (z, x) [m] of a two-dimensional scene, as (Z, X, C)."""
    return field_at(scene, weights, np.stack(np.broadcast_arrays(x, 0.0, z[:, None]), axis=-1), tone)


def seconds_for(scene: Scene, points: Reals) -> float:
    """About how long `field_at` takes."""
    inside = points[_in_room(scene, points)]
    setup = Setup.of(scene)
    samples = np.random.default_rng(0).choice(inside, min(_SAMPLES, len(inside)), replace=False)
    problems = (setup.problem._replace(receivers=Terminal(point[None])) for point in samples)
    legs = sum(2 + surface.columns * surface.rows / _CELLS_A_ROW for surface in scene.surfaces)
    return sum(map(setup.engine.seconds_to_draw, problems)) * len(inside) / _SAMPLES * (1 + legs)
