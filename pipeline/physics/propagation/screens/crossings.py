"""The factor that a straight leg of a path takes from the bodies and the walls that it crosses.

The room is unfolded (see `walls`), so to cross a wall is to reflect from it. Such walls are called *mirrors*. A body of
a material transmits like an endless slab, by eq. (4), and a mirror reflects by eq. (16). Each coefficient is taken at
the leg's own angle. Lengths are in wavelengths.

A *level* leg is one in the plane of x and z, from (ax, az) to (bx, bz), as in the two-dimensional engine. `vertical`
says that the electric field is along y. A level leg is then transverse electric (TE) at every body and wall, and
otherwise it is transverse magnetic (TM).

Compiled code gets the bodies as the rows of one array, and the mirrors as the rows of another. The constants below name
their columns.
"""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite

from ..engine import WAVENUMBER
from ..slabs import slab_transmission, wall_reflection
from .bodies import Body
from .walls import Mirrors

# These are the columns of a body. They hold the fields of `Body` with the same names.
BODY_COLUMNS = 9
LOW, HIGH, BOTTOM, TOP, FRONT, BACK, PERMITTIVITY_REAL, _PERMITTIVITY_IMAG, TRANSMITTANCE = range(BODY_COLUMNS)
# These are the columns of a mirror: the axis to which it is normal, and the fields of `RoomWall`.
_MIRROR_COLUMNS = 6
NORMAL, AT, _THICKNESS, ROUGHNESS, MIRROR_PERMITTIVITY_REAL, MIRROR_PERMITTIVITY_IMAG = range(_MIRROR_COLUMNS)
NO_MIRRORS = np.zeros((0, _MIRROR_COLUMNS))

Direction = tuple[float, float, float]  # A unit vector.

_LEVEL_NUDGE = 1e-6  # The smallest `nudge` in two dimensions.
_SPREAD_OFFSET = 10.0  # It keeps the `angle_spread` of a very short leg under 1 / sqrt(10), or 18 degrees.


def nudge(smallest: float, front: float, key: int) -> float:
    """Return by how much to enlarge a body whose front is at the depth `front`: one to two times `smallest`.

    A chain of edges is counted or not by the side of a line on which an edge lies. Scenes often put edges exactly on
    such a line. Rounding errors would then decide each side separately, and the decisions could contradict each other.
    After the nudge, no three edges lie in line. The nudge also closes the seam between two bodies that touch.

    The amount looks random, but is the same in every run. It oscillates quickly with the depth and with `key`, which
    should differ between bodies.
    """
    phase = 1 + key + 997 * math.log(front or 1.0)  # Any large factor would do.
    return smallest * (1.5 + 0.5 * math.sin(phase))


def body_row(body: Body, wider: float = 0.0, taller: float = 0.0) -> tuple[float, ...]:
    """Return the columns of a body that is enlarged by `wider` on each side, and by `taller` above and below."""
    return (
        body.low - wider,
        body.high + wider,
        body.bottom - taller,
        body.top + taller,
        body.front,
        body.back,
        body.permittivity.real,
        body.permittivity.imag,
        body.transmittance,
    )


def body_rows(bodies: Sequence[Body]) -> Reals:
    """Return the array (B, 9) of the bodies for two dimensions, each widened by its `nudge`."""
    rows = [body_row(body, nudge(_LEVEL_NUDGE, body.front, index)) for index, body in enumerate(bodies)]
    return np.array(rows).reshape(-1, BODY_COLUMNS)


def mirror_rows(mirrors: Mirrors) -> Reals:
    """Return the array (W, 6) of the mirrors."""
    rows = [
        (normal, wall.at, wall.thickness, wall.roughness, wall.permittivity.real, wall.permittivity.imag)
        for normal, wall in mirrors
    ]
    return np.array(rows, float) if rows else NO_MIRRORS


@compiled_helper
def ends_along(bodies: Reals, body: int, axis: int) -> tuple[float, float]:
    """Return the lower and the upper end of a body along an axis: 0 for x, 1 for y and 2 for z."""
    return bodies[body, LOW + 2 * axis], bodies[body, HIGH + 2 * axis]


@compiled_helper
def permittivity_of(bodies: Reals, body: int) -> complex:
    """Return the relative permittivity of a body, which is 0 if it has no material or is metal."""
    return complex(bodies[body, PERMITTIVITY_REAL], bodies[body, _PERMITTIVITY_IMAG])


