"""Whether two reconfigurable surfaces take up the same place, for many scenes at once.

Each surface stands for a thin box just in front of its plane. So two surfaces may stand back to back. The box leaves
out a quarter of the outermost cells, so surfaces may also stand side by side when their places are rounded. Two boxes
are apart exactly if one of 15 directions separates them: an axis of either, or the cross product of two axes.
This is the separating axis theorem.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from .columns import Fields
from .table import Column

_RIM = 0.25  # [cells]; this much of each side is left out
_FRONT = 0.0625  # [cells]; the middle of the box lies this far in front of the plane
_HALF_DEPTH = 0.06  # [cells]; it is under `_FRONT`, so that the box does not touch the plane


def _vectors(x: Column, y: Column, z: Column) -> NDArray[np.float64]:
    """Return three columns as vectors (scenes, 3)."""
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def _box_of(surface: Fields) -> tuple[NDArray[np.float64], list[NDArray[np.float64]]]:
    """Return the centre of a surface's box, and the three vectors from there to its faces. Each is (scenes, 3) [m]."""
    bearing = np.nan_to_num(surface.bearing)
    tilt = np.nan_to_num(surface.downtilt)
    across = _vectors(np.cos(bearing), np.zeros(1), -np.sin(bearing))
    forward = _vectors(np.sin(bearing) * np.cos(tilt), -np.sin(tilt), np.cos(bearing) * np.cos(tilt))
    up = np.cross(forward, across)
    cell = surface.spacing[:, None]
    centre = _vectors(surface.x, np.nan_to_num(surface.y), surface.z) + _FRONT * cell * forward
    half_axes = [
        across * cell * (surface.columns[:, None] / 2 - _RIM),
        up * cell * (surface.rows[:, None] / 2 - _RIM),
        forward * cell * _HALF_DEPTH,
    ]
    return centre, half_axes


def surfaces_overlap(first: Fields, second: Fields) -> NDArray[np.bool_]:
    """Return in which scenes the cells of two surfaces lie in one place or cut through each other."""
    centre, axes = _box_of(first)
    other_centre, other_axes = _box_of(second)
    offset = other_centre - centre
    overlap = np.isfinite(offset).all(axis=1)  # A scene may lack one of the surfaces.
    crossed = itertools.starmap(np.cross, itertools.product(axes, other_axes))
    for direction in itertools.chain(axes, other_axes, crossed):
        # The boxes are apart if, along this direction, their centres are further apart than both boxes reach.
        reach = sum(np.abs(np.vecdot(axis, direction)) for axis in (*axes, *other_axes))
        overlap = overlap & (np.abs(np.vecdot(offset, direction)) <= reach)
        if not overlap.any():
            break
    return np.asarray(overlap)
