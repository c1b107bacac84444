"""Compute what a user would receive at each of many points, for a picture of a beam.

The scattered path exists only at the users, so a picture lacks it. A picture of the exact three-dimensional channel
also leaves out the chains below 0.4 % of the free field (2 % in a room), and the paths with over two reflections.
"""

import math

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.model.scene import Scene

from ..propagation import PicturePlan, TracedSite
from ..sites.prepared import SiteCache
from ..sites.world import Terminal, World
from .antennas import antenna_gain, with_gain
from .scene_channel import Setup, States

_SAMPLES = 24  # The time of a picture is estimated from so many of its points.
# At each point, a surface's second leg takes as long as two direct rows, and one more for so many cells.
_ROWS_A_SURFACE = 2
_CELLS_A_ROW = 500


def _is_in_room(world: World, points: Reals) -> NDArray[np.bool_]:
    """Return a mask of the points (..., 3) that lie between the sides of the room."""
    inside = np.ones(points.shape[:-1], bool)
    for side, wall in world.boundaries.items():
        axis, outward = WALLS[side]
        inside &= outward * (points[..., "xyz".index(axis)] - wall.at) <= 0
    return inside


def picture_plan(scene: Scene) -> PicturePlan:
    """Say how the engine of a scene draws its field."""
    setup = Setup.of(scene)
    return setup.engine.picture_plan(setup.problem)


def _setup_for(scene: Scene, sites: SiteCache | None, depth_db: float | None) -> Setup:
    """Return the setup of a picture. A traced one may be told to lack the paths over `depth_db` below a free one."""
    setup = Setup.of(scene, sites)
    if depth_db is not None:
        assert isinstance(setup.site, TracedSite)
        setup.site = setup.site.drawn_down_to(depth_db)
    return setup


def _received(setup: Setup, weights: Complexes, points: Terminal, frequency: float, states: States) -> Complexes:
    """Return the field (points, beams) of each column of `weights`, with what the surfaces add in these `states`."""
    gain = antenna_gain(setup.scene.link_budget, setup.site.problem(points, frequency))
    field = with_gain(setup.site.draw(points, frequency), gain) @ weights
    for surface, own in zip(setup.surfaces, states, strict=True):
        legs = surface.legs(points, frequency, is_rough=True)
        leaving_cells = own[:, None] * (legs.first.matrix @ weights)
        field += with_gain(legs.second, gain) @ leaving_cells
    return field


def field_at(
    scene: Scene,
    weights: Complexes,
    points: Reals,
    tone: float | None = None,
    states: States = (),
    sites: SiteCache | None = None,
    depth_db: float | None = None,
) -> Complexes:
    """Return the field (A, B, beams) of each column of `weights` (N, beams) at a grid of points (A, B, 3) [m].

    The field is NaN outside the room. The B points of each row must have one depth, so that an exact engine can use
    one contour for all of them. A `tone` [Hz] replaces the carrier, and `states` are those of the scene's surfaces.
    A traced picture lacks the paths that are over `depth_db` below a free one, if that is given.
    """
    setup = _setup_for(scene, sites, depth_db)
    field = np.full((*points.shape[:2], weights.shape[1]), np.nan, complex)
    most = setup.engine.picture_plan(setup.problem).points_at_once
    for row, places, is_inside in zip(field, points, _is_in_room(setup.site.world, points), strict=True):
        inside = np.flatnonzero(is_inside)
        if len(inside):
            for part in np.array_split(inside, math.ceil(len(inside) / most)):
                row[part] = _received(setup, weights, Terminal(places[part]), tone or scene.frequency, states)
    return field


def field_map(scene: Scene, weights: Complexes, x: Reals, z: Reals, tone: float | None = None) -> Complexes:
    """Return the field (Z, X, beams) of a two-dimensional scene, at each combination of `z` and `x` [m]."""
    return field_at(scene, weights, np.stack(np.broadcast_arrays(x, 0.0, z[:, None]), axis=-1), tone)


def seconds_for(scene: Scene, points: Reals, sites: SiteCache | None = None, depth_db: float | None = None) -> float:
    """Estimate how long `field_at` takes for these points (..., 3), from a seeded sample of them."""
    setup = _setup_for(scene, sites, depth_db)
    inside = points[_is_in_room(setup.site.world, points)]
    samples = np.random.default_rng(0).choice(inside, min(_SAMPLES, len(inside)), replace=False)
    seconds = sum(setup.site.seconds_to_draw(Terminal(point[None])) for point in samples)
    rows = 1 + sum(_ROWS_A_SURFACE + len(surface.cells.positions) / _CELLS_A_ROW for surface in setup.surfaces)
    return seconds * len(inside) / _SAMPLES * rows