@compiled_helper
def _offset(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> float:
    """Return a number that is positive if (x, z) lies on the +x side of the line from a to a deeper point b.

    It is negative on the other side, and 0 on the line. x may be infinite. Every decision about a side in two
    dimensions uses this one formula, so that all of them round alike.
    """
    if not is_finite(x):
        return x
    return (x - ax) * (bz - z) - (bx - x) * (z - az)


@compiled_helper
def side_of(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> int:
    """Return 1 if (x, z) lies to the right (+x) of the straight line from a to a deeper point b, and otherwise 0."""
    return 1 if _offset(ax, az, x, z, bx, bz) > 0 else 0


@compiled_helper
def crosses(bodies: Reals, body: int, ax: float, az: float, bx: float, bz: float) -> bool:
    """Return whether the level leg from a to b meets a body. A leg that only touches a corner does not."""
    first_z = max(az, bodies[body, FRONT])
    last_z = min(bz, bodies[body, BACK])
    if first_z > last_z:
        return False
    # The leg misses the body only if it passes on one side of it at both these depths.
    low = bodies[body, LOW]
    high = bodies[body, HIGH]
    passes_left = _offset(ax, az, low, first_z, bx, bz) >= 0 and _offset(ax, az, low, last_z, bx, bz) >= 0
    passes_right = _offset(ax, az, high, first_z, bx, bz) <= 0 and _offset(ax, az, high, last_z, bx, bz) <= 0
    return not (passes_left or passes_right)


@compiled_helper
def slab_axis(bodies: Reals, body: int, direction: Direction) -> tuple[int, float]:
    """Return the normal axis and the thickness of the slab that stands for a solid body, for a ray in this direction.

    A box is the overlap of three slabs, one for each axis. This picks the one through which the ray's way is shortest.
    """
    normal = 2
    thickness = bodies[body, BACK] - bodies[body, FRONT]
    for axis in range(2):
        low, high = ends_along(bodies, body, axis)
        if (high - low) * abs(direction[normal]) < thickness * abs(direction[axis]):
            normal = axis
            thickness = high - low
    return normal, thickness


@compiled_helper
def transmission(bodies: Reals, body: int, direction: Direction, transverse_electric: bool, share: float) -> complex:
    """Return the transmission coefficient of a solid body for a ray in this direction; eq. (4).

    The slab is taken as `share` times as thick as it is. A body with no material gives its transmittance.
    """
    if bodies[body, PERMITTIVITY_REAL] == 0:
        return complex(bodies[body, TRANSMITTANCE])
    normal, thickness = slab_axis(bodies, body, direction)
    cosine = abs(direction[normal])
    return slab_transmission(permittivity_of(bodies, body), share * thickness, cosine, transverse_electric)


@compiled_helper
def crossed_share(bodies: Reals, body: int, x: float, y: float, direction: Direction) -> float:
    """Return how much of the way through a solid body's slab (see `slab_axis`) really lies inside the body.

    The ray starts at (x, y, 0). The result is under 1 if the ray cuts a corner, and is 1 for a thin screen.
    """
    # Find the distances along the ray at which it enters and leaves the body.
    entry = bodies[body, FRONT] / direction[2]
    leaving = bodies[body, BACK] / direction[2]
    for axis in range(2):
        if direction[axis] != 0:
            start = y if axis else x
            low, high = ends_along(bodies, body, axis)
            to_low = (low - start) / direction[axis]
            to_high = (high - start) / direction[axis]
            entry = max(entry, min(to_low, to_high))
            leaving = min(leaving, max(to_low, to_high))
    normal, thickness = slab_axis(bodies, body, direction)
    if thickness == 0:
        return 1.0
    return max(leaving - entry, 0.0) * abs(direction[normal]) / thickness


@compiled_helper
def mirror_reflection(mirrors: Reals, mirror: int, cosine: float, transverse_electric: bool) -> complex:
    """Return the reflection coefficient of a mirror, for a ray with this cosine to its normal; eq. (16)."""
    permittivity = complex(mirrors[mirror, MIRROR_PERMITTIVITY_REAL], mirrors[mirror, MIRROR_PERMITTIVITY_IMAG])
    thickness = mirrors[mirror, _THICKNESS]
    return wall_reflection(permittivity, thickness, mirrors[mirror, ROUGHNESS], cosine, transverse_electric)


@compiled_helper
def reflect_alike(mirrors: Reals, one: int, other: int) -> bool:
    """Return whether two mirrors differ only in their position, so that a leg has the same coefficient at both."""
    same = mirrors[one, NORMAL] == mirrors[other, NORMAL]
    for column in range(_THICKNESS, _MIRROR_COLUMNS):
        same = same and mirrors[one, column] == mirrors[other, column]
    return same


@compiled_helper
def tm_direction(normal: int, direction: Direction) -> tuple[float, float]:
    """Return the direction of the electric field of a TM wave at a surface that is normal to the axis `normal`.

    This is p of eq. (20), but it is not scaled to unit length. The two numbers are its parts along θ̂ and φ̂, which are
    the unit vectors of vertical and of horizontal polarisation for a ray in this direction.
    """
    x, y, z = direction
    if normal == 0:
        return x * y, z
    if normal == 1:
        return 1.0, 0.0
    return y * z, -x


@compiled_helper
def angle_spread(length: float) -> float:
    """Return the spread of angles [rad] of the plane waves that make up a leg of this length: about 1 / sqrt(k r)."""
    return 1 / math.sqrt(WAVENUMBER * length + _SPREAD_OFFSET)


@compiled_helper
def spread_correction(below: complex, centre: complex, above: complex, obliquity: float) -> complex:
    """Return the first term that the spread of angles on a leg adds to its factor F.

    `centre` is F at the leg's own angle θ, and `below` and `above` are F at one `angle_spread` to each side.
    `obliquity` is that spread times tan θ. The term is (j/2) (F'' - 2 F' tan θ) times the square of the spread, with
    finite differences for the derivatives by θ.
    """
    second_difference = below + above - 2 * centre
    return 0.5j * (second_difference - obliquity * (above - below))


@compiled_helper
def level_direction(dx: float, dz: float, turn: float) -> Direction:
    """Return the direction of a level leg that runs by (dx, dz), after turning it toward +x by the angle atan(turn)."""
    x = dx + turn * dz
    z = dz - turn * dx
    length = math.sqrt(x * x + z * z)
    return x / length, 0.0, z / length


@compiled
def mirror_factor(mirrors: Reals, vertical: bool, ax: float, az: float, bx: float, bz: float, turn: float) -> complex:
    """Return the product of the reflection coefficients of the mirrors that the level leg from a to b crosses.

    `turn` changes only the angle at which the coefficients are taken (see `level_direction`). It is 0 for the leg's
    own.
    """
    direction = level_direction(bx - ax, bz - az, turn)
    product = 1 + 0j
    coefficient = 1 + 0j
    computed_for = -1  # This is the mirror for which `coefficient` was computed.
    for mirror in range(len(mirrors)):
        at = mirrors[mirror, AT]
        is_back_wall = mirrors[mirror, NORMAL] == 2
        start = az if is_back_wall else ax
        end = bz if is_back_wall else bx
        if (start < at) == (end < at):
            continue
        if computed_for < 0 or not reflect_alike(mirrors, mirror, computed_for):
            cosine = abs(direction[2] if is_back_wall else direction[0])
            coefficient = mirror_reflection(mirrors, mirror, cosine, vertical)
            computed_for = mirror
        product *= coefficient
    return product


@compiled_helper
def _level_transmission(bodies: Reals, body: int, vertical: bool, dx: float, dz: float, turn: float) -> complex:
    """Return the transmission coefficient of a body for a level leg; see `level_direction` for dx, dz and `turn`."""
    if bodies[body, PERMITTIVITY_REAL] == 0:  # Most bodies have no material, and so need no direction.
        return complex(bodies[body, TRANSMITTANCE])
    return transmission(bodies, body, level_direction(dx, dz, turn), vertical, 1.0)


@compiled_helper
def body_factor(
    bodies: Reals, vertical: bool, ax: float, az: float, from_body: int, bx: float, bz: float, to_body: int, turn: float
) -> complex:
    """Return the factor that the level leg from a to b takes from the bodies. This is M of eq. (3).

    `from_body` and `to_body` are the bodies on whose corners the leg starts and ends, or -1 at a source or a receiver.
    `turn` is as for `mirror_factor`.

    The field behind a body is T times the field without it, plus 1 - T times the field round it if it were opaque. So a
    leg that enters a body takes its T, and one that first arrives at a corner of a material takes 1 - T. A leg that
    crosses a body on whose corner it starts or ends belongs to neither part, and gets 0.
    """
    factor = 1 + 0j
    for body in range(len(bodies)):
        if crosses(bodies, body, ax, az, bx, bz):
            if body in (from_body, to_body):
                return 0j
            # A leg that starts at an edge inside the body takes no T, because an earlier leg has taken it.
            starts_inside = bodies[body, LOW] < ax < bodies[body, HIGH] and az >= bodies[body, FRONT] and az > 0
            if not starts_inside:
                factor *= _level_transmission(bodies, body, vertical, bx - ax, bz - az, turn)
        elif body == to_body and body != from_body and bodies[body, PERMITTIVITY_REAL] != 0:
            factor *= 1 - _level_transmission(bodies, body, vertical, bx - ax, bz - az, turn)
    return factor
