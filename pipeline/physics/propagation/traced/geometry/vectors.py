"""This module has vectors, mirror images and 2 x 2 matrices as tuples, which compiled code keeps in registers."""

import math

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point

# A mirroring is the map from a point to its image in a sequence of upright and horizontal mirrors. Its numbers are
# (xx, xz, zx, zz, x0, z0, yy, y0), and it takes (x, y, z) to (xx x + xz z + x0, yy y + y0, zx x + zz z + z0).
Mirroring = tuple[float, float, float, float, float, float, float, float]
Matrix = tuple[complex, complex, complex, complex]  # 2 x 2, row by row

UNMIRRORED = 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0
IDENTITY = (1 + 0j, 0j, 0j, 1 + 0j)
ZERO = (0j, 0j, 0j, 0j)
_PARALLEL = 1e-9  # two vectors are parallel if their cross product is shorter


@compiled_helper
def dot(a: Point, b: Point) -> float:
    """Return the dot product of two vectors."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled_helper
def cross(a: Point, b: Point) -> Point:
    """Return the cross product a x b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled_helper
def minus(a: Point, b: Point) -> Point:
    """Return a - b, which is the vector from b to a."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled_helper
def scaled(a: Point, factor: float) -> Point:
    """Return a vector times a number."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled_helper
def moved(a: Point, direction: Point, distance: float) -> Point:
    """Return a + distance * direction."""
    return a[0] + distance * direction[0], a[1] + distance * direction[1], a[2] + distance * direction[2]


@compiled_helper
def length(a: Point) -> float:
    """Return the Euclidean length of a vector."""
    return math.sqrt(dot(a, a))


@compiled_helper
def normal_to(a: Point, b: Point, otherwise: Point) -> Point:
    """Return the unit vector along a x b, or `otherwise` if the two are parallel."""
    normal = cross(a, b)
    size = length(normal)
    return scaled(normal, 1 / size) if size > _PARALLEL else otherwise


@compiled_helper
def vector(rows: Reals, row: int) -> Point:
    """Return one row of an array (rows, 3) as a tuple."""
    return rows[row, 0], rows[row, 1], rows[row, 2]


@compiled_helper
def put_vector(rows: Reals, row: int, a: Point) -> None:
    """Write a vector into one row of an array (rows, 3)."""
    rows[row, 0], rows[row, 1], rows[row, 2] = a


@compiled_helper
def wrapped(angle: float, period: float) -> float:
    """Return the angle plus the whole number of periods that brings it within half a period of 0."""
    return angle - period * math.floor(angle / period + 0.5)


@compiled_helper
def then_mirrored(m: Mirroring, normal: Point, offset: float) -> Mirroring:
    """Return the mirroring that first applies `m`, and then mirrors in the plane normal . point = offset.

    The plane must be upright or horizontal, and its normal a unit vector.
    """
    xx, xz, zx, zz, x0, z0, yy, y0 = m
    nx, ny, nz = normal
    # In the plan, the image of (x, z) under `m` lies at by_x * x + by_z * z + at_origin from the plane. The mirror
    # moves it back by twice that distance.
    by_x = nx * xx + nz * zx
    by_z = nx * xz + nz * zz
    at_origin = nx * x0 + nz * z0 - offset
    flip = 1 - 2 * ny * ny  # -1 for a horizontal plane, and 1 for an upright one
    return (
        xx - 2 * nx * by_x,
        xz - 2 * nx * by_z,
        zx - 2 * nz * by_x,
        zz - 2 * nz * by_z,
        x0 - 2 * nx * at_origin,
        z0 - 2 * nz * at_origin,
        flip * yy,
        flip * y0 + 2 * ny * offset,
    )


@compiled_helper
def image_direction(m: Mirroring, a: Point) -> Point:
    """Return the mirror image of a direction, which is turned but not shifted."""
    xx, xz, zx, zz, _, _, yy, _ = m
    x, y, z = a
    return xx * x + xz * z, yy * y, zx * x + zz * z


@compiled_helper
def image(m: Mirroring, a: Point) -> Point:
    """Return the mirror image of a point."""
    _, _, _, _, x0, z0, _, y0 = m
    x, y, z = image_direction(m, a)
    return x + x0, y + y0, z + z0


@compiled_helper
def undone(m: Mirroring) -> Mirroring:
    """Return the inverse of a mirroring, which takes each image back to its point."""
    xx, xz, zx, zz, x0, z0, yy, y0 = m
    return xx, zx, xz, zz, -xx * x0 - zx * z0, -xz * x0 - zz * z0, yy, -yy * y0


@compiled_helper
def product(a: Matrix, b: Matrix) -> Matrix:
    """Return the matrix product a b."""
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@compiled_helper
def added(a: Matrix, b: Matrix, factor: complex) -> Matrix:
    """Return the matrix a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]
