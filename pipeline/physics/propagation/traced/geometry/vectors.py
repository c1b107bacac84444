"""Vectors, mirror images and 2 x 2 matrices as tuples, which compiled code keeps in registers."""

import math

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point

# It maps (x, y, z) to (xx x + xz z + x0, yy y + y0, zx x + zz z + z0). The order is xx, xz, zx, zz, x0, z0, yy, y0.
Mirroring = tuple[float, float, float, float, float, float, float, float]
Matrix = tuple[complex, complex, complex, complex]  # row by row

UNMIRRORED = 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0
IDENTITY = (1 + 0j, 0j, 0j, 1 + 0j)
ZERO = (0j, 0j, 0j, 0j)


@compiled_helper
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled_helper
def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled_helper
def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled_helper
def scaled(a: Point, factor: float) -> Point:
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled_helper
def moved(a: Point, direction: Point, distance: float) -> Point:
    return a[0] + distance * direction[0], a[1] + distance * direction[1], a[2] + distance * direction[2]


@compiled_helper
def length(a: Point) -> float:
    return math.sqrt(dot(a, a))


@compiled_helper
def normal_to(a: Point, b: Point, otherwise: Point) -> Point:
    """The unit vector along a x b, or `otherwise` if they are parallel."""
    product = cross(a, b)
    size = length(product)
    return scaled(product, 1 / size) if size > 1e-9 else otherwise


@compiled_helper
def vector(rows: Reals, row: int) -> Point:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@compiled_helper
def put_vector(rows: Reals, row: int, a: Point) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2] = a


@compiled_helper
def wrapped(angle: float, period: float) -> float:
    """Within half a period of 0."""
    return angle - period * math.floor(angle / period + 0.5)


@compiled_helper
def then_mirrored(m: Mirroring, normal: Point, offset: float) -> Mirroring:
    """First `m`, and then the mirror at which normal . point = offset. That is upright or level."""
    nx, ny, nz = normal
    a = nx * m[0] + nz * m[2]
    b = nx * m[1] + nz * m[3]
    c = nx * m[4] + nz * m[5] - offset
    flip = 1 - 2 * ny * ny
    nx = 2 * nx
    nz = 2 * nz
    plan = m[0] - nx * a, m[1] - nx * b, m[2] - nz * a, m[3] - nz * b, m[4] - nx * c, m[5] - nz * c
    return (*plan, flip * m[6], flip * m[7] + 2 * ny * offset)


@compiled_helper
def image_direction(m: Mirroring, a: Point) -> Point:
    return m[0] * a[0] + m[1] * a[2], m[6] * a[1], m[2] * a[0] + m[3] * a[2]


@compiled_helper
def image(m: Mirroring, a: Point) -> Point:
    x, y, z = image_direction(m, a)
    return x + m[4], y + m[7], z + m[5]


@compiled_helper
def undone(m: Mirroring) -> Mirroring:
    return m[0], m[2], m[1], m[3], -m[0] * m[4] - m[2] * m[5], -m[1] * m[4] - m[3] * m[5], m[6], -m[6] * m[7]


@compiled_helper
def product(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@compiled_helper
def added(a: Matrix, b: Matrix, factor: complex) -> Matrix:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]
