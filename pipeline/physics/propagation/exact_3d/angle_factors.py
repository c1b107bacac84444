"""The part of a chain's factor that depends on the angles of its legs: that of materials and walls; eq. (20).

The field is a vector, with parts along θ̂ and φ̂: the directions of vertical and of horizontal polarisation on a leg.
Each surface that a leg crosses splits the field into a transverse electric (TE) and a transverse magnetic (TM) part,
and multiplies each by its own coefficient. So the order of the surfaces matters. Where the path bends at an edge, the
field keeps its two parts.

The room is unfolded, so a leg reflects from a wall by crossing that *mirror*. `stationary` explains a path and
`n_points`. `n_materials` counts the rows that `masks.mask_factor` has written to `path.materials`.
"""

import math

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper

from ..screens.crossings import (
    AT,
    BACK,
    FRONT,
    NORMAL,
    Direction,
    mirror_reflection,
    permittivity_of,
    reflect_alike,
    slab_axis,
    tm_direction,
)
from ..slabs import slab_transmission
from .masks import BENDS_AT_IT, MATERIAL_BOX, leg_reaching
from .obstacles import SOLID, WALL, Obstacles3d
from .stationary import ChainPath, Z

# These are the columns of `ChainPath.crossings`. A surface under `n_materials` is that row of `path.materials`. Any
# other is the row surface - n_materials of the mirrors.
_DEPTH, _SURFACE = range(2)

_LEAST_COSINE_SQUARED = 1e-16  # It keeps a grazing leg pointing toward +z.
_LEAST_NORM_SQUARED = 1e-200  # It avoids 0 / 0 at normal incidence, where TE and TM are the same.


@compiled_helper
def leg_direction(path: ChainPath, leg: int) -> Direction:
    """Return the unit vector along a leg, from its two sines."""
    x = path.sines[leg, 0]
    y = path.sines[leg, 1]
    return x, y, math.sqrt(max(1 - x * x - y * y, _LEAST_COSINE_SQUARED))


@compiled_helper
def _insert_crossing(crossings: Reals, count: int, z: float, surface: int) -> None:
    """Insert a surface at the depth z among the first `count` rows of `crossings`, which stay in order of depth."""
    row = count
    while row and crossings[row - 1, _DEPTH] > z:
        crossings[row, _DEPTH] = crossings[row - 1, _DEPTH]
        crossings[row, _SURFACE] = crossings[row - 1, _SURFACE]
        row -= 1
    crossings[row, _DEPTH] = z
    crossings[row, _SURFACE] = surface


@compiled_helper
def _list_crossings(path: ChainPath, n_points: int, leg: int, obstacles: Obstacles3d, n_materials: int) -> int:
    """Write the materials and the mirrors on one leg to `path.crossings` in order of depth, and return their number.

    A material belongs to the leg that reaches its front.
    """
    count = 0
    for material in range(n_materials):
        z = obstacles.boxes[path.materials[material, MATERIAL_BOX], FRONT]
        if leg_reaching(path, n_points, z) == leg:
            _insert_crossing(path.crossings, count, z, material)
            count += 1
    start = path.points[leg]
    end = path.points[leg + 1]
    for mirror in range(len(obstacles.mirrors)):
        normal = int(obstacles.mirrors[mirror, NORMAL])
        at = obstacles.mirrors[mirror, AT]
        if (start[normal] < at) != (end[normal] < at):
            z = start[Z] + (end[Z] - start[Z]) * (at - start[normal]) / (end[normal] - start[normal])
            _insert_crossing(path.crossings, count, z, n_materials + mirror)
            count += 1
    return count


@compiled_helper
def _material_coefficients(
    boxes: Reals, box: int, direction: Direction, bends_at_it: bool
) -> tuple[int, complex, complex]:
    """Return the normal axis of a material's slab, and its coefficients for TE and for TM.

    They are the transmission T of eq. (4), or 1 - T for a chain that bends at an edge of this material.
    """
    if boxes[box, WALL] == SOLID:
        normal, thickness = slab_axis(boxes, box, direction)
    else:  # The box is a hole, and the material is the wall round it.
        normal = 2
        thickness = boxes[box, BACK] - boxes[box, FRONT]
    permittivity = permittivity_of(boxes, box)
    cosine = abs(direction[normal])
    te = slab_transmission(permittivity, thickness, cosine, True)
    tm = slab_transmission(permittivity, thickness, cosine, False)
    if bends_at_it:
        return normal, 1 - te, 1 - tm
    return normal, te, tm


@compiled_helper
def _mirror_coefficients(
    mirrors: Reals, mirror: int, direction: Direction, vertical: bool
) -> tuple[int, complex, complex]:
    """Return the normal axis of a mirror, and its coefficients for TE and for TM in the unfolded room; eq. (16).

    Unfolding changes the sign of a TM field. It changes the sign of both if the receiver's image points backward. That
    is so for a vertical receiver in the floor or the ceiling, and for a horizontal one in an upright wall.
    """
    normal = int(mirrors[mirror, NORMAL])
    cosine = abs(direction[normal])
    is_level = normal == 1
    receiver_sign = -1 if is_level == vertical else 1
    te = receiver_sign * mirror_reflection(mirrors, mirror, cosine, True)
    tm = -receiver_sign * mirror_reflection(mirrors, mirror, cosine, False)
    return normal, te, tm


@compiled_helper
def _after_surface(
    theta: complex, phi: complex, normal: int, direction: Direction, te: complex, tm: complex
) -> tuple[complex, complex]:
    """Return a field's parts along θ̂ and φ̂, after a surface with this normal axis and these coefficients; eq. (20)."""
    p_theta, p_phi = tm_direction(normal, direction)
    norm_squared = max(p_theta * p_theta + p_phi * p_phi, _LEAST_NORM_SQUARED)
    along_p = (p_theta * theta + p_phi * phi) * (1 / norm_squared)
    extra = (tm - te) * along_p
    return te * theta + p_theta * extra, te * phi + p_phi * extra


@compiled_helper
def angle_factor(path: ChainPath, n_points: int, obstacles: Obstacles3d, n_materials: int) -> complex:
    """Return the factor that a path takes from materials and mirrors, between antennas of the same polarisation."""
    mirrors = obstacles.mirrors
    if n_materials == 0 and len(mirrors) == 0:
        return 1 + 0j
    theta, phi = (1 + 0j, 0j) if obstacles.vertical else (0j, 1 + 0j)
    for leg in range(n_points - 1):
        direction = leg_direction(path, leg)
        computed_for = -1  # If the coefficients below are those of a mirror, this is its row.
        normal = 0
        te = 0j
        tm = 0j
        for row in range(_list_crossings(path, n_points, leg, obstacles, n_materials)):
            surface = int(path.crossings[row, _SURFACE])
            if surface < n_materials:
                box = path.materials[surface, MATERIAL_BOX]
                bends_at_it = path.materials[surface, BENDS_AT_IT] != 0
                normal, te, tm = _material_coefficients(obstacles.boxes, box, direction, bends_at_it)
                computed_for = -1
            else:
                mirror = surface - n_materials
                if computed_for < 0 or not reflect_alike(mirrors, mirror, computed_for):
                    normal, te, tm = _mirror_coefficients(mirrors, mirror, direction, obstacles.vertical)
                    computed_for = mirror
            theta, phi = _after_surface(theta, phi, normal, direction, te, tm)
    return theta if obstacles.vertical else phi
