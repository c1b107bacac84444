"""Whether points or lines lie inside walls and boxes, for many of each at once.

Both a wall and a box are a cuboid: an upright block whose footprint is a rectangle at any angle in the plan (x, z).
A point is taken into the frame of each footprint, whose axes run along its length and across it. A line is then clipped
between the two pairs of opposite sides, which is the slab method of ray tracing.

All arguments are arrays that broadcast against each other. Lengths are in metres.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Reals = NDArray[np.float64]

# This step replaces a step of 0. The range of a line that runs parallel to a side is then huge, and not NaN.
_TINY_STEP = 1e-200
_ON_FACE = 1e-12  # [m]; a point that is this close to a face lies on it, and is not inside


class Cuboids(NamedTuple):
    """This record holds upright blocks. A block whose place is NaN is absent, and nothing touches it."""

    x: _Reals  # of the centre
    z: _Reals
    cos: _Reals  # The unit vector (cos, sin) in (x, z) points along the length.
    sin: _Reals
    half_length: _Reals
    half_depth: _Reals
    bottom: _Reals  # the lowest y; NaN or infinite if there is no lower end
    top: _Reals


class Antennas(NamedTuple):
    """This record holds an upright rectangle that contains some antennas. It may shrink to a line or a point."""

    x: _Reals  # of the centre
    z: _Reals
    reach_x: _Reals  # The vector (reach_x, reach_z) leads from the centre to one end.
    reach_z: _Reals
    bottom: _Reals  # the lowest y; NaN in two dimensions
    top: _Reals


class Contact(NamedTuple):
    """This record says where antennas meet cuboids. Its distances have a meaning only where `touches` is true."""

    touches: NDArray[np.bool_]
    low: _Reals  # The antennas that touch lie between these two distances from the start of the cuboid's length.
    high: _Reals
    nearest: _Reals  # the least distance of any of the antennas from the cuboid's centre line


def wall_cuboids(
    start_x: _Reals, start_z: _Reals, end_x: _Reals, end_z: _Reals, thickness: _Reals, bottom: _Reals, top: _Reals
) -> Cuboids:
    """Return the cuboids of walls, given the ends of their centre lines. A wall of no length is absent."""
    length = np.hypot(end_x - start_x, end_z - start_z)
    length = np.where(length > 0, length, np.nan)
    return Cuboids(
        x=(start_x + end_x) / 2,
        z=(start_z + end_z) / 2,
        cos=(end_x - start_x) / length,
        sin=(end_z - start_z) / length,
        half_length=length / 2,
        half_depth=thickness / 2,
        bottom=bottom,
        top=top,
    )


def box_cuboids(
    x: _Reals, z: _Reals, width: _Reals, depth: _Reals, bearing: _Reals, bottom: _Reals, top: _Reals
) -> Cuboids:
    """Return the cuboids of boxes, given their centres. The `bearing` [rad] turns a box from +z toward +x."""
    return Cuboids(x, z, np.cos(bearing), -np.sin(bearing), width / 2, depth / 2, bottom, top)


def _range_between_sides(centre: _Reals, reach: _Reals, half_width: _Reals) -> tuple[_Reals, _Reals]:
    """Return the least and the largest s for which |centre + s * reach| <= half_width."""
    reach = np.where(reach == 0, _TINY_STEP, reach)
    middle = -centre / reach
    half_range = half_width / np.abs(reach)
    return middle - half_range, middle + half_range


def contact(cuboids: Cuboids, antennas: Antennas, margin: _Reals | float) -> Contact:
    """Return where the antennas touch the cuboids, after each cuboid has grown by `margin` on every side."""
    # Take the line of antennas into the frame of each footprint.
    x = antennas.x - cuboids.x
    z = antennas.z - cuboids.z
    centre_along = x * cuboids.cos + z * cuboids.sin
    centre_across = z * cuboids.cos - x * cuboids.sin
    reach_along = antennas.reach_x * cuboids.cos + antennas.reach_z * cuboids.sin
    reach_across = antennas.reach_z * cuboids.cos - antennas.reach_x * cuboids.sin

    # The line is centre + s * reach, for s from -1 to 1. The part from `first` to `last` lies in the footprint.
    first_along, last_along = _range_between_sides(centre_along, reach_along, cuboids.half_length + margin)
    first_across, last_across = _range_between_sides(centre_across, reach_across, cuboids.half_depth + margin)
    first = np.maximum(np.maximum(first_along, first_across), -1)
    last = np.minimum(np.minimum(last_along, last_across), 1)

    # A comparison with NaN is false, so a height that is not set separates nothing.
    is_below = antennas.top < cuboids.bottom - margin
    is_above = antennas.bottom > cuboids.top + margin
    touches = (first <= last) & ~is_below & ~is_above

    at_first = centre_along + first * reach_along + cuboids.half_length
    at_last = centre_along + last * reach_along + cuboids.half_length
    nearest = np.maximum(np.abs(centre_across) - np.abs(reach_across), 0)
    return Contact(touches, np.minimum(at_first, at_last), np.maximum(at_first, at_last), nearest)


def points_inside(cuboids: Cuboids, x: _Reals, y: _Reals, z: _Reals) -> NDArray[np.bool_]:
    """Return which points lie inside the cuboids. A point on a face does not.

    For example, cuboids with fields of the shape (cuboids, 1) and points of the shape (points,) give (cuboids, points).
    """
    no_reach = np.zeros(1)
    return contact(cuboids, Antennas(x, z, no_reach, no_reach, y, y), -_ON_FACE).touches
