"""What a user at each of many points would receive. The scattered path exists only at the users, and is left out."""

import math

import numpy as np
from numpy.typing import NDArray

from ....scenes.model.room import WALLS
from ....scenes.model.scene import Scene, is_spatial
from ...arrays import Complexes, Reals
from ..geometry import geometry_of
from .channel import between_antennas
from .models import MODELS
from .pictures import points_at_once
from .problem import Problem
from .space.images import picture_seconds, spatial_points_at_once

_SAMPLES = 24  # points from which the time of a picture is estimated


def _in_room(scene: Scene, points: Reals) -> NDArray[np.bool_]:
    inside = np.ones(points.shape[:-1], bool)
    for name, (axis, outward) in WALLS.items():
        if wall := getattr(scene.room, name, None):
            inside &= outward * (points[..., "xyz".index(axis)] - wall.at) <= 0
    return inside


def _problem(scene: Scene) -> Problem:
    """With no points yet."""
    geometry, size = geometry_of(scene), scene.wavelength
    return Problem(scene, size, geometry.array.positions / size, np.empty((0, 3)), geometry.surroundings)


def field_at(scene: Scene, weights: Complexes, points: Reals) -> Complexes:
    """(A, B, C), from each column of `weights` (N, C), at points (A, B, 3) [m]. Outside the room it is NaN.

    The B points of a row have one depth, so that they can share a contour.
    """
    empty, field = _problem(scene), np.full((*points.shape[:2], weights.shape[1]), np.nan, complex)
    most = spatial_points_at_once(empty) if is_spatial(scene) else points_at_once(empty.surroundings)
    for row, places, inside in zip(field, points, map(np.flatnonzero, _in_room(scene, points)), strict=True):
        for part in np.array_split(inside, math.ceil(len(inside) / most)) if len(inside) else ():
            problem = empty._replace(points=places[part] / scene.wavelength)
            row[part] = between_antennas(problem, MODELS[scene.channel].draw(problem).matrix) @ weights
    return field


def field_map(scene: Scene, weights: Complexes, x: Reals, z: Reals) -> Complexes:
    """`field_at` each (z, x) [m] of a two-dimensional scene, as (Z, X, C)."""
    return field_at(scene, weights, np.stack(np.broadcast_arrays(x, 0.0, z[:, None]), axis=-1))


def seconds_for(scene: Scene, points: Reals) -> float:
    """About how long `field_at` takes for a three-dimensional scene."""
    inside, empty = points[_in_room(scene, points)] / scene.wavelength, _problem(scene)
    samples = np.random.default_rng(0).choice(inside, min(_SAMPLES, len(inside)), replace=False)
    return sum(picture_seconds(empty._replace(points=point[None])) for point in samples) * len(inside) / _SAMPLES
